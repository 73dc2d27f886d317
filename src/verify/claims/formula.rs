//! Formulas of linear temporal logic.

crate::index::index! {
    /// Something that is true or false at each point of a run. A [`Vocabulary`](super::Vocabulary)
    /// says which.
    pub AtomId
}

/// What is true or false of a run, from some point on.
#[derive(Clone, Debug)]
pub enum Formula {
    /// It holds at this point.
    Atom(AtomId),
    /// It does not hold.
    Not(Box<Formula>),
    /// Each holds. Of none, that is true.
    All(Vec<Formula>),
    /// Some one holds. Of none, that is false.
    Any(Vec<Formula>),
    /// It holds at the next point.
    Next(Box<Formula>),
    /// The second holds now or later, and the first at every point before.
    Until(Box<Formula>, Box<Formula>),
}

impl Formula {
    /// The temporal operators, each with a call of it.
    pub const OPERATORS: [(&str, &str); 4] =
        [("G", "G(p)"), ("F", "F(p)"), ("X", "X(p)"), ("U", "U(p, q)")];

    /// The hint for one that is written in another way.
    pub const CALLS: &str =
        "the temporal operators are calls: `G(p)`, `F(p)`, `X(p)` and `U(p, q)`";

    /// The name in diagnostics of a formula from the command line.
    pub const FILE: &str = "--ltl";

    /// `true` or `false`.
    pub fn constant(value: bool) -> Formula {
        if value { Formula::All(Vec::new()) } else { Formula::Any(Vec::new()) }
    }

    /// Its opposite.
    pub fn negated(self) -> Formula {
        Formula::Not(self.into())
    }

    /// A call of one of the [`Formula::OPERATORS`], if it has the right number of operands.
    pub fn call(operator: &str, operands: Vec<Formula>) -> Option<Formula> {
        let eventually = |it: Formula| Formula::Until(Formula::constant(true).into(), it.into());
        let mut operands = operands.into_iter();
        Some(match (operator, operands.next()?, operands.next(), operands.next()) {
            ("G", it, None, _) => eventually(it.negated()).negated(),
            ("F", it, None, _) => eventually(it),
            ("X", it, None, _) => Formula::Next(it.into()),
            ("U", first, Some(second), None) => Formula::Until(first.into(), second.into()),
            _ => return None,
        })
    }

    /// The atoms in it, some perhaps twice.
    pub(super) fn atoms(&self) -> Vec<AtomId> {
        match self {
            Formula::Atom(atom) => vec![*atom],
            Formula::Not(it) | Formula::Next(it) => it.atoms(),
            Formula::All(all) | Formula::Any(all) => all.iter().flat_map(Formula::atoms).collect(),
            Formula::Until(first, second) => [first.atoms(), second.atoms()].concat(),
        }
    }
}
