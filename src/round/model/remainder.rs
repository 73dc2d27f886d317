//! What peers say of the rows that a table leaves out.
//!
//! A peer lists a group's rows only while that is cheap. For the others it sends a [`Remainder`],
//! which its parent takes to allow anything that no [`Veto`] forbids. When the parent has found a
//! use for such a row it sends a [`Request`], and the next report has the row, or a veto against it.

use crate::round::{PayloadId, Var, VarEnd};

/// Something that may be true of one end in a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Claim {
    /// It does not fire.
    Silent,
    /// It fires.
    Fires,
    /// It fires with this message.
    Carries(PayloadId),
    /// It puts this message, a later one, or one that has not been sent yet.
    Beyond(PayloadId),
}

impl Claim {
    /// That an end fires, or that it does not.
    pub(crate) fn firing(fires: bool) -> Claim {
        if fires { Claim::Fires } else { Claim::Silent }
    }

    /// Whether it says which message there is, and not only whether there is one.
    pub(crate) fn is_about_message(self) -> bool {
        matches!(self, Claim::Carries(_) | Claim::Beyond(_))
    }

    /// Whether `other` is true wherever this is.
    pub(crate) fn implies(self, other: Claim) -> bool {
        match (self, other) {
            (Claim::Carries(id) | Claim::Beyond(id), Claim::Beyond(first)) => id >= first,
            (Claim::Carries(_) | Claim::Beyond(_), Claim::Fires) => true,
            _ => self == other,
        }
    }
}

/// Says that no unlisted row makes all of some claims true.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Veto {
    /// Those claims.
    pub claims: Vec<(VarEnd, Claim)>,
    /// It speaks only of rows that serve a port which has waited so long. With 0 it speaks of all.
    pub wait: u32,
}

impl Veto {
    /// The message that it is about, if it claims nothing else.
    pub(crate) fn lone_message(&self) -> Option<(VarEnd, PayloadId)> {
        let (end, id) = self.claims.iter().find_map(|&(end, claim)| match claim {
            Claim::Carries(id) => Some((end, id)),
            _ => None,
        })?;
        let follows =
            |&(other, claim): &(VarEnd, Claim)| other == end && Claim::Carries(id).implies(claim);
        self.claims.iter().all(follows).then_some((end, id))
    }
}

/// Stands for the rows that a table does not list.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Remainder {
    /// The longest wait that one of them is worth asking for. None serves a longer one, unless its
    /// peer has given up looking.
    pub wait: u32,
    /// The place in the table of the row that comes nearest to the last request, or else 0.
    pub nearest: u32,
    /// If the best of all rows is among them: the ends that fire in it, in order.
    pub best: Option<Vec<VarEnd>>,
    /// What is known not to be among them.
    pub vetoes: Vec<Veto>,
    /// How many messages the subtree has sent on each variable of the table, in order of variable.
    /// It is not on the wire, since the report's balance tells it.
    pub sent: Vec<(Var, u32)>,
}

impl Remainder {
    /// How many messages have been sent on `var`.
    pub(crate) fn sent_on(&self, var: Var) -> u32 {
        self.sent.binary_search_by_key(&var, |sent| sent.0).map_or(0, |place| self.sent[place].1)
    }

    /// How much it holds, in entries of the size of a term.
    pub fn size(&self) -> usize {
        self.vetoes.iter().map(|veto| 2 + veto.claims.len()).sum::<usize>()
            + self.best.as_ref().map_or(0, Vec::len)
            + 4
    }
}

/// What a parent wants of the rows that were left out.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Request {
    /// One that makes these claims true. The more binding ones come first.
    Row(Vec<(VarEnd, Claim)>),
    /// All of them, of every table, since it must list its own for a peer that cannot ask.
    Everything,
}

/// How much of what it could do a peer lists unasked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Listing {
    /// The best row of each table. Tests use it, so that small protocols lead to requests too.
    #[cfg_attr(not(feature = "internals"), expect(dead_code, reason = "only tests ask for it"))]
    Least,
    /// The best few, and all of a small table.
    Brief,
    /// Hundreds, for the listener of another side, which does not wait long for an answer.
    Ample,
    /// Every row, for a parent that cannot ask for more.
    Everything,
}
