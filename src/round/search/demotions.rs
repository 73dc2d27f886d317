//! The ports that an attempt has stopped favouring, because it would take too many trips to learn
//! whether they can fire.
//!
//! A child that reads its inputs in turn can rule one out only given what the earlier ones carry. So
//! a parent that insisted on that one would request every combination of those.

use rustc_hash::FxHashSet;

use crate::vm::ChannelId;

/// So many searches of an attempt may make requests and meet new vetoes, before each demotes a port.
const PATIENT_SETBACKS: u32 = 6;

#[derive(Debug, Default)]
pub(crate) struct Demotions {
    channels: FxHashSet<ChannelId>,
    /// The size of the remainders at the last request, and how often it has grown.
    vetoes: usize,
    setbacks: u32,
}

impl Demotions {
    #[inline]
    pub fn clear(&mut self) {
        if self.vetoes > 0 {
            *self = Demotions::default();
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.channels.is_empty()
    }

    pub fn contains(&self, channel: ChannelId) -> bool {
        self.channels.contains(&channel)
    }

    /// Notes a request that was made for the sake of `favourite`, among remainders of this size.
    pub fn count_request(&mut self, favourite: Option<ChannelId>, vetoes: usize) {
        if std::mem::replace(&mut self.vetoes, vetoes) < vetoes {
            self.setbacks += 1;
            self.channels.extend(favourite.filter(|_| self.setbacks > PATIENT_SETBACKS));
        }
    }
}
