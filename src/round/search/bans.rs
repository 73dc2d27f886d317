//! Watches the vetoes of the tables that have taken an unlisted row. Each is filed under one claim
//! that does not hold yet, and is looked at only when something is learnt of that channel.

use rustc_hash::FxHashMap;

use crate::round::model::wiring::ActorId;
use crate::vm::ChannelId;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Watch {
    pub table: ActorId,
    /// Which of the times that the table took such a row it belongs to.
    turn: u32,
    /// The place of the ban in the table's rest, and of the claim in the ban.
    pub ban: u32,
    pub claim: u32,
}

#[derive(Debug, Default)]
pub(crate) struct Bans {
    by_channel: FxHashMap<ChannelId, Vec<Watch>>,
    turns: FxHashMap<ActorId, u32>,
}

impl Bans {
    #[inline]
    pub fn clear(&mut self) {
        let Bans { by_channel, turns } = self;
        by_channel.clear();
        turns.clear();
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.by_channel.is_empty()
    }

    /// Voids the watches of `table`, and returns a blank one for those that replace them.
    pub fn renew(&mut self, table: ActorId) -> Watch {
        let turn = self.turns.entry(table).or_default();
        *turn += 1;
        Watch { table, turn: *turn, ban: 0, claim: 0 }
    }

    pub fn file(&mut self, channel: ChannelId, watch: Watch) {
        self.by_channel.entry(channel).or_default().push(watch);
    }

    /// Takes out the watches of `channel` that are not void.
    pub fn take(&mut self, channel: ChannelId) -> Vec<Watch> {
        let mut watches = self.by_channel.remove(&channel).unwrap_or_default();
        watches.retain(|watch| self.turns.get(&watch.table) == Some(&watch.turn));
        watches
    }
}

impl Watch {
    /// The same turn's watch of another claim.
    pub fn at(self, ban: usize, claim: usize) -> Watch {
        Watch { ban: ban as u32, claim: claim as u32, ..self }
    }
}
