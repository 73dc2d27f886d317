//! Looks names up without blocking, on one thread that lives only while there are questions.

use std::io;
use std::net::SocketAddr;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::{Bell, HostPort, spawn_without_signals};

type Found = io::Result<Vec<SocketAddr>>;

struct Desk<Asker> {
    questions: Vec<(Asker, HostPort)>,
    answers: Vec<(Asker, Found)>,
    is_staffed: bool,
}

struct Shared<Asker> {
    desk: Mutex<Desk<Asker>>,
    bell: Bell,
    look_up: fn(&HostPort) -> Found,
}

/// Its descriptor gives an edge for each answer. Dropping it waits for no lookup.
pub struct Resolver<Asker>(Arc<Shared<Asker>>);

impl<Asker> Shared<Asker> {
    fn desk(&self) -> MutexGuard<'_, Desk<Asker>> {
        self.desk.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn next_name(&self) -> Option<HostPort> {
        let mut desk = self.desk();
        desk.is_staffed = !desk.questions.is_empty();
        desk.questions.first().map(|(_, name)| name.clone())
    }

    /// One lookup answers all who have asked for that name.
    fn answer_all(&self) {
        while let Some(name) = self.next_name() {
            let found = (self.look_up)(&name);
            let copy = || match &found {
                Ok(addresses) => Ok(addresses.clone()),
                Err(error) => Err(io::Error::new(error.kind(), error.to_string())),
            };
            let Desk { questions, answers, .. } = &mut *self.desk();
            let askers = questions.extract_if(.., |(_, asked)| *asked == name);
            answers.extend(askers.map(|(asker, _)| (asker, copy())));
            self.bell.ring();
        }
    }
}

impl<Asker: Send + 'static> Resolver<Asker> {
    /// One that asks `look_up`, which may block for as long as it likes.
    pub fn new(look_up: fn(&HostPort) -> Found) -> io::Result<Self> {
        let desk = Desk { questions: Vec::new(), answers: Vec::new(), is_staffed: false };
        Ok(Resolver(Arc::new(Shared { desk: Mutex::new(desk), bell: Bell::new()?, look_up })))
    }

    /// One answer follows, unless this fails.
    pub fn ask(&self, asker: Asker, name: HostPort) -> io::Result<()> {
        let mut desk = self.0.desk();
        if !desk.is_staffed {
            let shared = self.0.clone();
            spawn_without_signals("reowolf-lookup", move || shared.answer_all())?;
            desk.is_staffed = true;
        }
        desk.questions.push((asker, name));
        Ok(())
    }

    /// The answers that have come since the last call.
    pub fn answers(&self) -> Vec<(Asker, Found)> {
        self.0.bell.silence();
        std::mem::take(&mut self.0.desk().answers)
    }
}

impl<Asker> AsFd for Resolver<Asker> {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.bell.as_fd()
    }
}

impl<Asker> Drop for Resolver<Asker> {
    fn drop(&mut self) {
        // In a forked child the lock may be held for ever, by a thread that is not there.
        if let Ok(mut desk) = self.0.desk.try_lock() {
            desk.questions.clear();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

    use rustix::event::{PollFd, PollFlags, Timespec, poll};

    use super::*;

    #[test]
    fn a_slow_lookup_blocks_nobody_and_answers_all_who_asked_meanwhile() {
        static GATE: Mutex<()> = Mutex::new(());
        static LOOKUPS: AtomicUsize = AtomicUsize::new(0);
        let resolver = Resolver::new(|name| {
            let _passed = GATE.lock().unwrap();
            LOOKUPS.fetch_add(1, SeqCst);
            Ok(vec![([127, 0, 0, 1], name.port).into()])
        });
        let (resolver, closed) = (resolver.unwrap(), GATE.lock().unwrap());
        (0..100).for_each(|asker| resolver.ask(asker, "slow:7".parse().unwrap()).unwrap());
        assert!(resolver.answers().is_empty());
        drop(closed);
        let patience = Timespec { tv_sec: 60, tv_nsec: 0 };
        poll(&mut [PollFd::new(&resolver, PollFlags::IN)], Some(&patience)).unwrap();
        assert_eq!((resolver.answers().len(), LOOKUPS.load(SeqCst)), (100, 1));
    }
}
