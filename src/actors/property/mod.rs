//! Claims about a model: those of a property file, and formulas from the command line.
//!
//! `parse` reads them. `resolve` splits each into a formula and its atoms, which are expressions
//! over the actors' variables, and `watch` works those out in each state that the checker visits.

pub(super) mod parse;
mod resolve;
mod watch;

use std::rc::Rc;

use super::check::Observer;
use super::reporter::Reporter;
use super::{Language, STACK_BYTES, Translation};
use crate::syntax::{Diagnostics, read_source};
use crate::verify::{Claims, Formula};
use resolve::Resolver;
use watch::Watch;

/// A text that makes claims.
pub enum Property<'a> {
    /// A property file, by its name and its contents.
    File(&'a str, &'a [u8]),
    /// One temporal formula, which is its own name. It can use what earlier files define.
    Formula(&'a str),
}

/// The claims of `properties` about a model in `language`, with the warnings about them.
pub fn model_claims(
    translation: &Rc<Translation>,
    language: Language,
    properties: &[Property],
    is_fair: bool,
) -> Result<(Claims, Diagnostics), Diagnostics> {
    stacker::grow(STACK_BYTES, || {
        // The checked model has lost the names of its constants, so it is read again.
        let mut report = Reporter::new(translation.file.clone());
        let disabled: Vec<_> = translation.disabled_features().map(str::to_owned).collect();
        let Some(source) = super::parse::parse(language, &disabled, &mut report) else {
            return Err(report.finish());
        };
        let mut resolver = Resolver::new(&translation.model, &source);
        let mut reports = Vec::new();
        for property in properties {
            let (name, text) = match *property {
                Property::File(name, bytes) => (name, bytes),
                Property::Formula(text) => (Formula::FILE, text.as_bytes()),
            };
            let mut own = Reporter::new(read_source(name, text)?);
            let Some(sections) = parse::parse(property, &mut own) else { return Err(own.finish()) };
            resolver.add(sections, &mut own);
            reports.push(own);
        }
        let Resolver { inputs, terms, claims, .. } = resolver;
        let Some(mut observer) = Observer::new(&source, language, &mut report) else {
            return Err(report.finish());
        };
        let watch = Watch::new(translation, &mut observer, &inputs, &terms, &mut reports, is_fair);
        let mut said = Diagnostics::default();
        reports.into_iter().for_each(|it| it.finish().iter().for_each(|it| said.push(it.clone())));
        match watch.filter(|_| !said.has_errors()) {
            Some(watch) => Ok((Claims { all: claims, vocabulary: Box::new(watch) }, said)),
            None => Err(said),
        }
    })
}
