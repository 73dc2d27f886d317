//! A type written out in full, for peers to compare and for people to read.

use rustc_hash::FxHashMap;

use super::model::{Case, Kind, Named, Shape};

impl Shape {
    /// One line that two types share only if they are equal: the type, and then the definition of
    /// each named type in it, once. Peers compare these, so the form is part of the wire protocol.
    pub fn canonical(&self) -> String {
        let mut names = Names::default();
        let mut text = names.of(self);
        let mut written = 0;
        while let Some(&named) = names.order.get(written) {
            text += if written == 0 { " = " } else { ", " };
            text += &names.definition(named);
            written += 1;
        }
        text
    }
}

/// The named types that have been mentioned. Modules may each have their own type of one name, so
/// the second is `Name#2`.
#[derive(Default)]
struct Names<'a> {
    order: Vec<&'a Named>,
    given: FxHashMap<&'a Named, String>,
    namesakes: FxHashMap<&'a str, usize>,
}

impl<'a> Names<'a> {
    fn of(&mut self, shape: &'a Shape) -> String {
        match shape {
            Shape::Array(item) => self.of(item) + "[]",
            Shape::Named(named) => self.name(named),
            other => other.to_string(),
        }
    }

    fn name(&mut self, named: &'a Named) -> String {
        let name = self.given.entry(named).or_insert_with(|| {
            self.order.push(named);
            match *self.namesakes.entry(named.name()).and_modify(|it| *it += 1).or_insert(1) {
                1 => named.name().to_owned(),
                nth => format!("{}#{nth}", named.name()),
            }
        });
        name.clone()
    }

    fn definition(&mut self, named: &'a Named) -> String {
        let head = format!("{} {}", named.kind().keyword(), self.name(named));
        if named.kind() == Kind::Struct {
            return format!("{head} {}", self.fields(&named.cases()[0]));
        }
        let cases = named.cases().iter().map(|case| match case.fields[..] {
            [] => case.name.to_string(),
            _ => format!("{} {}", case.name, self.fields(case)),
        });
        format!("{head} {{ {} }}", cases.collect::<Vec<_>>().join(", "))
    }

    fn fields(&mut self, case: &'a Case) -> String {
        let fields = case.fields.iter().map(|it| format!("{} {}; ", self.of(&it.shape), it.name));
        format!("{{ {}}}", fields.collect::<String>())
    }
}
