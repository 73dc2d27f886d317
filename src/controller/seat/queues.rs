//! Partners that have queues. One that goes keeps its ports until its messages are delivered.

use std::collections::BTreeMap;

use super::{Partner, Partners, Standing, Way};
use crate::controller::link::Links;
use crate::controller::patience::Patience;
use crate::controller::queue::Terms;
use crate::controller::types::{LinkId, Moment, PartnerId};
use crate::round::Solver;
use crate::wire::{End, FailureKind, Frame, Malformed};

/// The partners that have gone and left messages.
#[derive(Debug, Default)]
pub(super) struct Drains {
    /// Why each went.
    ends: BTreeMap<PartnerId, End>,
    /// Those of them that are not open.
    required: Vec<PartnerId>,
    /// The components have been seen to run out of messages when they are given no more.
    is_stock_finite: bool,
    /// The application has had to wait for a message since the last of such a partner's.
    has_asked_for_more: bool,
    /// Those that have other ports than queues, with a wait and the messages that were left before
    /// it, in the order in which they are looked at. Those ports are silent, which may be just what holds the messages up.
    watched: std::collections::VecDeque<(Patience, PartnerId, u64)>,
}

impl Drains {
    /// A partner has no more messages. Returns why it went, if it had left any.
    pub fn end(&mut self, id: PartnerId) -> Option<End> {
        self.required.retain(|&other| other != id);
        self.ends.remove(&id)
    }
}

impl Partners {
    /// Makes queues of those of a new partner's ports that have terms.
    pub fn add_queues(
        &mut self,
        links: &mut Links,
        (id, link): (PartnerId, LinkId),
        terms: impl Iterator<Item = (usize, Terms)>,
    ) {
        self.all.entry(id).and_modify(|partner| partner.peer = Some(links.peer(link).id));
        for (handle, terms) in terms {
            self.queues.add(handle, terms, id, link);
            self.by_queue_link.insert(link, id);
            self.all.entry(id).and_modify(|partner| partner.queue_link = Some(link));
            links.add_queue(link, if terms.gets { 0 } else { terms.room.bytes });
        }
    }

    pub fn join_queues(&mut self, solver: &mut Solver, id: PartnerId) {
        if let Some(partner) = self.all.get(&id) {
            self.queues.join(solver, &partner.ports);
        }
    }

    /// The partner whose queues a link carries.
    pub fn with_queues_on(&self, link: LinkId) -> Option<PartnerId> {
        self.by_queue_link.get(&link).copied()
    }

    /// Gives a neighbour's ports to the partner that has one of them and queues, if there is one.
    pub fn add_to_queues_partner(&mut self, ports: &[usize]) -> bool {
        let has_one = |partner: &Partner| ports.iter().any(|port| partner.ports.contains(port));
        let id = self.by_queue_link.values().filter(|id| self.get(**id).is_some_and(has_one)).min();
        let Some(partner) = id.and_then(|id| self.all.get_mut(id)) else { return false };
        let others: Vec<_> = ports.iter().filter(|port| !partner.ports.contains(port)).collect();
        partner.ports.extend(others);
        true
    }

    /// See [`Queues::hear`](crate::controller::queue::Queues::hear).
    #[inline]
    pub fn hear_queue(
        &mut self,
        links: &mut Links,
        link: LinkId,
        frame: Frame,
    ) -> Result<bool, Malformed> {
        let partner = self.by_queue_link.get(&link).and_then(|id| self.all.get(id));
        // No round would ever know of such a listener's queues.
        if self.uplink().is_some_and(|it| it.link() == Some(link) && !it.has_lineage()) {
            return Err(Malformed::Frame("a frame for a queue before its lineage"));
        }
        self.queues.hear(links, (link, partner.map_or(&[], |it| &it.ports)), frame)
    }

    /// Nothing more crosses the link of a partner's queues. Returns it, if that was not so before.
    pub fn cut_queues(&mut self, id: PartnerId) -> Option<LinkId> {
        let partner = self.all.get_mut(&id)?;
        let link = partner.queue_link.take()?;
        self.by_queue_link.remove(&link);
        self.queues.cut(&partner.ports);
        Some(link)
    }

    /// What a partner has put into its queues is not to be delivered.
    pub fn give_up(&mut self, id: PartnerId) {
        if let Some(partner) = self.all.get(&id) {
            self.queues.give_up(&partner.ports);
        }
    }

    fn undelivered(&self, id: PartnerId) -> u64 {
        self.get(id).map_or(0, |partner| self.queues.undelivered(&partner.ports))
    }

    /// Whether a partner's messages are still to be delivered. If the connector ends with it, that
    /// includes those on its other links, which may not even have come yet.
    pub fn has_undelivered(&self, id: PartnerId) -> bool {
        let required = self.get(id).filter(|partner| !partner.is_open).and_then(|it| it.peer);
        let has_more = |(&other, partner): (&PartnerId, &Partner)| {
            other != id && partner.peer == required && self.queues.may_deliver(&partner.ports)
        };
        self.undelivered(id) > 0 || required.is_some() && self.all.iter().any(has_more)
    }

    /// Whether the link on which this peer has dialled another side carries queues too.
    pub fn has_queues_on_uplink(&self) -> bool {
        let listener = self.uplink().and_then(|uplink| self.get(uplink.partner()));
        listener.is_some_and(|partner| partner.queue_link.is_some())
    }

    /// A partner as the application sees it: it is there, or its messages still are.
    pub fn holder(&self, id: PartnerId) -> Option<&Partner> {
        self.present(id).or(self.get(id).filter(|_| self.has_undelivered(id)))
    }

    /// Closes a partner's link, and lets it keep its ports.
    pub fn begin_draining(&mut self, links: &mut Links, id: PartnerId, end: &End) {
        self.say_goodbye(links, id, end);
        let left = self.undelivered(id);
        let Some(partner) = self.all.get_mut(&id) else { return };
        partner.standing = Standing::Draining;
        self.queues.discard_puts(&partner.ports);
        self.drains.ends.insert(id, end.clone());
        if !partner.is_open {
            self.drains.required.push(id);
        } else if partner.way != Way::Queues {
            self.drains.watched.push_back((links.patience(), id, left));
        }
    }

    /// Has the partners go whose last message has been taken.
    #[inline]
    pub fn see_off_drained(&mut self, links: &mut Links) {
        while let Some(id) = self.queues.next_emptied() {
            self.see_off(links, id);
        }
        if !self.drains.required.is_empty() {
            self.see_off_required(links);
        }
    }

    /// Whether a partner puts into a queue here, and the connector ends with it.
    pub fn is_required_sender(&self, id: PartnerId) -> bool {
        self.get(id).is_some_and(|partner| !partner.is_open && self.queues.gets_at(&partner.ports))
    }

    /// Whether such a one has gone and its messages have all been taken.
    #[inline]
    pub fn is_outlasting(&self) -> bool {
        self.drains.required.iter().any(|&id| !self.has_undelivered(id))
    }

    pub fn has_asked_for_more(&self) -> bool {
        self.drains.has_asked_for_more
    }

    /// Notes that it has. Returns whether that is news, which may end the connector.
    pub fn ask_for_more(&mut self, links: &mut Links) -> bool {
        let is_news = !std::mem::replace(&mut self.drains.has_asked_for_more, true);
        if is_news {
            self.see_off_required(links);
        }
        is_news
    }

    pub fn is_stock_finite(&self) -> bool {
        self.drains.is_stock_finite
    }

    pub fn set_stock_finite(&mut self) {
        self.drains.is_stock_finite = true;
    }

    /// Has those go that the connector ends with, unless they still have messages.
    pub(super) fn see_off_required(&mut self, links: &mut Links) {
        self.drains.required.clone().into_iter().for_each(|id| self.see_off(links, id));
    }

    fn see_off(&mut self, links: &mut Links, id: PartnerId) {
        if self.drains.ends.contains_key(&id) {
            self.leave(links, id, End::new(FailureKind::Closed, ""));
        }
    }

    /// When [`Partners::act_on_time`] has something to do.
    #[inline]
    pub fn deadline(&self) -> Moment {
        let watched = self.drains.watched.front().map_or(Moment::NEVER, |it| it.0.due());
        self.queues.deadline().min(watched)
    }

    /// Sends what is due, and gives up the messages of a watched partner of which no round has
    /// taken any for the peer timeout.
    pub fn act_on_time(&mut self, links: &mut Links) {
        self.queues.send_due(links);
        while let Some(&(mut patience, id, before)) =
            self.drains.watched.front().filter(|it| it.0.due() <= links.now())
        {
            self.drains.watched.pop_front();
            match self.undelivered(id) {
                0 => {}
                _ if !patience.look(links.now()) => {
                    self.drains.watched.push_back((patience, id, before));
                }
                left if left < before => {
                    self.drains.watched.push_back((links.patience(), id, left));
                }
                left => {
                    tracing::warn!(partner = id.0, left, "no round takes what a partner has left");
                    self.give_up(id);
                    self.see_off(links, id);
                }
            }
        }
    }

    /// The ports of the queues that will never be of use again, each with the reason.
    #[inline]
    pub fn spent_queues(&self) -> impl Iterator<Item = (usize, &End)> {
        let required = self.drains.required.iter();
        let gone = required.filter_map(|id| Some((self.get(*id)?, self.drains.ends.get(id)?)));
        let ports = gone.flat_map(|(partner, end)| partner.ports.iter().map(move |&it| (it, end)));
        ports.filter(|&(port, _)| self.queues.is_spent(port))
    }
}
