//! `reowolf bindings`: prints a protocol's constants and types in another language.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::ValueEnum;
use reowolf::internals::actors;
use reowolf::internals::bindings::{Definitions, Target};

use crate::load;
use crate::output::{self, WRONG_USAGE, fail, report};

const EXAMPLES: &str = "\
Examples:
  reowolf bindings orders.pdl --lang c -o orders.h
  reowolf bindings orders.pdl --lang java --package com.example -o com/example/Orders.java";

/// Print the constants and types in C, Java, Rust or Python
///
/// Each type gets an encoder and a decoder for the messages of its ports. The code is one file,
/// which needs nothing but the language's standard library.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The protocol
    #[arg(value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    file: PathBuf,
    /// The language
    #[arg(long, value_enum, ignore_case = true)]
    lang: Language,
    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// For C: what every name starts with [default: FILE's name and _]
    #[arg(long)]
    prefix: Option<String>,
    /// For Java: the package
    #[arg(long)]
    package: Option<String>,
    /// For Java: the class that holds it all [default: as OUT is named, or FILE's name and Types]
    #[arg(long)]
    class: Option<String>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Language {
    C,
    Java,
    Rust,
    Python,
}

pub fn run(args: &Args) -> ExitCode {
    generate(args).err().unwrap_or(ExitCode::SUCCESS)
}

fn generate(args: &Args) -> Result<(), ExitCode> {
    let target = args.target().map_err(|misuse| fail(WRONG_USAGE, misuse))?;
    output::protect(&args.file, args.output.as_deref())?;
    let compiled = load::compile(&args.file).inspect_err(report).map_err(|_| ExitCode::FAILURE)?;
    report(&compiled.warnings);
    let name = args.file.file_name().unwrap_or_default().to_string_lossy();
    let code = target.generate(&Definitions::of(&name, &compiled)).map_err(|why| fail(1, why))?;
    output::write(args.output.as_deref(), code.as_bytes())
}

impl Args {
    fn target(&self) -> Result<Target<'_>, String> {
        if actors::Language::of(&self.file).is_some() {
            return Err("bindings are made from PDL, and not from an actor model".to_owned());
        }
        if self.prefix.is_some() && self.lang != Language::C {
            return Err("--prefix is only for --lang c".to_owned());
        }
        if (self.package.is_some() || self.class.is_some()) && self.lang != Language::Java {
            return Err("--package and --class are only for --lang java".to_owned());
        }
        let target = match self.lang {
            Language::C => Target::C { prefix: self.prefix.as_deref() },
            Language::Java => {
                let file = self.output.as_deref().and_then(Path::file_name);
                let of_file = file.and_then(|name| name.to_str()?.strip_suffix(".java"));
                let class = self.class.as_deref().or(of_file);
                if let Some(class) = class.filter(|&it| of_file.is_some_and(|name| name != it)) {
                    return Err(format!("Java needs the class `{class}` to be in {class}.java"));
                }
                Target::Java { package: self.package.as_deref(), class }
            }
            Language::Rust => Target::Rust,
            Language::Python => Target::Python,
        };
        target.misnamed().map_or(Ok(target), Err)
    }
}
