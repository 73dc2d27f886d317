//! The searches that are still to be made for a table whose survey was cut short.

use crate::round::search::guess::Wish;
use crate::round::solver::slice::Slice;
use crate::round::{Claim, Remainder, VarEnd};

/// One such search.
#[derive(Debug, Default)]
pub(super) struct Errand {
    pub wishes: Vec<Wish>,
    /// See [`Standing`](crate::round::post::requests::Standing).
    pub effort: u32,
    pub is_repeated: bool,
    pub purpose: Purpose,
    pub progress: Progress,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Purpose {
    /// The row in which every visible end is silent, which a parent often needs.
    #[default]
    Silence,
    /// The same, once the best such leaf has been put off. Any that needs no trip will do, and since
    /// leaves have been passed over, nothing that the search finds makes a veto.
    AnySilence,
    Request,
    /// The ends that are settled without any guess but one wish, if there is one. The parent then need
    /// not ask about each.
    Facts,
    /// To see whether one wish is denied even by itself. A component that goes through its ports
    /// in turn makes a veto name all the earlier ones, which are seldom to blame.
    Alone,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Progress {
    #[default]
    Begun,
    /// No leaf grants every wish, and the vetoes say why.
    Denied,
    /// So many do.
    Granted(u64),
    /// The children have been asked something, so the search will be made again.
    Void,
}

impl Errand {
    /// Its wishes, as the parent names them.
    pub fn claims(&self, slice: &Slice<'_>) -> Vec<(VarEnd, Claim)> {
        let named = |&(end, claim): &Wish| (slice.branch.wiring().var_end(end), claim);
        self.wishes.iter().map(named).collect()
    }

    pub fn is_for_silence(&self) -> bool {
        self.wishes.iter().all(|wish| wish.1 == Claim::Silent)
    }
}

/// The table of a group whose survey was cut short.
#[derive(Debug, Default)]
pub(super) struct Answering {
    pub scope: Vec<VarEnd>,
    pub remainder: Remainder,
    pub current: Errand,
    /// The next is the last.
    pub waiting: Vec<Errand>,
}
