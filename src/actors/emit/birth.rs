//! Rebeca's `new`, and the limits on making actors.

use super::routine::Function;
use super::text::Code;
use super::*;
use crate::actors::MAX_NESTED_BIRTHS;

/// A rebec that is to go into the table.
pub(super) struct Making<'a> {
    pub class: ClassId,
    pub constructor: Option<usize>,
    pub handle: &'a str,
    pub sender: &'a str,
    pub known: Vec<Code>,
    pub arguments: Vec<Code>,
}

impl Emitter<'_> {
    /// Runs the constructor, and sends the table the new rebec.
    pub(super) fn make(&mut self, making: Making, variables: &mut Names) {
        let Making { class, constructor, handle, sender, known, arguments } = making;
        let (model, class, names) =
            (self.model, &self.model.classes[class.0], &self.classes[class.0]);
        let length = model.bytes_of(&class.state);
        let mut cell = vec![format!("of_long({handle})")];
        cell.extend(known.iter().zip(&class.known).map(|(code, it)| model.encode(code, &it.ty)));
        if let Some(constructor) = constructor {
            let zeros = class.state.iter().map(|variable| model.zero(&variable.ty));
            let mut all = vec![Code::fixed(handle), Code::fixed(sender)];
            all.extend(known.into_iter().chain(zeros));
            let counts =
                if names.chooses { "picks, born, nested + 1, picked" } else { "born, nested + 1" };
            all.extend([Code::fixed(counts)].into_iter().chain(arguments));
            let outcome = variables.fresh("outcome");
            self.run_routine(&outcome, &names.routines[constructor], commas(all));
            self.read_counts(&outcome, OUTCOME_HEAD_BYTES + length, names);
            cell.push(format!("{outcome}[{OUTCOME_HEAD_BYTES} : {}]", OUTCOME_HEAD_BYTES + length));
        } else {
            cell.push(format!("create({length})"));
        }
        self.line(format!("sent = sent @ birth({handle}, {{{}}});", values::joined(cell)));
    }
}

impl<'a> Function<'_, 'a> {
    /// Fails the step unless there is room beside the `alive` actors, of which `nested` are being made.
    pub fn require_room(&mut self, alive: &str, nested: &str, span: Span) {
        let (words, kind) = (self.out.quote(span), ModelFailureKind::TooManyActors);
        let detail = format!(
            "{words} would make more than {} alive at once, which is the limit of --max-actors",
            self.out.max_alive
        );
        self.guard(format!("{alive} >= MOST_ALIVE"), kind, span, detail);
        let detail = format!(
            "{words} goes on without end: {MAX_NESTED_BIRTHS} actors have each begun to make another \
             before they were ready themselves"
        );
        // A site is known by its kind and its place.
        self.guard(
            format!("{nested} > MOST_NESTED"),
            kind,
            Span { end: span.end - 1, ..span },
            detail,
        );
    }

    pub fn birth(&mut self, birth: &'a Birth, ty: &Type, span: Span) -> Code {
        let mut known = self.operands(birth.known.iter().chain(&birth.arguments));
        let mut arguments = known.split_off(birth.known.len());
        self.require_room("born", "nested", span);
        let handle = Code::new(format!("{}L << 32 | ++born", birth.class.0), Code::CONDITIONAL);
        let handle = self.keep(handle, ty);
        let purpose =
            birth.routine.map(|it| self.out.model.classes[birth.class.0].routines[it].purpose);
        let mut constructor = birth.routine;
        if let Some(Purpose::Server(initial)) = purpose {
            let arguments = commas([Code::fixed("self")].into_iter().chain(arguments.drain(..)));
            let letter = &self.out.letters[initial.0];
            self.out.line(format!("sent = sent @ envelope(0, {handle}, {letter}({arguments}));"));
            constructor = None;
        }
        let (class, name) = (birth.class, &handle.to_string());
        let making = Making { class, constructor, handle: name, sender: "self", known, arguments };
        self.out.make(making, &mut self.variables);
        self.stop_a_flood();
        handle
    }
}
