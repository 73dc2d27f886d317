//! A description as a value that needs no file system, and several of those as one program.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::modules::{self, Module, Modules};
use super::{Compiled, translate};
use crate::syntax::{self, Diagnostics};

/// One file of a description.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Source {
    /// What reasons call it. It is never opened.
    pub name: String,
    /// Its contents.
    pub text: String,
    /// Each module that it imports, but for the standard ones, and that module's place among the files.
    pub imports: Vec<(String, u32)>,
}

/// All the files of a description, the main one first.
pub type Sources = Arc<[Source]>;

impl Compiled {
    /// The files that it was compiled from, if it was compiled by itself.
    pub fn sources(&self) -> Sources {
        let is_own = |file: &usize| self.imports[*file].is_some();
        let own: Vec<_> = (0..self.imports.len()).filter(is_own).collect();
        let place = |(module, file): &(String, u32)| {
            (module.clone(), own.partition_point(|&it| it < *file as usize) as u32)
        };
        let source = |&file: &usize| Source {
            name: self.program.files[file].name().to_owned(),
            text: self.program.files[file].text().to_owned(),
            imports: self.imports[file].iter().flatten().map(place).collect(),
        };
        own.iter().map(source).collect()
    }
}

/// Finds modules among the files of one description, and nowhere else.
struct Enclosed<'a> {
    sources: &'a [Source],
    /// By the importer's name and the module's.
    places: FxHashMap<(&'a str, &'a str), u32>,
}

impl<'a> Enclosed<'a> {
    fn new(sources: &'a [Source]) -> Enclosed<'a> {
        let imports = |it: &'a Source| it.imports.iter().map(|to| ((&*it.name, &*to.0), to.1));
        Enclosed { sources, places: sources.iter().flat_map(imports).collect() }
    }
}

impl Modules for Enclosed<'_> {
    fn find(&mut self, importer: &str, module: &str) -> Option<(String, Vec<u8>)> {
        let source = self.sources.get(*self.places.get(&(importer, module))? as usize)?;
        Some((source.name.clone(), source.text.clone().into_bytes()))
    }
}

/// Several descriptions, parsed. Equal ones are there once.
pub(super) struct Loaded {
    pub modules: Vec<Module>,
    /// By description: the modules that came with it, its main file first.
    pub ranges: Vec<Range<u32>>,
    pub diagnostics: Diagnostics,
}

impl Loaded {
    pub fn of<'a>(all: impl Iterator<Item = &'a Sources>) -> Result<Loaded, Diagnostics> {
        let (mut modules, mut ranges) = (Vec::new(), Vec::new());
        let (mut diagnostics, mut known) = (Diagnostics::default(), FxHashMap::default());
        for sources in all {
            if !known.contains_key(sources) {
                let (name, text) = sources.first().map_or(("", ""), |it| (&it.name, &it.text));
                let (main, first) = (syntax::read_source(name, text.as_bytes())?, modules.len());
                modules::load(main, &mut Enclosed::new(sources), &mut modules, &mut diagnostics);
                known.insert(sources, first as u32..modules.len() as u32);
            }
            ranges.push(known[sources].clone());
        }
        Ok(Loaded { modules, ranges, diagnostics })
    }

    pub fn main_files(&self) -> Vec<u32> {
        self.ranges.iter().map(|range| range.start).collect()
    }
}

/// Compiles descriptions into one program, so that components of all of them can be in one network.
/// Each keeps its own names, files and lines.
pub fn compile_together<'a>(
    all: impl Iterator<Item = &'a Sources>,
) -> Result<Vec<Compiled>, Diagnostics> {
    syntax::with_stack(|| {
        let loaded = Loaded::of(all)?;
        Ok(translate(&loaded.modules, &loaded.main_files(), loaded.diagnostics.clone())?.0)
    })
}
