// Prints each command of the newest server that node-redis knows, a tab, and that server's flags.

const { COMMAND_METADATA } = require("@redis/client/dist/lib/command-metadata/command-metadata-data");

function show(name, { flags = [], subcommands }) {
  if (!subcommands) return console.log(`${name}\t${flags.join(" ")}`);
  for (const [word, each] of Object.entries(subcommands)) show(`${name} ${word}`, each);
}

for (const [module, commands] of Object.entries(COMMAND_METADATA)) {
  for (const [name, each] of Object.entries(commands)) {
    show(module === "std" ? name : `${module}.${name}`, each);
  }
}
