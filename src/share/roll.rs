//! The peers of a side that share: their order, their names, and which of their ports are joined.

use std::cmp::Reverse;
use std::fmt;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::compiler::{Compiled, compile_together, instantiate};
use crate::index::index;
use crate::syntax::{Diagnostics, is_name};
use crate::vm::{Limits, Network};
use crate::wire::{Berth, Member, Share, one_line};

index! {
    /// A member's place in a roll.
    pub(super) PeerId
}

/// A member, and the handle of one of its ports.
pub(super) type Port = (PeerId, usize);

/// It is the same at every peer that has heard the same members, in whatever order.
#[derive(Debug)]
pub struct Roll {
    members: Vec<Member>,
    /// By member. No two are the same.
    names: Vec<String>,
    far_ends: FxHashMap<Port, Port>,
}

/// A description that this peer cannot use.
#[derive(Debug)]
pub struct Unfit {
    /// Whose it is, in words.
    whose: String,
    /// `None` if its main component does not have the ports that its peer says it has.
    pub diagnostics: Option<Diagnostics>,
}

impl Unfit {
    /// Whether it is only too large for this peer's limits.
    pub fn is_past_limit(&self) -> bool {
        self.diagnostics.as_ref().is_some_and(|it| it.limit().is_some())
    }
}

/// One line, with nothing of a peer's text that a terminal would act on.
impl fmt::Display for Unfit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the description of {} cannot be used here: ", self.whose)?;
        let mut all = self.diagnostics.iter().flatten();
        let Some(first) = all.find(|it| it.severity() == crate::syntax::Severity::Error) else {
            return f.write_str("it does not have the ports that are bound there");
        };
        let text = format!("{} ({}:{})", first.message(), first.file(), first.line());
        f.write_str(&one_line(&text))
    }
}

/// Its own choice, or else the name of its main component, or else that of its file.
fn wanted_name(member: &Member) -> &str {
    let description = &member.description;
    let main = description.main.split('(').next().unwrap_or_default().trim();
    let file = description.sources.first().map_or("", |source| &source.name);
    let stem = file.rsplit('/').next().and_then(|name| name.split('.').next()).unwrap_or_default();
    let choices = [&*description.name, if main == "main" { "" } else { main }, stem];
    choices.into_iter().find(|name| is_name(name)).unwrap_or("peer")
}

/// Members that want the same name are numbered from 1.
fn names_of(members: &[Member]) -> Vec<String> {
    let mut counts = FxHashMap::<&str, (usize, usize)>::default();
    members.iter().for_each(|member| counts.entry(wanted_name(member)).or_default().0 += 1);
    let mut taken: FxHashSet<String> = counts.keys().map(|&name| name.to_owned()).collect();
    let name = |member| {
        let wanted = wanted_name(member);
        let (count, last) = counts.entry(wanted).or_default();
        if *count == 1 {
            return wanted.to_owned();
        }
        loop {
            *last += 1;
            if taken.insert(format!("{wanted}{last}")) {
                return format!("{wanted}{last}");
            }
        }
    };
    members.iter().map(name).collect()
}

impl Roll {
    /// `None` if two members have one identifier.
    pub fn new(mut members: Vec<Member>) -> Option<Roll> {
        let ids: FxHashSet<_> = members.iter().map(|member| member.id).collect();
        (ids.len() == members.len()).then_some(())?;
        members.sort_by(|a, b| {
            let key = |it| (wanted_name(it), &it.description, it.id);
            key(a).cmp(&key(b))
        });
        let names = names_of(&members);
        Some(Roll::named(members, names))
    }

    /// Two ports are joined if each one's member says so.
    fn named(members: Vec<Member>, names: Vec<String>) -> Roll {
        let mut claims = FxHashMap::<_, Vec<Port>>::default();
        for (member, place) in members.iter().zip((0..).map(PeerId)) {
            for (handle, berth) in member.berths.iter().enumerate() {
                if let Berth::Link { peer, dialler, index } = *berth {
                    let channel = (member.id.min(peer), member.id.max(peer), dialler, index);
                    claims.entry(channel).or_default().push((place, handle));
                }
            }
        }
        let mut far_ends = FxHashMap::default();
        for ((low, high, ..), ends) in claims {
            match ends[..] {
                [one, other] if (one.0 == other.0) == (low == high) => {
                    far_ends.extend([(one, other), (other, one)]);
                }
                _ => {}
            }
        }
        Roll { members, names, far_ends }
    }

    /// The members that optimize together, if there are two at least. A component must behave alike
    /// wherever it runs, so they are the most that have the same limits.
    pub fn optimizers(&self) -> Option<Roll> {
        let willing = || self.peers().filter(|&it| self[it].description.share == Share::Optimize);
        let mut counts = FxHashMap::<Limits, usize>::default();
        willing().for_each(|peer| *counts.entry(self[peer].limits).or_default() += 1);
        let first = willing().max_by_key(|&peer| (counts[&self[peer].limits], Reverse(peer)))?;
        let chosen = willing().filter(|&peer| self[peer].limits == self[first].limits);
        let (members, names): (Vec<_>, _) =
            chosen.map(|peer| (self[peer].clone(), self.names[peer].clone())).unzip();
        (members.len() > 1).then(|| Roll::named(members, names))
    }

    /// The member with this identifier.
    pub fn member(&self, id: u64) -> Option<&Member> {
        self.members.iter().find(|member| member.id == id)
    }

    pub(super) fn peers(&self) -> impl ExactSizeIterator<Item = PeerId> + Clone + use<> {
        (0..self.members.len() as u32).map(PeerId)
    }

    pub(super) fn name(&self, peer: PeerId) -> &str {
        &self.names[peer]
    }

    /// Where it says that it listens.
    pub(super) fn address(&self, peer: PeerId) -> Option<&str> {
        self[peer].addresses.first().filter(|it| it.0 == self[peer].id).map(|it| &*it.1)
    }

    /// As sentences call it. A name that nobody chose says little, so an address is added to that.
    pub(super) fn title(&self, peer: PeerId) -> String {
        match self.address(peer).filter(|_| self[peer].description.name != self.names[peer]) {
            Some(address) => format!("peer `{}` at {address}", self.names[peer]),
            None => format!("peer `{}`", self.names[peer]),
        }
    }

    /// The other end of a port's channel, if a member holds it. `networks` is by member.
    pub(super) fn far_end(&self, networks: &[Network], port: Port) -> Option<Port> {
        let is_in = |(peer, handle): Port| networks[peer].ports[handle].port.is_in();
        self.far_ends.get(&port).copied().filter(|&far| is_in(far) != is_in(port))
    }

    /// The limits for one member's composites, so that those of all take the steps of one.
    fn share_of(&self, limits: &Limits) -> Limits {
        Limits { max_steps: limits.max_steps / self.members.len() as u64, ..*limits }
    }

    /// Finds out whose files are to blame, once they have failed to compile together.
    pub(super) fn blame(&self, together: Diagnostics, limits: &Limits) -> Unfit {
        let limits = &self.share_of(limits);
        let alone = |peer: PeerId| {
            let description = &self[peer].description;
            let compiled = compile_together(std::iter::once(&description.sources));
            let made = compiled.and_then(|it| instantiate(&it[0], &description.main, limits));
            Some(Unfit { whose: self.title(peer), diagnostics: Some(made.err()?) })
        };
        let all = || Unfit { whose: "the whole side".to_owned(), diagnostics: Some(together) };
        self.peers().find_map(alone).unwrap_or_else(all)
    }

    /// Runs each member's composites. All of them together are held to `limits`.
    pub(super) fn instantiate<'a>(
        &self,
        compiled: impl Iterator<Item = &'a Compiled>,
        limits: &Limits,
    ) -> Result<Vec<Network>, Unfit> {
        let mut left = self.share_of(limits);
        let mut networks = Vec::new();
        for (peer, compiled) in self.peers().zip(compiled) {
            let unfit = |diagnostics| Unfit { whose: self.title(peer), diagnostics };
            let network = instantiate(compiled, &self[peer].description.main, &left);
            let network = network.map_err(|diagnostics| unfit(Some(diagnostics)))?;
            if network.ports.len() != self[peer].berths.len() {
                return Err(unfit(None));
            }
            left.max_components -= network.components.len();
            left.max_channels -= network.channels.len();
            left.max_memory_bytes = left.max_memory_bytes.saturating_sub(network.held_bytes());
            // Whatever is left, there is always room for a few of the longest messages.
            left.max_message_bytes = left.max_message_bytes.min(left.max_memory_bytes);
            networks.push(network);
        }
        Ok(networks)
    }
}

impl std::ops::Index<PeerId> for Roll {
    type Output = Member;

    fn index(&self, peer: PeerId) -> &Member {
        &self.members[peer]
    }
}
