//! A branch whose search is being taped, and one that plays a tape in place of a search.

use super::Branch;
use super::oracle::{BranchOracle, Course};
use crate::round::model::problem::{Action, Demand};
use crate::round::model::wiring::ActorId;
use crate::round::search::tape::{Choice, Deck, Listener, Outcome, Tape};
use crate::round::{ChildId, Span, Store};
use crate::vm::{ChannelId, ComponentId, Message, Stop};

impl Branch {
    /// Tapes from here on. [`Branch::begin`] must come next, and [`Branch::end_tape`] at last. A
    /// search that `is_patient` must have a bound on its waste, since it learns less.
    pub fn begin_tape(&mut self, store: &mut Store, offered: &[Message], is_patient: bool) {
        self.recorder.is_patient = is_patient;
        self.abandon(store);
        let parts = self.wiring.parts();
        let finished = parts.iter().filter(|part| store.is_finished(part.component)).count();
        self.recorder.begin(offered, &mut self.mail, (parts.len(), finished));
        self.recorder.hidden_work = self.hidden_work(store);
    }

    /// Grows whenever a search learns of components or messages in a way that no tape shows.
    fn hidden_work(&self, store: &Store) -> u64 {
        store.side_runs + self.nogoods.comparisons()
    }

    /// Ends the tape, and has `keep` look at it if it is whole.
    pub fn end_tape<T>(
        &mut self,
        store: &Store,
        keep: impl FnOnce(&Branch, &Tape) -> Option<T>,
    ) -> Option<T> {
        let is_whole = self.recorder.end(&mut self.mail)
            && self.recorder.hidden_work == self.hidden_work(store)
            && !self.mail.prompts.has_asked_for_rows();
        let kept = is_whole.then(|| keep(self, self.recorder.tape())).flatten();
        self.recorder.release();
        kept
    }

    /// Runs a component as [`Branch::propagate`] does, and tapes that.
    #[cold]
    pub(super) fn run_taped(
        &mut self,
        (actor, component): (ActorId, ComponentId),
        store: &mut Store,
        (steps, fuel): (&mut u64, &mut u64),
    ) -> (Stop, Course) {
        let (runs, before) = (self.states.count_taped_run(actor), *steps);
        let mut listener = Listener::new(BranchOracle::new(self, actor));
        let stop = store.run_in_block((component, false), steps, fuel, &mut listener);
        listener.end((actor, component), (runs, *steps - before), &stop);
        (stop, listener.oracle.course())
    }

    /// [`Branch::changes_state`], on tape.
    #[cold]
    pub(super) fn weigh_taped(
        &mut self,
        store: &mut Store,
        actors: impl Iterator<Item = ActorId>,
    ) -> bool {
        let weighed = self.recorder.add_weighing(actors.filter_map(|it| self.wiring.component(it)));
        let before = store.side_runs;
        let changes = self.starts.change_state(self.recorder.weighed(weighed), store);
        self.recorder.hidden_work += store.side_runs - before;
        self.recorder.end_weighing(weighed, changes);
        changes
    }

    /// Takes the branch for the facts of the taped search, unless those are known already.
    #[cold]
    pub fn note_contenders(&mut self) {
        if !std::mem::replace(&mut self.recorder.has_contenders, true) {
            let all = (0..self.states.channel_count() as u32).map(ChannelId);
            let contends = |&id: &_| self.waits.is_ours(id) && !self.states.channel(id).is_silent();
            self.recorder.contenders.extend(all.filter(contends));
        }
    }

    /// The channels whose waits the taped search may have gone by. `None` if it had no use for any.
    pub fn contenders(&self) -> Option<&[ChannelId]> {
        self.recorder.has_contenders.then_some(&self.recorder.contenders)
    }

    /// What the round does that this branch is, at the end of its tape.
    pub fn outcome(&self, children: usize) -> Option<Outcome> {
        let source = |message| self.recorder.source(message);
        let fired = self.states.fired().collect();
        let mut outcome = Outcome { fired, batch: self.batch(), ..Outcome::default() };
        for handle in 0..self.wiring.outer().len() {
            outcome.ports.push(match self.message(handle) {
                Some(message) => Some(source(message)?),
                None => None,
            });
        }
        for child in (0..children as u32).map(ChildId) {
            let start = outcome.choices.len();
            for table in self.problem.parties_of(child).map(|party| self.party_actor(party)) {
                let row = self.actor(table).row;
                outcome.choices.push(Choice::Number(row.0 - self.rows(table).start));
                let actions = self.problem.actions(row).iter();
                for (end, _) in actions.filter(|it| matches!(it.1, Action::Get(Demand::Any))) {
                    let Some(token) = &self.channel(end.channel()).token else { continue };
                    outcome.choices.push(match token.id {
                        Some(id) => Choice::Number(id.0),
                        None => {
                            let mailbox = self.wiring.route(end.channel()).mailbox?;
                            Choice::Late(mailbox, source(token.message.as_ref()?)?)
                        }
                    });
                }
            }
            outcome.children.push(Span::since(start, &outcome.choices));
        }
        Some(outcome)
    }

    /// Whether `tape` plays as it was written. If so the components and the mail are as its search
    /// left them. Either way, nothing else of the branch may be read until it is begun again.
    #[inline]
    pub fn play(
        &mut self,
        tape: &Tape,
        deck: &mut Deck,
        store: &mut Store,
        fuel: &mut u64,
    ) -> bool {
        self.abandon(store);
        self.mail.begin_search();
        let mut finished = 0;
        for part in self.wiring.parts().iter().rev() {
            match store.is_finished(part.component) {
                true => finished += 1,
                false => self.starts.add(part.component, store),
            }
        }
        deck.has_aliases(tape, &self.mail)
            && deck.run(tape, (store, &self.starts, finished), &self.mail, fuel)
            && deck.deal(tape, &mut self.mail)
    }

    /// The same for a tape whose runs are those of the one that was played last.
    #[inline]
    pub fn play_on(&mut self, tape: &Tape, deck: &Deck) -> bool {
        deck.has_aliases(tape, &self.mail) && deck.deal(tape, &mut self.mail)
    }

    /// [`Branch::commit`] for a round that was played.
    #[inline]
    pub fn commit_played(&mut self, store: &mut Store, outcome: &Outcome) {
        self.waits.count_round(outcome.fired.iter().copied());
        self.partners.count_round();
        self.starts.commit(store);
    }
}
