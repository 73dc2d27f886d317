//! Names in generated code. A name from PDL stays as it is, unless the language has a use for it or
//! it is taken: then it gets a `_`. The code's own names give way to those from PDL.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::definitions::Definitions;
use crate::shape::{Case, Named};

pub type IsReserved<'a> = &'a dyn Fn(&str) -> bool;

/// Names that must differ from one another.
pub struct Scope<'a> {
    is_reserved: IsReserved<'a>,
    taken: FxHashSet<String>,
}

impl<'a> Scope<'a> {
    pub fn new(is_reserved: IsReserved<'a>) -> Scope<'a> {
        Scope { is_reserved, taken: FxHashSet::default() }
    }

    pub fn has(&self, name: &str) -> bool {
        self.taken.contains(name)
    }

    /// Keeps later names apart from these.
    pub fn avoid(&mut self, names: impl IntoIterator<Item = String>) {
        self.taken.extend(names);
    }

    fn take(&mut self, name: &str) -> bool {
        !(self.is_reserved)(name) && self.taken.insert(name.to_owned())
    }

    /// The first that is free of `wanted`, `wanted_`, `wanted_2` and so on.
    pub fn claim(&mut self, wanted: &str) -> String {
        let (mut name, mut tries) = (wanted.to_owned(), 0);
        while !self.take(&name) {
            tries += 1;
            name = if tries == 1 { format!("{wanted}_") } else { format!("{wanted}_{tries}") };
        }
        name
    }

    /// A name for each. None that could stay as it is gives way to one that could not.
    pub fn claim_all(&mut self, wanted: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<String> {
        let tried: Vec<_> = wanted.into_iter().map(|it| (self.take(it.as_ref()), it)).collect();
        let name = |(stays, it): (bool, _)| match AsRef::<str>::as_ref(&it) {
            it if stays => it.to_owned(),
            it => self.claim(it),
        };
        tried.into_iter().map(name).collect()
    }

    /// Names the types and the constants, in that order.
    pub fn claim_globals(&mut self, definitions: &Definitions, prefix: &str) -> Globals {
        let Definitions { types, constants, .. } = definitions;
        let wanted = types.iter().map(|it| it.name()).chain(constants.iter().map(|it| &*it.name));
        let mut names = self.claim_all(wanted.map(|name| format!("{prefix}{name}")));
        let constants = names.split_off(types.len());
        Globals { types: types.iter().cloned().zip(names).collect(), constants }
    }
}

/// The names of the types, and of the constants in their order.
pub struct Globals {
    pub types: FxHashMap<Arc<Named>, String>,
    pub constants: Vec<String>,
}

/// The names of a type's cases, in their order.
pub fn cases(named: &Named, is_reserved: IsReserved) -> Vec<String> {
    Scope::new(is_reserved).claim_all(named.cases().iter().map(|case| &case.name))
}

/// The names of a case's fields, in their order.
pub fn fields(case: &Case, is_reserved: IsReserved) -> Vec<String> {
    Scope::new(is_reserved).claim_all(case.fields.iter().map(|field| &field.name))
}

/// Replaces each `$word` of `code` by what `name` says for it the first time.
pub fn fill(code: &str, mut name: impl FnMut(&str) -> String) -> String {
    let mut given = FxHashMap::default();
    let mut pieces = code.split('$');
    let mut filled = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (word, rest) = piece.split_at(piece.find(|it| !is_in_name(it)).unwrap_or(piece.len()));
        filled += given.entry(word).or_insert_with(|| name(word));
        filled += rest;
    }
    filled
}

/// The words of a list that has white space between them.
pub fn set(words: &'static str) -> FxHashSet<&'static str> {
    words.split_whitespace().collect()
}

/// Whether all four languages have names of this form.
pub fn is_identifier(name: &str) -> bool {
    name.chars().all(is_in_name) && name.starts_with(|first: char| !first.is_ascii_digit())
}

fn is_in_name(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

pub fn capitalized(word: &str) -> String {
    let (first, rest) = word.split_at(word.len().min(1));
    first.to_ascii_uppercase() + rest
}
