//! Runs the components along a tape, and stops at the first thing that goes differently.

use super::{Deed, Ending, MAX_FUEL, Put, Question, Run, Source, Start, Step, Tape};
use crate::round::post::mail::Mail;
use crate::round::search::starts::Starts;
use crate::round::{Offer, Store};
use crate::vm::{Mark, Message, Oracle, Pause, PortId, Skip};
use crate::work::{Work, count};

/// The messages that [`Source::Held`] names, and what it takes to play a tape.
#[derive(Debug, Default)]
pub(crate) struct Deck {
    held: Vec<Message>,
    /// How many of them are the offer's.
    offered: usize,
    /// By fork.
    marks: Vec<Mark>,
}

impl Deck {
    /// Lets go of the messages.
    #[inline]
    pub fn clear(&mut self) {
        self.held.clear();
        self.offered = 0;
    }

    /// Holds the messages of an offer, and no others.
    #[inline]
    pub fn load(&mut self, offer: Option<&Offer>) {
        self.held.clear();
        for (_, put) in offer.map_or(&[][..], Offer::operations) {
            if let Some(message) = put {
                self.held.push(message.clone());
            }
        }
        self.offered = self.held.len();
    }

    #[inline]
    pub fn offered(&self) -> &[Message] {
        &self.held[..self.offered]
    }

    /// Exchanges the offer's messages for those of another, and drops the others.
    #[inline]
    pub fn swap_offered(&mut self, other: &mut Vec<Message>) {
        self.held.truncate(self.offered);
        std::mem::swap(&mut self.held, other);
        self.offered = self.held.len();
    }

    #[inline]
    pub fn message<'a>(&'a self, source: Source, mail: &'a Mail) -> Option<&'a Message> {
        source.message(&self.held, mail)
    }

    /// Whether the messages that were one and the same on the tape are so now.
    #[inline]
    pub(in crate::round::search) fn has_aliases(&self, tape: &Tape, mail: &Mail) -> bool {
        tape.aliases.iter().all(|&(first, second)| {
            let both = self.message(first, mail).zip(self.message(second, mail));
            both.is_some_and(|(first, second)| first.ptr_eq(second))
        })
    }

    /// Whether each component does as it did. They stand at the `starts` of their blocks, but for
    /// those that have `finished`.
    #[inline]
    pub(in crate::round::search) fn run(
        &mut self,
        tape: &Tape,
        (store, starts, finished): (&mut Store, &Starts, usize),
        mail: &Mail,
        fuel: &mut u64,
    ) -> bool {
        count(Work::Steps, tape.steps.len());
        self.held.truncate(self.offered);
        // No one component can then take more than `max_steps`.
        let given = MAX_FUEL.min(store.limits.max_steps);
        let mut left = given;
        let is_same = finished == tape.finished
            && tape.steps.iter().all(|step| match step {
                Step::Run(run) => self.run_one(run, tape, (store, mail), &mut left),
                Step::Weigh(components, changes) => {
                    let components = tape.weighed[components.range()].iter().copied();
                    starts.change_state(components, store) == *changes
                }
            });
        *fuel = fuel.saturating_sub(given - left);
        is_same
    }

    #[inline]
    fn run_one(
        &mut self,
        run: &Run,
        tape: &Tape,
        (store, mail): (&mut Store, &Mail),
        fuel: &mut u64,
    ) -> bool {
        let machine = store.machine(run.component);
        match run.start {
            Start::Onward => {}
            Start::Fork(fork) => {
                let mark = machine.mark();
                self.marks.resize(self.marks.len().max(tape.forks as usize), mark);
                self.marks[fork] = mark;
            }
            Start::Back(fork) => machine.undo(self.marks[fork]),
        }
        let mut prompter = Prompter {
            questions: tape.questions[run.questions.range()].iter(),
            held: &mut self.held,
            mail,
            has_inspected: false,
            has_strayed: false,
        };
        let stop = store.run(run.component, &mut 0, fuel, &mut prompter);
        !prompter.has_strayed
            && prompter.questions.len() == 0
            && prompter.has_inspected == run.has_inspected
            && Ending::of(&stop) == Some(run.ending)
    }

    /// Whether the mail answers as it did. If so, it has been given what it was then.
    #[inline]
    pub(in crate::round::search) fn deal(&self, tape: &Tape, mail: &mut Mail) -> bool {
        mail.repeat(&tape.dealings, &self.held[..], |mail, held, source| source.message(held, mail))
    }
}

/// Gives a component the answers of the tape, for as long as it asks the questions of the tape.
struct Prompter<'a> {
    questions: std::slice::Iter<'a, Question>,
    held: &'a mut Vec<Message>,
    mail: &'a Mail,
    has_inspected: bool,
    has_strayed: bool,
}

impl Prompter<'_> {
    /// What was asked at this point, if it was about this port.
    #[inline(always)]
    fn next(&mut self, port: PortId) -> Option<Deed> {
        let has_inspected = std::mem::take(&mut self.has_inspected);
        let question = self.questions.next()?;
        (question.port == port && question.has_inspected == has_inspected).then_some(question.deed)
    }

    #[cold]
    fn stray<T>(&mut self) -> Result<T, Pause> {
        self.has_strayed = true;
        Err(Pause)
    }
}

impl Oracle for Prompter<'_> {
    #[inline]
    fn fires(&mut self, port: PortId) -> Result<bool, Pause> {
        match self.next(port) {
            Some(Deed::Fires(answer)) => answer.ok_or(Pause),
            _ => self.stray(),
        }
    }

    #[inline]
    fn get(&mut self, port: PortId) -> Result<Message, Pause> {
        let Some(Deed::Get(answer)) = self.next(port) else { return self.stray() };
        match answer.ok_or(Pause)?.message(self.held, self.mail) {
            Some(message) => Ok(message.clone()),
            None => self.stray(),
        }
    }

    #[inline]
    fn put(&mut self, port: PortId, message: Option<Message>) -> Result<(), Pause> {
        let Some(Deed::Put(put, answer)) = self.next(port) else { return self.stray() };
        match (put, message) {
            (Put::Null, None) => {}
            (Put::New, Some(message)) => self.held.push(message),
            (Put::Known(source), Some(message))
                if source.message(self.held, self.mail).is_some_and(|it| it.ptr_eq(&message)) => {}
            _ => return self.stray(),
        }
        answer.ok_or(Pause)
    }

    #[inline]
    fn inspected(&mut self) {
        self.has_inspected = true;
    }

    fn choose(&mut self, _: u32) -> Result<u32, Pause> {
        self.stray()
    }

    fn partner(&mut self, _: PortId) -> Result<i64, Pause> {
        self.stray()
    }

    fn skip(&mut self, _: PortId, _: Skip) -> Result<u32, Pause> {
        self.stray()
    }
}
