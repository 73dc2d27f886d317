//! A party's diallers, with their timers and their lookups.

use std::collections::{BTreeSet, VecDeque};
use std::io;
use std::os::fd::AsFd;

use mio::Registry;
use rustc_hash::FxHashMap;

use super::arrival::{Arrival, Origin};
use crate::connector::driver::source::{Party, Source};
use crate::connector::error::{Error, Result};
use crate::controller::{DialId, Moment};
use crate::transport::{Dialler, HostPort, Resolver, Stream, Tls, register};

/// So that many diallers whose pauses end together keep no round waiting.
const MAX_POLLS_PER_TURN: usize = 16;

#[derive(Default)]
pub struct Diallers {
    /// Indexed by [`DialId`].
    all: Vec<Dialler>,
    /// What each open port of a link dials, by handle.
    open_dials: FxHashMap<usize, DialId>,
    party: Party,
    /// The deadline of each dialler that has one.
    timers: BTreeSet<(Moment, DialId)>,
    /// Those whose descriptors have news.
    due: VecDeque<DialId>,
    resolver: Option<Resolver<DialId>>,
    /// How many answers the resolver owes.
    questions: usize,
    has_answers: bool,
    /// The sentence for a listener that an open port will never agree with.
    pub refusal: Option<String>,
}

fn secure(tls: Option<&Tls>, stream: Box<dyn Stream>, at: &str) -> io::Result<Box<dyn Stream>> {
    match tls {
        Some(tls) if !stream.is_memory() => {
            tls.dial(stream, &at.parse::<HostPort>().map_err(io::Error::other)?.host)
        }
        _ => Ok(stream),
    }
}

impl Diallers {
    pub fn new(all: Vec<Dialler>, open_dials: FxHashMap<usize, DialId>, party: Party) -> Diallers {
        Diallers { all, open_dials, party, ..Diallers::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    pub fn has_open(&self) -> bool {
        self.all.iter().any(Dialler::is_open)
    }

    /// Whether any is dialling.
    #[inline]
    pub fn is_busy(&self) -> bool {
        !self.timers.is_empty() || self.questions > 0
    }

    /// Does something with a dialler, and keeps its timer right.
    fn with<T>(&mut self, id: DialId, work: impl FnOnce(&mut Dialler) -> T) -> Option<T> {
        let dialler = self.all.get_mut(id.0 as usize)?;
        dialler.deadline().map(|due| self.timers.remove(&(due, id)));
        let result = work(dialler);
        self.timers.extend(dialler.deadline().map(|due| (due, id)));
        Some(result)
    }

    pub fn start(&mut self, now: Moment, id: DialId) {
        self.with(id, |dialler| dialler.start(now));
    }

    /// Adds the dialler after the last.
    pub fn aim(&mut self, id: DialId, address: &str) {
        debug_assert_eq!(id.0 as usize, self.all.len(), "dials are numbered densely");
        self.all.push(Dialler::optional(address));
    }

    pub fn give_up(&mut self, id: DialId) {
        self.with(id, Dialler::stop);
    }

    pub fn is_optional(&self, id: DialId) -> bool {
        self.all.get(id.0 as usize).is_some_and(Dialler::is_optional)
    }

    pub fn stop(&mut self, which: impl Fn(&Dialler) -> bool) {
        for id in (0..self.all.len() as u32).map(DialId) {
            self.with(id, |dialler| which(dialler).then(|| dialler.stop()));
        }
    }

    /// A dialler's link has worked, so when that is lost it dials again at once.
    pub fn succeed(&mut self, id: DialId) {
        self.with(id, Dialler::forget_pauses);
    }

    /// The same for the dialler of this port, if it is an open one that dials.
    pub fn succeed_at(&mut self, port: usize) {
        self.open_dials.get(&port).copied().into_iter().for_each(|id| self.succeed(id));
    }

    /// Records an edge on a descriptor of a dialler's.
    pub fn notice(&mut self, index: usize) {
        self.due.push_back(DialId(index as u32));
    }

    /// Records an edge on the resolver's descriptor.
    pub fn notice_answers(&mut self) {
        self.has_answers = true;
    }

    #[inline]
    pub fn deadline(&self) -> Option<Moment> {
        match self.due.is_empty() && !self.has_answers {
            true => self.timers.first().map(|&(due, _)| due),
            false => Some(Moment(0)),
        }
    }

    /// What the first dialler that has not got through was told, for a sentence.
    pub fn trouble(&self, is_open: bool) -> Option<String> {
        let mut diallers =
            self.all.iter().filter(|it| it.is_open() == is_open && !it.is_optional());
        diallers.find_map(|dialler| Some(format!("{}: {}", dialler.name(), dialler.last_error()?)))
    }

    /// An open port's trouble is no error: it dials again.
    pub fn next_arrival(
        &mut self,
        now: Moment,
        registry: &Registry,
        tls: Option<&Tls>,
    ) -> Result<Option<Arrival>> {
        if std::mem::take(&mut self.has_answers) {
            for (id, found) in self.resolver.as_ref().map_or(Vec::new(), Resolver::answers) {
                self.questions -= 1;
                self.with(id, |dialler| dialler.found(now, found));
            }
        }
        for _ in 0..MAX_POLLS_PER_TURN {
            let timer = self.timers.first().filter(|(due, _)| *due <= now);
            let Some(id) = self.due.pop_front().or(timer.map(|&(_, id)| id)) else { break };
            if let Some(arrival) = self.poll(now, registry, tls, id)? {
                return Ok(Some(arrival));
            }
        }
        Ok(None)
    }

    fn poll(
        &mut self,
        now: Moment,
        registry: &Registry,
        tls: Option<&Tls>,
        id: DialId,
    ) -> Result<Option<Arrival>> {
        if let Some(host) = self.with(id, |dialler| dialler.question(now)).flatten()
            && let Err(cause) = self.ask(registry, id, host)
        {
            self.with(id, |dialler| dialler.found(now, Err(cause)));
        }
        let token = Source::Dialler(self.party, id.0 as usize).token();
        let polled = self.with(id, |dialler| dialler.poll(now, registry, token).transpose());
        let Some(polled) = polled.flatten() else { return Ok(None) };
        let dialler = &self.all[id.0 as usize];
        let (name, is_open) = (dialler.name().to_owned(), dialler.is_open());
        match polled.and_then(|stream| secure(tls, stream, &name)) {
            Ok(stream) => Ok(Some(Arrival { origin: Origin::Dialled(id), is_open, stream, name })),
            Err(cause) if self.is_optional(id) => {
                tracing::debug!(address = name, %cause, "no direct link can be made");
                Ok(None)
            }
            Err(cause) if is_open => {
                self.refusal = Some(Error::dialling(&name, cause).to_string());
                self.start(now, id);
                Ok(None)
            }
            Err(cause) => Err(Error::dialling(&name, cause)),
        }
    }

    fn ask(&mut self, registry: &Registry, id: DialId, host: HostPort) -> io::Result<()> {
        let resolver = match &mut self.resolver {
            Some(resolver) => resolver,
            none => {
                let resolver = Resolver::new(HostPort::resolve)?;
                register(registry, resolver.as_fd(), Source::Resolver(self.party).token())?;
                none.insert(resolver)
            }
        };
        resolver.ask(id, host)?;
        self.questions += 1;
        Ok(())
    }
}
