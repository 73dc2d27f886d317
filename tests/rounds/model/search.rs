//! Tries every combination of firing channels, batches and choices, and keeps those that are rounds.
//!
//! Each party lists its moves. A candidate is one move for each party, such that both ends of every
//! channel agree. The only moves left out are those that fail whatever messages arrive.

use std::ops::ControlFlow;

use super::interpret::{Channels, Stop, Value, run};
use super::{Batch, End, Round, State, World};

/// A component or an outsider.
pub struct Party {
    /// Its place among all components, followed by all outsiders.
    pub(super) place: usize,
    pub(super) channels: Channels,
    pub moves: Vec<Move>,
}

pub struct Move {
    pub(super) firing: Channels,
    /// A batch's index, or a bit for each choice parameter.
    pub(super) pick: usize,
}

/// Is given what fires and each party's pick, by place.
pub type Visitor<'a> = dyn FnMut(Channels, &[usize]) -> ControlFlow<()> + 'a;

pub fn set(channels: impl Iterator<Item = usize>) -> Channels {
    channels.fold(0, |set, channel| set | 1 << channel)
}

pub fn subsets(all: Channels) -> impl Iterator<Item = Channels> {
    std::iter::successors(Some(all), move |&last| last.checked_sub(1).map(|below| below & all))
}

/// Visits every candidate, until the visitor has had enough.
pub fn candidates(parties: &[Party], visit: &mut Visitor) {
    let _ = extend(parties, 0, 0, &mut vec![0; parties.len()], visit);
}

fn extend(
    parties: &[Party],
    decided: Channels,
    firing: Channels,
    picks: &mut [usize],
    visit: &mut Visitor,
) -> ControlFlow<()> {
    let [party, rest @ ..] = parties else { return visit(firing, picks) };
    for each in &party.moves {
        if (each.firing ^ firing) & decided & party.channels == 0 {
            picks[party.place] = each.pick;
            extend(rest, decided | party.channels, firing | each.firing, picks, visit)?;
        }
    }
    ControlFlow::Continue(())
}

impl World {
    /// Every operationally and causally consistent round. One that can come about in several ways,
    /// by other choices or internal channels, is listed once for each.
    pub fn rounds(&self, state: &State, offers: &[Vec<Batch>]) -> Vec<Round> {
        let mut rounds = Vec::new();
        candidates(&self.parties(state, offers), &mut |firing, picks| {
            rounds.extend(self.play(state, offers, firing, picks));
            ControlFlow::Continue(())
        });
        rounds
    }

    pub(super) fn parties(&self, state: &State, offers: &[Vec<Batch>]) -> Vec<Party> {
        self.parties_at(state, offers, |_| true)
    }

    /// A component at a peer that has no part holds no channel, and has one move.
    pub(super) fn parties_at(
        &self,
        state: &State,
        offers: &[Vec<Batch>],
        has_part: impl Fn(usize) -> bool,
    ) -> Vec<Party> {
        assert_eq!(offers.len(), self.outsiders().len());
        let components =
            (0..self.components.len()).map(|place| match has_part(self.components[place].peer) {
                true => self.component(place, state),
                false => Party { place, channels: 0, moves: vec![Move { firing: 0, pick: 0 }] },
            });
        let outsiders = offers.iter().enumerate().map(|(index, all)| self.outsider(index, all));
        let mut parties: Vec<Party> = components.chain(outsiders).collect();
        let loose = set((0..self.channels.len()).filter(|&index| {
            let channel = self.channels[index];
            [channel.from, channel.to]
                .iter()
                .any(|end| matches!(end, End::Nobody(peer) if has_part(*peer)))
        }));
        for party in &mut parties {
            party.moves.retain(|each| each.firing & loose == 0);
        }
        // Any order gives the same candidates; this one meets dead ends early.
        parties.sort_by_key(|party| party.moves.len());
        parties
    }

    fn component(&self, place: usize, state: &State) -> Party {
        let (component, variables) = (&self.components[place], state.0[place]);
        let channels = set(component.channels.iter().copied());
        let choices = variables.block(&component.primitive).map_or(0, |block| block.choices);
        let mut moves = Vec::new();
        for firing in subsets(channels) {
            for pick in 0..1 << choices {
                let anything = &mut [Value::Unknown; Channels::BITS as usize];
                if let Ok(_) | Err(Stop::Waiting) =
                    run(component, variables, firing, pick, anything)
                {
                    moves.push(Move { firing, pick });
                }
            }
        }
        Party { place, channels, moves }
    }

    fn outsider(&self, outsider: usize, batches: &[Batch]) -> Party {
        let handles = &self.handles[self.home(outsider)];
        let moves = batches.iter().enumerate().map(|(pick, batch)| Move {
            firing: set(batch.iter().map(|(handle, _)| handles[*handle])),
            pick,
        });
        Party {
            place: self.components.len() + outsider,
            channels: set(self.held(outsider).map(|handle| handles[handle])),
            moves: moves.collect(),
        }
    }

    /// Runs a candidate. Components that wait for a message start again once more have been put;
    /// if no more are, they wait on each other and the result is `Waiting`.
    pub(super) fn play(
        &self,
        state: &State,
        offers: &[Vec<Batch>],
        firing: Channels,
        picks: &[usize],
    ) -> Result<Round, Stop> {
        let (sent, all) = (vec![Value::Null; self.channels.len()], 0..self.components.len());
        self.play_from(state, offers, (firing, picks), sent, all.collect())
    }

    /// The same, where some messages are `sent` already, and only the `waiting` components run.
    pub(super) fn play_from(
        &self,
        state: &State,
        offers: &[Vec<Batch>],
        (firing, picks): (Channels, &[usize]),
        mut sent: Vec<Value>,
        mut waiting: Vec<usize>,
    ) -> Result<Round, Stop> {
        let (choices, batches) = picks.split_at(self.components.len());
        for (outsider, &batch) in batches.iter().enumerate() {
            for (handle, message) in &offers[outsider][batch] {
                if let Some(message) = message {
                    sent[self.handles[self.home(outsider)][*handle]] = Value::of(message);
                }
            }
        }
        let mut next = state.clone();

        while !waiting.is_empty() {
            let before = sent.clone();
            for index in std::mem::take(&mut waiting) {
                let component = &self.components[index];
                match run(component, state.0[index], firing, choices[index], &mut sent) {
                    Ok(variables) => next.0[index] = variables,
                    Err(Stop::Waiting) => waiting.push(index),
                    Err(stop) => return Err(stop),
                }
            }
            if !waiting.is_empty() && sent == before {
                return Err(Stop::Waiting);
            }
        }
        let message = |&channel: &usize| sent[channel].bytes().ok().map(<[u8]>::to_vec);
        let ports = self.handles.iter().map(|all| all.iter().map(message).collect()).collect();
        Ok(Round { batches: batches.to_vec(), ports, fires: firing != 0, next })
    }
}
