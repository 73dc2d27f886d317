//! The sections into which `#peer` pragmas divide the main file of a deployment.

use std::sync::Arc;

use crate::compiler::MAIN_FILE;
use crate::syntax::{self, Diagnostics};
use crate::vm::{Location, Program};

/// Where each section starts, in order, and whose it is. A bare `#peer` starts one that is nobody's.
pub(super) struct Sections(Vec<(u32, Option<Arc<str>>)>);

impl Sections {
    pub fn of(program: &Program) -> Sections {
        let file = &program.files[MAIN_FILE as usize];
        if !file.text().contains("#peer") {
            return Sections(Vec::new());
        }
        // Only the parser can tell a pragma from a line of a comment.
        let pragmas =
            syntax::with_stack(|| syntax::parse(file, &mut Diagnostics::default()).pragmas);
        let sections = pragmas.into_iter().filter_map(|pragma| {
            let words = file.slice(pragma).split_whitespace();
            let words: Vec<_> = words.take_while(|word| !word.starts_with("//")).collect();
            let ["#peer", name @ ..] = &words[..] else { return None };
            Some((pragma.start, (!name.is_empty()).then(|| name.join(" ").into())))
        });
        Sections(sections.collect())
    }

    /// The peer in whose section `location` stands, which is in the main file.
    pub fn peer_at(&self, location: Location) -> Option<Arc<str>> {
        let before = self.0.partition_point(|(start, _)| *start < location.span.start);
        self.0[..before].last()?.1.clone()
    }
}
