//! Generates the parsers from their grammars, and says how the shared library is linked.

use std::env::var_os;
use std::path::{Path, PathBuf};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // The generator watches the grammars that it finds. After adding one, touch this file.
    println!("cargo::rerun-if-changed=build.rs");
    // AWS-LC has each thread that used it call back when it ends, so it must never be unloaded.
    // Cargo gives the flag to the shared libraries of dependent crates too, which need it as much.
    if var_os("CARGO_FEATURE_TLS").is_some() {
        println!("cargo::rustc-link-arg-cdylib=-Wl,-z,nodelete");
    }
    let out_dir = PathBuf::from(var_os("OUT_DIR").ok_or("cargo has not set OUT_DIR")?);
    // Only the program reads actor models, so a build without it is spared their grammar.
    let actors = var_os("CARGO_FEATURE_CLI").map(|_| "actors");
    for layer in ["syntax"].into_iter().chain(actors) {
        lalrpop::Configuration::new()
            .emit_rerun_directives(true)
            .set_in_dir(Path::new("src").join(layer))
            .set_out_dir(out_dir.join(layer))
            .process()?;
    }
    Ok(())
}
