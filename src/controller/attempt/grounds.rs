//! Asks a partner why it has refused a message, before the offers that needed it fail.
//!
//! A report says only that it has. The question is put once nothing else could make a round, so the
//! wait for the answer holds up none.

use super::{Attempt, Context};
use crate::controller::types::PartnerId;
use crate::round::{Note, Var};
use crate::wire::{Answer, Capabilities, Cargo, Firing, Frame, Inquiry, Question, Topic, Weight};

/// How long the partner has to answer.
const ANSWER_US: u64 = 250_000;
/// So much of its answer is told.
const MAX_CHARS: usize = 600;

/// How far an attempt that explains a failure has come with that.
#[derive(Debug, Default)]
pub(super) enum Grounds {
    #[default]
    Unasked,
    Awaited(PartnerId, usize),
    /// Of the port with this handle.
    Told(usize, Option<String>),
}

impl Attempt {
    /// No inquiry has a question with this number.
    fn question_number(&self) -> u32 {
        self.epoch.0 as u32 | Question::ATTEMPTS
    }

    /// If `note` tells of a partner's refusal, adds the grounds. Returns `false` while those are awaited.
    pub(super) fn add_grounds(&mut self, cx: &mut Context<'_>, note: &mut Note) -> bool {
        let Some((handle, message)) = cx.solver.refusal_in(note) else { return true };
        if let Grounds::Unasked = self.grounds {
            let asked = self.ask_for_grounds(cx, handle, Cargo::digest(&message));
            self.grounds = asked.unwrap_or(Grounds::Told(handle, None));
        }
        match &self.grounds {
            Grounds::Awaited(..) => return self.timers.has_waited(cx.links.now(), ANSWER_US),
            Grounds::Told(of, Some(text)) if *of == handle => {
                note.text = format!("{}: {text}", note.text);
            }
            _ => {}
        }
        true
    }

    fn ask_for_grounds(&self, cx: &mut Context<'_>, handle: usize, digest: u64) -> Option<Grounds> {
        let id = PartnerId(cx.solver.partners().number(handle));
        let place = cx.partners.present(id)?.ports.iter().position(|&it| it == handle)?;
        let link = cx.partners.link_to(id)?;
        cx.links.peer(link).capabilities.contains(Capabilities::WHY).then_some(())?;
        let question = Question {
            number: self.question_number(),
            topic: Topic::Channels,
            is_for_client: false,
            origin: 0,
            path: Vec::new(),
            firings: vec![Firing { var: Var(place as u32), cargo: Cargo::Digest(digest) }],
        };
        cx.links.send(link, &Frame::Inquiry(Box::new(Inquiry::Why(question))));
        Some(Grounds::Awaited(id, handle))
    }

    /// Takes an answer, if it is to that question.
    pub fn hear_grounds(&mut self, from: PartnerId, answer: &Answer) {
        let Grounds::Awaited(id, handle) = self.grounds else { return };
        let refusal = answer.findings.iter().find(|it| it.weight == Weight::Refusal);
        if (id, self.question_number()) == (from, answer.number)
            && (answer.is_final || refusal.is_some())
        {
            let text = refusal.map(|it| it.text.chars().take(MAX_CHARS).collect());
            self.grounds = Grounds::Told(handle, text);
            self.nudge();
        }
    }
}
