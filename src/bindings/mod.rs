//! A protocol's constants and types as code in C, Java, Python or Rust, with encoders and decoders.

mod c;
mod code;
mod definitions;
mod java;
mod names;
mod python;
mod rust;

pub use definitions::{Definitions, Unfit};

/// The language to write, with what it leaves to choose.
pub enum Target<'a> {
    /// One header.
    C {
        /// What its names start with, if not the file's name and `_`.
        prefix: Option<&'a str>,
    },
    /// One class, with the types inside it.
    Java {
        /// Its package, if it has one.
        package: Option<&'a str>,
        /// Its name, if not the file's name and `Types`.
        class: Option<&'a str>,
    },
    /// One module.
    Python,
    /// One module.
    Rust,
}

impl Target<'_> {
    /// What is wrong with a name that was chosen, if anything is.
    pub fn misnamed(&self) -> Option<String> {
        match *self {
            Target::C { prefix } => prefix
                .filter(|prefix| !prefix.is_empty() && !names::is_identifier(prefix))
                .map(|prefix| format!("a name in C cannot start with `{prefix}`")),
            Target::Java { package: Some(name), .. } if !java::is_package(name) => {
                Some(format!("`{name}` cannot be the name of a Java package"))
            }
            Target::Java { class: Some(name), .. } if !java::is_class(name) => {
                Some(format!("`{name}` cannot be the name of the Java class"))
            }
            _ => None,
        }
    }

    /// The text of one source file.
    pub fn generate(&self, definitions: &Definitions) -> Result<String, Unfit> {
        let (comment, code) = match *self {
            Target::C { prefix } => ("//", c::generate(definitions, prefix)?),
            Target::Java { package, class } => ("//", java::generate(definitions, package, class)?),
            Target::Python => ("#", python::generate(definitions)),
            Target::Rust => ("//", rust::generate(definitions)?),
        };
        let file = &definitions.file;
        Ok(format!("{comment} Generated from {file} by `reowolf bindings`. Do not edit.\n\n{code}"))
    }
}
