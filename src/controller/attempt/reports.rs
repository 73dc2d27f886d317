//! What the children have reported in one attempt.

use crate::round::{ChildId, Summary, Var};
use crate::wire::{Header, Report};

#[derive(Debug, Default)]
struct Child {
    header: Header,
    /// Its last report still stands, and has seen every prompt.
    is_current: bool,
    /// How many releases, widenings and requests it has been sent.
    prompts: u32,
}

#[derive(Debug, Default)]
pub(super) struct Reports {
    children: Vec<Child>,
    /// By child, apart, as the solver reads them.
    summaries: Vec<Summary>,
    /// How many children have no current report.
    missing: usize,
}

impl Reports {
    pub fn new(children: usize) -> Reports {
        Reports {
            children: (0..children).map(|_| Child::default()).collect(),
            summaries: vec![Summary::default(); children],
            missing: children,
        }
    }

    /// Makes them those of the next attempt. A summary is read only while current.
    #[inline]
    pub fn renew(&mut self) {
        let Reports { children, summaries: _, missing } = self;
        *missing = children.len();
        for Child { header, is_current, prompts } in children {
            header.balance.clear();
            (*is_current, *prompts) = (false, 0);
        }
    }

    /// Swaps `report` with the child's last.
    #[inline]
    pub fn replace(&mut self, id: ChildId, report: &mut Report) {
        let child = &mut self.children[id];
        std::mem::swap(&mut child.header, &mut report.header);
        std::mem::swap(&mut self.summaries[id], &mut report.summary);
        self.summaries[id].count_sent(&child.header.balance);
        let is_current = child.header.prompts == child.prompts;
        self.missing += usize::from(std::mem::replace(&mut child.is_current, is_current));
        self.missing -= usize::from(is_current);
    }

    /// Counts a payload that the child's subtree has received since its last report.
    pub fn count_receipt(&mut self, id: ChildId, var: Var) {
        let balance = &mut self.children[id].header.balance;
        if balance.len() == balance.capacity() {
            // Merging the entries of each variable keeps the list short, however many receipts come.
            balance.sort_unstable();
            balance.dedup_by(|next, kept| {
                let is_same = next.0 == kept.0;
                kept.1 = kept.1.wrapping_add(if is_same { next.1 } else { 0 });
                is_same
            });
            balance.reserve(balance.len());
        }
        balance.push((var, -1));
    }

    /// The child has withdrawn its report.
    pub fn retract(&mut self, id: ChildId) {
        self.missing += usize::from(std::mem::take(&mut self.children[id].is_current));
    }

    /// The child has been sent something that its next report must take into account.
    pub fn prompted(&mut self, id: ChildId) {
        self.children[id].prompts = self.children[id].prompts.wrapping_add(1);
        self.retract(id);
    }

    #[inline]
    pub fn are_complete(&self) -> bool {
        self.missing == 0
    }

    pub fn missing(&self) -> impl Iterator<Item = ChildId> {
        (0..).map(ChildId).zip(&self.children).filter(|(_, it)| !it.is_current).map(|(id, _)| id)
    }

    #[inline]
    pub fn header(&self, id: ChildId) -> &Header {
        &self.children[id].header
    }

    #[inline]
    pub fn headers(&self) -> impl Iterator<Item = &Header> {
        self.children.iter().map(|child| &child.header)
    }

    #[inline]
    pub fn summaries(&self) -> &[Summary] {
        &self.summaries
    }

    #[cfg(debug_assertions)]
    pub fn check_invariants(&self) {
        assert_eq!(self.missing().count(), self.missing, "the missing reports are counted");
        let has_seen_all = |child: &Child| child.header.prompts == child.prompts;
        assert!(
            self.children.iter().filter(|child| child.is_current).all(has_seen_all),
            "a current report has seen every prompt"
        );
    }
}
