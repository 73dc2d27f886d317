//! Finds the modules that a description imports: registered ones, then files beside the importer.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::error::{Result, fail};
use crate::compiler::{Modules, is_module_name};
use crate::syntax::MAX_SOURCE_BYTES;

/// The sources that one connector can import.
#[derive(Default)]
pub struct Library {
    registered: FxHashMap<String, Vec<u8>>,
    /// The files read so far, by the name that diagnostics show. Only a file imports files.
    files: FxHashMap<String, PathBuf>,
}

impl Library {
    /// Makes `import name;` find `source`, in place of any earlier one.
    pub fn register(&mut self, name: &str, source: &[u8]) -> Result<()> {
        if !is_module_name(name) {
            fail!(
                Argument,
                "`{name}` cannot name a module: write names between dots, as in `shop.orders`, \
                 and not under `std`, which is built in"
            );
        }
        self.registered.insert(name.to_owned(), source.to_vec());
        Ok(())
    }

    /// A file's name and contents, cut off just past the size that the compiler refuses.
    pub fn read(&mut self, path: &Path) -> io::Result<(String, Vec<u8>)> {
        let mut source = Vec::new();
        File::open(path)?.take(MAX_SOURCE_BYTES as u64 + 1).read_to_end(&mut source)?;
        let name = path.display().to_string();
        self.files.insert(name.clone(), path.to_owned());
        Ok((name, source))
    }
}

impl Modules for Library {
    fn find(&mut self, importer: &str, module: &str) -> Option<(String, Vec<u8>)> {
        if let Some(source) = self.registered.get(module) {
            return Some((format!("<{module}>"), source.clone()));
        }
        let path = self.files.get(importer)?.with_file_name(module.replace('.', "/") + ".pdl");
        self.read(&path).ok()
    }
}
