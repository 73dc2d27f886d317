//! Writes a tape while a search runs, and gives it up if the search does what no tape can hold.

use super::{Deed, Ending, ForkId, MAX_FUEL, Put, Question, Run, Source, Start, Step, Tape};
use crate::round::Span;
use crate::round::model::wiring::ActorId;
use crate::round::post::mail::Mail;
use crate::vm::{ChannelId, ComponentId, Message, Oracle, Pause, PortId, Skip, Stop};

/// The messages that a tape may tell apart.
const MAX_MESSAGES: usize = 512;

#[derive(Debug, Default)]
pub(in crate::round::search) struct Recorder {
    is_on: bool,
    /// The search is to do without nogoods about states, which would spoil the tape.
    pub is_patient: bool,
    tape: Tape,
    /// Each different message that has been met. It is told by its address, so it must be held.
    known: Vec<(Message, Source)>,
    /// How many a [`Deck`](super::Deck) would hold by now.
    held: u32,
    /// By actor: for each of its runs in the present branch, the first step that started there.
    paths: Vec<Vec<usize>>,
    fuel: u64,
    /// The channels that the facts have not made silent, once the facts are known.
    pub contenders: Vec<ChannelId>,
    pub has_contenders: bool,
    /// What [`Branch::hidden_work`](crate::round::search::branch::Branch) must be at the end.
    pub hidden_work: u64,
}

impl Recorder {
    #[inline(always)]
    pub fn is_on(&self) -> bool {
        self.is_on
    }

    pub fn tape(&self) -> &Tape {
        &self.tape
    }

    /// Begins a tape of so many components, of which so many have `finished`.
    pub fn begin(
        &mut self,
        offered: &[Message],
        mail: &mut Mail,
        (parts, finished): (usize, usize),
    ) {
        self.tape.clear();
        self.known.clear();
        self.paths.resize_with(parts, Vec::new);
        self.paths.iter_mut().for_each(Vec::clear);
        (self.is_on, self.has_contenders, self.tape.finished) = (true, false, finished);
        (self.held, self.fuel) = (offered.len() as u32, 0);
        self.contenders.clear();
        let offered = offered.iter().zip((0..).map(Source::Held));
        let payloads = mail.payloads().map(|(mailbox, id, it)| (it, Source::Payload(mailbox, id)));
        let all = offered.chain(payloads).chain([(mail.ghost_message(), Source::Ghost)]);
        for (count, (message, source)) in all.enumerate() {
            if count == MAX_MESSAGES {
                return self.spoil();
            }
            match self.source(message) {
                Some(first) => self.tape.aliases.push((first, source)),
                None => self.known.push((message.clone(), source)),
            }
        }
        mail.journal().is_open = true;
    }

    /// Gives the tape up.
    pub fn spoil(&mut self) {
        self.is_on = false;
    }

    /// Ends the tape, and tells whether it is whole. [`Recorder::release`] must follow.
    pub fn end(&mut self, mail: &mut Mail) -> bool {
        let journal = mail.journal();
        journal.is_open = false;
        for dealing in journal.dealings.drain(..) {
            match dealing.rename(|message| self.source(message)) {
                Some(dealing) => self.tape.dealings.push(dealing),
                None => self.spoil(),
            }
        }
        std::mem::take(&mut self.is_on)
    }

    /// Lets go of the messages.
    pub fn release(&mut self) {
        self.known.clear();
    }

    pub fn source(&self, message: &Message) -> Option<Source> {
        self.known.iter().find(|(known, _)| known.ptr_eq(message)).map(|&(_, source)| source)
    }

    /// Where a run of `actor` starts that follows so many in its branch.
    fn start(&mut self, actor: ActorId, runs: usize) -> Start {
        let path = &mut self.paths[actor];
        let Some(&first) = path.get(runs) else {
            path.push(self.tape.steps.len());
            return Start::Onward;
        };
        path.truncate(runs + 1);
        let Step::Run(Run { start, .. }) = &mut self.tape.steps[first] else {
            return Start::Onward;
        };
        if let Start::Fork(fork) = *start {
            return Start::Back(fork);
        }
        let fork = ForkId(self.tape.forks);
        (*start, self.tape.forks) = (Start::Fork(fork), fork.0 + 1);
        Start::Back(fork)
    }

    pub fn add_weighing(&mut self, components: impl Iterator<Item = ComponentId>) -> Span {
        let start = self.tape.weighed.len();
        self.tape.weighed.extend(components);
        Span::since(start, &self.tape.weighed)
    }

    pub fn weighed(&self, components: Span) -> impl Iterator<Item = ComponentId> {
        self.tape.weighed[components.range()].iter().copied()
    }

    pub fn end_weighing(&mut self, components: Span, changes: bool) {
        self.tape.steps.push(Step::Weigh(components, changes));
    }
}

/// An oracle that has a recorder at hand.
pub(in crate::round::search) trait Tapped: Oracle {
    fn recorder(&mut self) -> &mut Recorder;

    /// What has been put on `port` already.
    fn put_before(&self, port: PortId) -> Option<&Message>;
}

/// Tapes one run of a component, as it passes the questions on.
pub(in crate::round::search) struct Listener<O> {
    pub oracle: O,
    first_question: usize,
    has_inspected: bool,
}

impl<O: Tapped> Listener<O> {
    pub fn new(mut oracle: O) -> Listener<O> {
        let first_question = oracle.recorder().tape.questions.len();
        Listener { oracle, first_question, has_inspected: false }
    }

    /// Ends the run, which followed so many `runs` in its branch and has taken so much `fuel`.
    pub fn end(&mut self, who: (ActorId, ComponentId), (runs, fuel): (u32, u64), stop: &Stop) {
        let ((actor, component), recorder) = (who, self.oracle.recorder());
        recorder.fuel += fuel.max(1);
        let Some(ending) = Ending::of(stop).filter(|_| recorder.is_on && recorder.fuel < MAX_FUEL)
        else {
            return recorder.spoil();
        };
        let start = recorder.start(actor, runs as usize);
        let questions = Span::since(self.first_question, &recorder.tape.questions);
        let run = Run { component, start, questions, has_inspected: self.has_inspected, ending };
        recorder.tape.steps.push(Step::Run(run));
    }

    fn note(&mut self, port: PortId, deed: Deed) {
        let has_inspected = std::mem::take(&mut self.has_inspected);
        let recorder = self.oracle.recorder();
        if recorder.tape.questions.len() as u64 == MAX_FUEL {
            return recorder.spoil();
        }
        recorder.tape.questions.push(Question { has_inspected, port, deed });
    }

    fn name(&mut self, port: PortId, message: &Message) -> Put {
        // Whether two puts agree would depend on what they hold.
        let is_compared = self.oracle.put_before(port).is_some_and(|it| !it.ptr_eq(message));
        let recorder = self.oracle.recorder();
        if is_compared || recorder.known.len() == MAX_MESSAGES || !recorder.is_on {
            recorder.spoil();
            return Put::New;
        }
        recorder.source(message).map(Put::Known).unwrap_or_else(|| {
            recorder.known.push((message.clone(), Source::Held(recorder.held)));
            recorder.held += 1;
            Put::New
        })
    }
}

impl<O: Tapped> Oracle for Listener<O> {
    fn fires(&mut self, port: PortId) -> Result<bool, Pause> {
        let answer = self.oracle.fires(port);
        self.note(port, Deed::Fires(answer.ok()));
        answer
    }

    fn get(&mut self, port: PortId) -> Result<Message, Pause> {
        let answer = self.oracle.get(port);
        let recorder = self.oracle.recorder();
        let source = answer.as_ref().ok().and_then(|message| recorder.source(message));
        if source.is_some() != answer.is_ok() {
            recorder.spoil();
        }
        self.note(port, Deed::Get(source));
        answer
    }

    fn put(&mut self, port: PortId, message: Option<Message>) -> Result<(), Pause> {
        let put = message.as_ref().map_or(Put::Null, |message| self.name(port, message));
        let answer = self.oracle.put(port, message);
        self.note(port, Deed::Put(put, answer.ok()));
        answer
    }

    fn inspected(&mut self) {
        self.has_inspected = true;
        self.oracle.inspected();
    }

    /// The value that is tried first is meant to vary from round to round.
    fn choose(&mut self, alternatives: u32) -> Result<u32, Pause> {
        self.oracle.recorder().spoil();
        self.oracle.choose(alternatives)
    }

    fn partner(&mut self, port: PortId) -> Result<i64, Pause> {
        self.oracle.recorder().spoil();
        self.oracle.partner(port)
    }

    fn skip(&mut self, port: PortId, what: Skip) -> Result<u32, Pause> {
        self.oracle.recorder().spoil();
        self.oracle.skip(port, what)
    }
}
