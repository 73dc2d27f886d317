//! What a peer tells its parent: its subtree's summary, and how things stand in that subtree.

use crate::round::{Note, Predicate, Summary, Var, Veto};

/// How things stand in a subtree.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Header {
    /// Counts the peer's reports in this attempt. A decision names the one that it answers.
    pub version: u32,
    /// How many releases, widenings and requests the peer has had in this attempt.
    pub prompts: u32,
    /// The sum of the serial numbers of the offers that stand in the subtree; 0 if none does.
    pub offers: u64,
    /// The same for cooperative offers alone, plus the ports that preemptive peers have closed.
    /// While it stays the same, so does the answer to whether a round could ever happen.
    pub cooperative_offers: u64,
    /// How many plain sockets' ports will never fire again, plus [`Header::RESET`] for each of
    /// them whose connection broke.
    pub spent_ports: u64,
    /// For each visible variable where they differ, the payloads sent less those received.
    pub balance: Vec<(Var, i64)>,
}

impl Header {
    /// A peer that knows nothing of this sees only a count that is not 0.
    pub const RESET: u64 = 1 << 32;

    /// Makes it the default, and keeps its buffer.
    #[inline]
    pub fn clear(&mut self) {
        let Header { version, prompts, offers, cooperative_offers, spent_ports, balance } = self;
        (*version, *prompts, *offers, *cooperative_offers, *spent_ports) = Default::default();
        balance.clear();
    }
}

/// The body of an `elaborate` frame.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Report {
    /// How things stand.
    pub header: Header,
    /// What the subtree can do.
    pub summary: Summary,
}

impl Report {
    /// About how much memory it holds.
    pub(super) fn bytes(&self) -> usize {
        let Summary { tables, scope, rows, terms, causes, refused, stalled, limit, depth: _ } =
            &self.summary;
        let notes = tables.iter().flat_map(|table| table.refusal.iter().chain(&table.waiting));
        let note_bytes = |note: &Note| {
            size_of::<Note>() + note.text.len() + note.absence.as_ref().map_or(0, String::len)
        };
        let predicates = causes.iter().chain([refused, stalled]);
        size_of::<Report>()
            + size_of_val(&self.header.balance[..])
            + size_of_val(&tables[..])
            + size_of_val(&scope[..])
            + size_of_val(&rows[..])
            + size_of_val(&terms[..])
            + size_of_val(&causes[..])
            + self.summary.remainders().map(|it| it.size() * size_of::<Veto>() / 2).sum::<usize>()
            + notes.map(|note| note_bytes(note)).sum::<usize>()
            + predicates.map(Predicate::bytes).sum::<usize>()
            + limit.as_ref().map_or(0, String::len)
    }
}
