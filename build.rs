//! Generates the parsers from their grammars.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // The generator watches the grammars that it finds. After adding one, touch this file.
    println!("cargo::rerun-if-changed=build.rs");
    lalrpop::Configuration::new()
        .emit_rerun_directives(true)
        .use_cargo_dir_conventions()
        .process()?;
    Ok(())
}
