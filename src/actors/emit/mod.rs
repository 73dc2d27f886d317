//! A checked model as PDL.
//!
//! Each routine becomes a function from an actor's variables to an outcome: the new variables and
//! the messages sent, or a failure. Each actor becomes a component that holds its variables and its
//! queue. One more component, the post office, lets one actor step in each round.
//!
//! Only a composite can make components. So if a run makes actors, one component holds them all in a
//! `table`. TLDR's functions share variables, and work on a `world` instead of giving an outcome.

mod birth;
mod component;
mod dispatch;
mod expression;
mod network;
mod operator;
mod parts;
mod routine;
mod shapes;
mod table;
mod text;
mod values;
mod world;

use rustc_hash::FxHashMap;

pub(super) use self::table::{BIRTH, PRINTED, START};
use self::text::{Line, Names, commas, plain};
pub(super) use self::world::Cell;
use super::model::*;
use super::{Language, ModelFailureKind};
use crate::syntax::{MAX_SOURCE_BYTES, SourceFile, Span};

/// The code of a translation. What is left of PDL's own limit is for indentation.
pub(super) const MAX_CODE_BYTES: usize = MAX_SOURCE_BYTES / 2;
/// The bytes before the variables of an outcome, and before the letter of an envelope.
pub(super) const OUTCOME_HEAD_BYTES: usize = 8;
pub(super) const ENVELOPE_HEAD_BYTES: usize = 10;

#[rustfmt::skip]
const OTHER_SYMBOLS: &[&str] = &[
    "main", "report", "letter_length", "readByte", "readShort", "readInt", "readLong", "writeByte",
    "writeShort", "writeInt", "writeLong",
];
#[rustfmt::skip]
const OWN_VARIABLES: &[&str] = &[
    "self", "sender", "sent", "picks", "picked", "state", "queue", "step", "mail", "letter", "outcome",
    "tossed", "heads", "low", "high", "born", "nested", "world", "top", "link", "frame",
];

/// A place in the model where a step can fail.
#[derive(Debug)]
pub(super) struct Site {
    pub kind: ModelFailureKind,
    pub span: Span,
    pub detail: String,
}

pub(super) struct Output {
    pub pdl: String,
    /// The part of the model that each line stands for.
    pub origins: Vec<Option<Span>>,
    /// They are numbered from 1.
    pub sites: Vec<Site>,
    /// The line that raises the first site. The others follow it.
    pub first_site_line: usize,
    /// What each class's component calls its state variables.
    pub state_names: Vec<Vec<String>>,
}

/// What the PDL calls a class and its parts.
#[derive(Default)]
struct ClassNames {
    component: String,
    pack: String,
    serve: String,
    routines: Vec<String>,
    known: Vec<String>,
    state: Vec<String>,
    /// The names that a function of this class cannot give to a variable of its own.
    variables: Names,
    chooses: bool,
}

struct Emitter<'a> {
    model: &'a Model,
    file: &'a SourceFile,
    classes: &'a [ClassNames],
    letters: &'a [String],
    groups: &'a [String],
    arrays: &'a [String],
    program: &'a dispatch::ProgramNames,
    lines: Vec<Line>,
    /// The line that opened the definition being written.
    head: usize,
    bytes: usize,
    origin: Option<Span>,
    sites: Vec<Site>,
    site_numbers: FxHashMap<(Span, ModelFailureKind), usize>,
    has_null_bindings: bool,
    /// More bytes of envelopes than all the queues together have room for.
    flood_bytes: String,
    max_alive: u32,
}

/// The PDL for the actors in `hosted`, or for all. Gives nothing if it would be too large.
pub(super) fn emit(
    model: &Model,
    file: &SourceFile,
    hosted: Option<&[usize]>,
    max_alive: u32,
) -> Option<Output> {
    let helpers = values::helpers();
    let runtime =
        if model.has_table { table::text(model.language) } else { values::POST_OFFICE.into() };
    let fixed = helpers.iter().map(String::as_str).chain([&runtime, values::FLOAT_MODULE]);
    let others = OTHER_SYMBOLS.iter().chain(table::SYMBOLS.iter().filter(|_| model.has_table));
    let mut symbols = Names::reserving(
        fixed
            .flat_map(values::defined_in)
            .chain(others.copied())
            .chain(values::constants_in(&runtime)),
    );
    let arrays: Vec<_> =
        model.arrays.iter().map(|it| symbols.fresh(&format!("ENV_{}", it.0.name))).collect();
    let variables = OWN_VARIABLES.iter().copied().chain(arrays.iter().map(String::as_str));
    let variables = Names::reserving(variables.chain(values::constants_in(&runtime)));
    let name = |class| name_class(class, variables.clone(), &mut symbols);
    let mut classes: Vec<_> = model.classes.iter().map(name).collect();
    // A constructor takes its choices from whoever makes the rebec.
    if model.has_table && classes.iter().any(|class| class.chooses) {
        classes.iter_mut().for_each(|class| class.chooses = true);
    }
    let program = dispatch::ProgramNames::new(model, variables, &mut symbols);
    let letters: Vec<_> =
        model.selectors.iter().map(|it| symbols.fresh(&format!("{}_letter", it.name))).collect();
    let groups: Vec<_> = model.groups.iter().map(|group| symbols.fresh(&group.name)).collect();
    let mut emitter = Emitter {
        model,
        file,
        classes: &classes,
        letters: &letters,
        groups: &groups,
        arrays: &arrays,
        program: &program,
        lines: Vec::new(),
        head: 0,
        bytes: 0,
        origin: None,
        sites: Vec::new(),
        site_numbers: FxHashMap::default(),
        has_null_bindings: model.actors.iter().flat_map(|actor| &actor.known).any(holds_null),
        flood_bytes: flood_bytes(model),
        max_alive,
    };
    if model.language == Language::Tldr {
        emitter.program();
    } else {
        let mut classes = model.made_classes();
        classes.extend(model.actors.iter().map(|actor| actor.class));
        match model.has_table {
            true => emitter.rebecs(&classes),
            false => emitter.main(hosted),
        }
        classes.into_iter().for_each(|class| emitter.class(class));
    }
    let runtime = if model.has_table { emitter.table(runtime.clone()) } else { runtime.clone() };
    emitter.arrays();
    emitter.letters();
    emitter.groups();
    let first_site = emitter.report();
    let state_names = classes.iter().map(|class| class.state.clone()).collect();
    (!emitter.is_too_large()).then(|| emitter.finish(&runtime, &helpers, first_site, state_names))
}

fn name_class(class: &Class, mut variables: Names, symbols: &mut Names) -> ClassNames {
    let component = symbols.fresh(&class.name);
    let mut symbol = |part: &str| symbols.fresh(&format!("{}_{part}", class.name));
    let routine =
        |routine: &Routine| symbol(if routine.name == class.name { "new" } else { &routine.name });
    ClassNames {
        component,
        routines: class.routines.iter().map(routine).collect(),
        pack: symbol("variables"),
        serve: symbol("serve"),
        known: class.known.iter().map(|variable| variables.fresh(&variable.name)).collect(),
        state: class.state.iter().map(|variable| variables.fresh(&variable.name)).collect(),
        variables,
        chooses: class.routines.iter().any(|routine| !routine.effects.choices.is_empty()),
    }
}

fn flood_bytes(model: &Model) -> String {
    let lengths = model.selectors.iter().map(|selector| model.bytes_of(&selector.parameters));
    let letter = model.letter_head_bytes() + lengths.max().unwrap_or(0);
    if model.has_table {
        let one = |class: &Class| {
            let birth = table::BIRTH_HEAD_BYTES
                + model.bytes_of(&class.known)
                + model.bytes_of(&class.state);
            birth + class.capacity.unwrap_or(0) * (table::ENVELOPE_HEAD_BYTES + letter)
        };
        return format!("born * {}L", model.classes.iter().map(one).max().unwrap_or(0));
    }
    let places = model.actors.iter().filter_map(|actor| model.classes[actor.class.0].capacity);
    (places.sum::<usize>() * (ENVELOPE_HEAD_BYTES + letter)).to_string()
}

impl Model {
    /// The bytes before the arguments of a letter: its kind, and but for TLDR its sender.
    pub(super) fn letter_head_bytes(&self) -> usize {
        2 + if self.language == Language::Tldr { 0 } else { self.bytes(&Scalar::Null.into()) }
    }

    /// The PDL type of a handle.
    fn handle(&self) -> String {
        self.type_name(&Scalar::Null.into())
    }
}

fn holds_null(value: &Expr) -> bool {
    match &value.kind {
        ExprKind::Array(all) => all.iter().any(holds_null),
        _ => value.constant() == Some(0),
    }
}

impl Emitter<'_> {
    fn line(&mut self, code: impl Into<String>) {
        self.remark(code, "");
    }

    fn remark(&mut self, code: impl Into<String>, comment: impl Into<String>) {
        let line = Line { code: code.into(), comment: comment.into(), origin: self.origin };
        self.bytes += line.code.len() + line.comment.len() + 1;
        if !self.is_too_large() {
            self.lines.push(line);
        }
    }

    /// Starts a definition that stands for `origin`.
    fn open(&mut self, origin: Option<Span>, about: &str, head: String) {
        self.origin = origin;
        self.line("");
        match origin {
            Some(span) => {
                self.remark("", format!("{about}, line {}", self.file.line_at(span.start).0))
            }
            None if about.is_empty() => {}
            None => self.remark("", about),
        }
        self.head = self.lines.len();
        self.line(head + " {");
    }

    fn close(&mut self) {
        text::mark_unused(&mut self.lines[self.head..]);
        self.line("}");
    }

    fn is_too_large(&self) -> bool {
        self.bytes > MAX_CODE_BYTES
    }

    fn site(&mut self, kind: ModelFailureKind, span: Span, detail: String) -> usize {
        *self.site_numbers.entry((span, kind)).or_insert_with(|| {
            self.sites.push(Site { kind, span, detail });
            self.sites.len()
        })
    }

    /// The model's own words at `span`, for a message.
    fn quote(&self, span: Span) -> String {
        format!("`{}`", super::describe::excerpt(self.file, span))
    }

    fn arrays(&mut self) {
        for ((array, elements), name) in self.model.arrays.iter().zip(self.arrays) {
            let constant =
                |it: &Expr| values::constant(it.constant().unwrap_or(0), array.ty.scalar);
            let (ty, elements) =
                (self.model.type_name(&array.ty), commas(elements.iter().map(constant)));
            self.origin = Some(array.span);
            self.line("");
            self.line(format!("const {ty} {name} = {{{elements}}};"));
        }
    }

    fn letters(&mut self) {
        let selectors = &self.model.selectors;
        for (kind, selector) in selectors.iter().enumerate() {
            let mut variables = Names::reserving(["sender"]);
            let names: Vec<_> =
                selector.parameters.iter().map(|it| variables.fresh(&it.name)).collect();
            let (sender, from) = match self.model.language {
                Language::Palang => (None, Some("0")),
                Language::Rebeca => {
                    (Some(format!("{} sender", self.model.handle())), Some("sender"))
                }
                Language::Tldr => (None, None),
            };
            let parameters = commas(
                sender.into_iter().chain(self.model.declarations(&selector.parameters, &names)),
            );
            self.open(None, "", format!("msg {}({parameters})", self.letters[kind]));
            let arguments = selector
                .parameters
                .iter()
                .zip(&names)
                .map(|(it, name)| self.model.encode(name, &it.ty));
            let from = from.map(|from| self.model.encode(from, &Scalar::Null.into()));
            let parts = [format!("of_short({kind})")].into_iter().chain(from).chain(arguments);
            self.line(format!("return {};", values::joined(parts)));
            self.line("}");
        }
        if self.model.has_table {
            return;
        }
        self.open(None, "", "int letter_length(short kind)".into());
        let lengths = selectors.iter().map(|selector| {
            self.model.letter_head_bytes() + self.model.bytes_of(&selector.parameters)
        });
        self.line(format!("int[] lengths = {{{}}};", commas(lengths)));
        self.line("return lengths[kind];");
        self.line("}");
    }

    fn groups(&mut self) {
        for (group, name) in self.model.groups.iter().zip(self.groups) {
            self.open(None, "", format!("boolean {name}({} actor)", self.model.handle()));
            let actors = (1..).zip(&self.model.actors);
            let members = actors.filter(|(_, it)| group.classes.binary_search(&it.class).is_ok());
            let tests: Vec<_> = match self.model.has_table {
                true => group
                    .classes
                    .iter()
                    .map(|it| format!("actor != 0 && actor >> 32 == {}", it.0))
                    .collect(),
                false => members.map(|(id, _)| format!("actor == {id}")).collect(),
            };
            self.line(format!(
                "return {};",
                if tests.is_empty() { "actor < 0".into() } else { tests.join(" || ") }
            ));
            self.line("}");
        }
    }

    /// Writes the function that raises a failure. Gives the index of the first site's line.
    fn report(&mut self) -> usize {
        self.open(None, "The sites where a step can fail", "boolean report(int site)".into());
        let first = self.lines.len();
        for index in 0..self.sites.len() {
            let Site { kind, span, detail } = &self.sites[index];
            let reason =
                plain(&format!("{kind} at line {}: {detail}", self.file.line_at(span.start).0));
            self.origin = Some(*span);
            self.line(format!("assert site != {} : \"{reason}\";", index + 1));
        }
        self.origin = None;
        self.line("return site == 0;");
        self.line("}");
        first
    }

    fn finish(
        self,
        runtime: &str,
        helpers: &[String],
        first_site: usize,
        state_names: Vec<Vec<String>>,
    ) -> Output {
        let mut body = text::layout(&self.lines) + "\n" + runtime;
        let is_called = |body: &str, name: &str| body.contains(&format!("{name}("));
        for helper in helpers {
            if values::defined_in(helper).any(|name| is_called(&body, name)) {
                body.extend(["\n", helper, "\n"]);
            }
        }
        let name = std::path::Path::new(self.file.name())
            .file_name()
            .unwrap_or_default()
            .to_string_lossy();
        let mut head =
            format!("// Translated from {}. One round is one step of one actor.\n", plain(&name));
        head.push_str("import std.buf;\n");
        if values::defined_in(values::FLOAT_MODULE).any(|name| is_called(&body, name)) {
            head.push_str("import std.float;\n");
        }
        let mut origins = vec![None; head.lines().count()];
        let first_site_line = origins.len() + first_site + 1;
        origins.extend(self.lines.iter().map(|line| line.origin));
        Output { pdl: head + &body, origins, sites: self.sites, first_site_line, state_names }
    }
}
