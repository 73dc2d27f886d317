//! Whose components a network has, and whose messages, once peers have exchanged components.

use std::sync::Arc;

use super::{ChannelId, ComponentId, Location, Network};

/// Where a component comes from. Each text is a phrase such as "peer `gate`".
#[derive(Clone, Debug)]
pub(crate) enum Home {
    /// This peer's own description.
    Own(Arc<str>),
    /// That of another.
    Guest(Arc<str>),
    /// Nobody wrote it: it joins others, or stands for one. Sentences call it by the whole text.
    Joint(Arc<str>),
}

#[derive(Debug, Default)]
pub(crate) struct Provenance {
    /// By component.
    pub homes: Vec<Home>,
    /// By channel: whose messages it carries, unless that depends on the round.
    pub senders: Vec<Option<Arc<str>>>,
}

impl Network {
    pub(crate) fn home(&self, component: ComponentId) -> Option<&Home> {
        self.provenance.as_ref().map(|it| &it.homes[component])
    }

    pub(crate) fn is_joint(&self, component: ComponentId) -> bool {
        matches!(self.home(component), Some(Home::Joint(_)))
    }

    pub(crate) fn sender(&self, channel: ChannelId) -> Option<&str> {
        self.provenance.as_ref()?.senders[channel.0 as usize].as_deref()
    }

    /// A component as a sentence names it, with the line of `location`.
    pub(crate) fn title(&self, component: ComponentId, location: Location) -> String {
        let (file, line, _) = self.program.describe(location);
        let title = format!("component `{}` ({file}:{line})", self.components[component].name);
        match self.home(component) {
            None => title,
            Some(Home::Own(peer) | Home::Guest(peer)) => format!("{title} of {peer}"),
            Some(Home::Joint(title)) => title.to_string(),
        }
    }
}
