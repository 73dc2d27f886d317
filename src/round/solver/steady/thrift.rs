//! When it is worth a solver's while to remember its searches.

/// So many searches come first, so that a connector of a few rounds remembers nothing.
const FIRST_SEARCHES: u32 = 8;
/// How many more searches may be in vain than are spared, before the solver takes a rest.
const MAX_CREDIT: u32 = 256;
/// A rest lasts for so many searches, and twice as many each time.
const FIRST_REST: u32 = 1024;
const MAX_REST: u32 = 1 << 16;

/// After so many searches that could not be taped, the next are given more patience.
const UNTAPED_SEARCHES: u32 = 24;
/// Those are dear, so after so many in a row have made no precedent either, there are no more.
const MAX_VAIN_SEARCHES: u32 = 3;

/// Whether a solver remembers searches, so that later ones like them need only be checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Remembering {
    /// It searches for every round.
    Never,
    /// While that pays.
    Usual,
    /// From the first search on, and whether it pays or not.
    Always,
}

#[derive(Debug)]
pub(super) struct Thrift {
    manner: Remembering,
    credit: u32,
    /// How many searches since the last rest have made no precedent.
    untaped: u32,
    /// How many patient ones in a row have made none.
    vain: u32,
    /// What is left of the present rest, and how long the next will be.
    resting: u32,
    next_rest: u32,
}

impl Thrift {
    pub fn new(manner: Remembering) -> Thrift {
        let resting = if manner == Remembering::Always { 0 } else { FIRST_SEARCHES };
        Thrift { manner, credit: MAX_CREDIT, untaped: 0, vain: 0, resting, next_rest: FIRST_REST }
    }

    /// Whether to look for a precedent of the next search, and else to tape it.
    #[inline]
    pub fn allows(&mut self) -> bool {
        let is_rested = self.resting == 0;
        self.resting -= u32::from(!is_rested);
        is_rested && self.manner != Remembering::Never
    }

    #[inline]
    pub fn is_resting(&self) -> bool {
        self.resting > 0
    }

    #[inline]
    pub fn count_spared(&mut self) {
        match self.credit {
            MAX_CREDIT => self.next_rest = FIRST_REST,
            _ => self.credit += 1,
        }
    }

    /// Whether a search should go on guessing where it would draw outlines, which no tape can hold.
    pub fn is_patient(&self) -> bool {
        self.untaped >= UNTAPED_SEARCHES && self.vain < MAX_VAIN_SEARCHES
    }

    /// Notes whether a search that was being taped has left a precedent.
    pub fn count_taping(&mut self, was_patient: bool, has_precedent: bool) {
        self.untaped = self.untaped.saturating_add(u32::from(!has_precedent));
        if was_patient {
            self.vain = if has_precedent { 0 } else { self.vain + 1 };
        }
    }

    pub fn count_searched(&mut self) {
        self.credit -= u32::from(self.manner == Remembering::Usual);
        if self.credit == 0 {
            (self.credit, self.resting) = (MAX_CREDIT, self.next_rest);
            (self.untaped, self.vain) = (0, 0);
            self.next_rest = MAX_REST.min(2 * self.next_rest);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allowed(thrift: &mut Thrift, searches: u32, outcome: fn(&mut Thrift)) -> usize {
        (0..searches).filter(|_| thrift.allows().then(|| outcome(thrift)).is_some()).count()
    }

    #[test]
    fn rounds_that_never_repeat_are_seldom_taped_and_a_steady_spell_is_still_found() {
        let mut thrift = Thrift::new(Remembering::Usual);
        assert!(allowed(&mut thrift, 1_000_000, Thrift::count_searched) < 10_000);
        assert!(allowed(&mut thrift, 1_000_000, Thrift::count_spared) >= 1_000_000 - 65_536);
        assert_eq!(allowed(&mut Thrift::new(Remembering::Never), 100, Thrift::count_spared), 0);
    }
}
