// Prints the key `colour` with a client and its defaults: `read.js node-redis|ioredis PORT`.

const [client, port] = process.argv.slice(2);

async function main() {
  if (client === "ioredis") {
    const redis = new (require("ioredis"))(Number(port), "127.0.0.1");
    console.log(await redis.get("colour"));
    await redis.quit();
  } else {
    const redis = await require("redis").createClient({ url: `redis://127.0.0.1:${port}` }).connect();
    console.log(await redis.get("colour"));
    await redis.close();
  }
}

main();
