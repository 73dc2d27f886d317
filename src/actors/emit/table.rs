//! The table's text, and what joins Rebeca's classes to it.

use std::collections::BTreeSet;

use super::birth::Making;
use super::text::Code;
use super::*;
use crate::actors::{MAX_COINS, MAX_NESTED_BIRTHS, Options};

const TABLE: &str = include_str!("../pdl/table.pdl.in");
/// The functions that the table calls, and that are written for each model.
#[rustfmt::skip]
pub(super) const SYMBOLS: &[&str] = &[
    "serve", "start", "construct", "handles_of_globals", "handles_of_actor", "handles_of_letter",
];
/// The two-way choices that it takes to pick an actor.
const ACTOR_COINS: usize = Options::MOST_ALIVE.ilog2() as usize + 1;
/// The bytes of an envelope before the kind of its letter, and of a birth before a rebec's variables.
pub(super) const ENVELOPE_HEAD_BYTES: usize = 16;
pub(super) const BIRTH_HEAD_BYTES: usize = 34;

/// The kinds of letter that are not delivered.
pub(in crate::actors) const START: i64 = -1;
pub(in crate::actors) const BIRTH: i64 = -2;
/// That of a print of each type. Text is a list.
pub(in crate::actors) const PRINTED: [(i64, Scalar); 3] =
    [(-3, Scalar::Ascii), (-4, Scalar::Long), (-5, Scalar::Double)];

/// The table for `language`. What follows a line `#rebeca` or `#tldr`, up to the next `#`, is for
/// that language alone.
pub(super) fn text(language: Language) -> String {
    let (own, mut is_kept) = (if language == Language::Tldr { "tldr" } else { "rebeca" }, true);
    let keep = |line: &&str| {
        let section = line.trim_end().strip_prefix('#');
        is_kept = section.map_or(is_kept, |name| name.is_empty() || name == own);
        is_kept && section.is_none()
    };
    TABLE.split_inclusive('\n').filter(keep).collect()
}

/// That of an actor of `main`.
fn handle(model: &Model, actor: usize) -> i64 {
    (model.actors[actor].class.0 as i64) << 32 | (actor as i64 + 1)
}

impl Emitter<'_> {
    /// Fills in the words of `text` that start with `$`.
    pub(super) fn table(&mut self, text: String) -> String {
        let model = self.model;
        let chooses = self.classes.iter().any(|class| class.chooses);
        let coins = 0..ACTOR_COINS + if chooses { MAX_COINS } else { 0 };
        let toss = coins.clone().map(|coin| format!("if (tossed == {coin}) is_high = coin{coin};"));
        let routines = model.classes.iter().flat_map(|class| &class.routines);
        let choice = routines.flat_map(|routine| &routine.effects.choices).next();
        let detail = format!("one step makes more than {MAX_COINS} two-way choices");
        let too_many = choice.map_or(0, |it| self.site(ModelFailureKind::Limit, it.0, detail));
        let widths = model.classes.iter().map(|class| Cell::width(model, class));
        let values = [
            ("$GLOBALS", model.program.globals.len().to_string()),
            ("$WIDTH", widths.max().unwrap_or(1).to_string()),
            ("$MOST_ALIVE", self.max_alive.to_string()),
            ("$MOST_NESTED", MAX_NESTED_BIRTHS.to_string()),
            ("$QUEUES", commas(model.classes.iter().map(|class| class.capacity.unwrap_or(0)))),
            ("$COINS", commas(coins.clone().map(|coin| format!("boolean coin{coin}")))),
            ("$COIN_COUNT", coins.end.to_string()),
            ("$TOSS", toss.collect::<Vec<_>>().join(&format!("\n{:24}", ""))),
            ("$ACTOR_COINS", ACTOR_COINS.to_string()),
            ("$TOO_MANY_CHOICES", too_many.to_string()),
        ];
        values.iter().fold(text, |text, (word, value)| text.replace(word, value))
    }

    /// Writes what the table calls to start a Rebeca model, and to have a rebec of `classes` step.
    pub(super) fn rebecs(&mut self, classes: &BTreeSet<ClassId>) {
        let model = self.model;
        self.start();
        self.open(
            None,
            "",
            "msg[] serve(msg[] world, msg addressed, int[] picks, int born)".into(),
        );
        self.line("long self = readLong(addressed, 0);");
        self.line("msg own = world[OWN], letter = addressed[8 : addressed.length];");
        for id in classes {
            let (class, names) = (&model.classes[id.0], &self.classes[id.0]);
            let state = 8 + model.bytes_of(&class.known);
            let variables =
                model.with_offsets(&class.known, 8).chain(model.with_offsets(&class.state, state));
            let mut all = vec!["self".to_owned()];
            all.extend(
                variables.map(|(it, offset)| model.decode("own", offset, &it.ty).to_string()),
            );
            all.extend(names.chooses.then(|| "picks".to_owned()));
            let outcome = format!("{}({}, born, 0, letter)", names.serve, commas(all));
            self.line(format!("if (self != 0 && self >> 32 == {}) {{", id.0));
            let length = model.bytes_of(&class.state);
            self.line(format!("return after(world, {outcome}, own[0 : {state}], {length});"));
            self.line("}");
        }
        self.line("return after(world, start(picks), create(0), 0);");
        self.close();
    }

    /// Queues each `initial`, and then runs the constructors.
    fn start(&mut self) {
        let model = self.model;
        let mut names = self.program.variables.clone();
        let ids: Vec<_> = model.actors.iter().map(|actor| names.fresh(&actor.name)).collect();
        self.open(None, "The rebecs of `main`", "msg start(int[] picks)".into());
        for (actor, id) in ids.iter().enumerate() {
            self.line(format!("long {id} = {};", handle(model, actor)));
        }
        if model.actors.iter().any(|actor| actor.constructor.is_some()) {
            let picked =
                if self.classes.iter().any(|class| class.chooses) { ", picked = 0" } else { "" };
            self.line(format!("int born = {}, nested = 0{picked};", ids.len()));
        }
        self.opening("sent", &ids, &mut names);
        for (actor, id) in model.actors.iter().zip(&ids) {
            self.origin = Some(actor.span);
            let [known, arguments] = [&actor.known, &actor.arguments].map(|all| {
                self.constants(all, &ids, &mut names).into_iter().map(Code::fixed).collect()
            });
            let (class, constructor) = (actor.class, actor.constructor);
            self.make(
                Making { class, constructor, handle: id, sender: id, known, arguments },
                &mut names,
            );
        }
        self.origin = None;
        self.line("return done(create(0), sent);");
        self.close();
    }
}
