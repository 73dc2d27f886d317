//! Watches the vetoes of the tables that have taken an unlisted row. Each is filed under one claim
//! that does not hold yet, and is looked at only when something is learnt of that channel.

use rustc_hash::FxHashMap;

use crate::round::model::wiring::ActorId;
use crate::vm::{ChannelId, PortId};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Watch {
    pub table: ActorId,
    /// The place of the ban in the table's rest, and of the claim in the ban.
    pub ban: usize,
    pub claim: usize,
}

#[derive(Debug, Default)]
pub(crate) struct Bans {
    by_channel: FxHashMap<ChannelId, Vec<Watch>>,
    /// The watches that have been filed since the search last charged for them.
    filed: u64,
    /// The channels that have been settled, and whose consequences have yet to be drawn.
    news: Vec<ChannelId>,
}

impl Bans {
    #[inline]
    pub fn clear(&mut self) {
        let Bans { by_channel, filed, news } = self;
        by_channel.clear();
        *filed = 0;
        news.clear();
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.by_channel.is_empty()
    }

    pub fn tell(&mut self, channel: ChannelId) {
        self.news.push(channel);
    }

    #[inline(always)]
    pub fn has_news(&self) -> bool {
        !self.news.is_empty()
    }

    pub fn next_news(&mut self) -> Option<ChannelId> {
        self.news.pop()
    }

    #[inline(always)]
    pub fn drop_news(&mut self) {
        self.news.clear();
    }

    /// Drops the watches of `table`, which has these ends.
    pub fn forget(&mut self, table: ActorId, ends: &[PortId]) {
        for end in ends {
            let watches = self.by_channel.get_mut(&end.channel());
            watches.into_iter().for_each(|watches| watches.retain(|it| it.table != table));
        }
    }

    pub fn file(&mut self, channel: ChannelId, watch: Watch) {
        self.filed += 1;
        self.by_channel.entry(channel).or_default().push(watch);
    }

    /// Takes out the watches of `channel`.
    pub fn take(&mut self, channel: ChannelId) -> Vec<Watch> {
        self.by_channel.remove(&channel).unwrap_or_default()
    }

    #[inline(always)]
    pub fn take_work(&mut self) -> u64 {
        std::mem::take(&mut self.filed)
    }
}
