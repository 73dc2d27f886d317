//! A checked model as PDL.
//!
//! Each routine becomes a function from an actor's variables to an outcome: the new variables and
//! the messages sent, or a failure. Each actor becomes a component that holds its variables and its
//! queue. One more component, the post office, lets one actor step in each round.

mod component;
mod expression;
mod network;
mod operator;
mod routine;
mod text;
mod values;

use rustc_hash::FxHashMap;

use self::text::{Line, Names, commas, plain};
use super::model::*;
use super::{Language, ModelFailureKind};
use crate::syntax::{MAX_SOURCE_BYTES, SourceFile, Span};

/// The code of a translation. What is left of PDL's own limit is for indentation.
pub(super) const MAX_CODE_BYTES: usize = MAX_SOURCE_BYTES / 2;
/// The bytes before the variables of an outcome, the arguments of a letter and the letter of an
/// envelope.
pub(super) const OUTCOME_HEAD_BYTES: usize = 8;
pub(super) const LETTER_HEAD_BYTES: usize = 4;
pub(super) const ENVELOPE_HEAD_BYTES: usize = 10;

#[rustfmt::skip]
const OTHER_SYMBOLS: &[&str] = &[
    "main", "report", "letter_length", "readByte", "readShort", "readInt", "readLong", "writeByte",
    "writeShort", "writeInt", "writeLong",
];
#[rustfmt::skip]
const OWN_VARIABLES: &[&str] = &[
    "self", "sender", "sent", "picks", "picked", "state", "queue", "step", "mail", "letter", "outcome",
    "tossed", "heads", "low", "high",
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
    language: Language,
    classes: &'a [ClassNames],
    letters: &'a [String],
    groups: &'a [String],
    arrays: &'a [String],
    lines: Vec<Line>,
    /// The line that opened the definition being written.
    head: usize,
    bytes: usize,
    origin: Option<Span>,
    sites: Vec<Site>,
    site_numbers: FxHashMap<(Span, ModelFailureKind), usize>,
    has_null_bindings: bool,
    /// More bytes of envelopes than all the queues together have room for.
    flood_bytes: usize,
}

/// The PDL for the actors in `hosted`, or for all. Gives nothing if it would be too large.
pub(super) fn emit(
    model: &Model,
    file: &SourceFile,
    language: Language,
    hosted: Option<&[usize]>,
) -> Option<Output> {
    let helpers = values::helpers();
    let fixed =
        helpers.iter().map(String::as_str).chain([values::POST_OFFICE, values::FLOAT_MODULE]);
    let mut symbols =
        Names::reserving(fixed.flat_map(values::defined_in).chain(OTHER_SYMBOLS.iter().copied()));
    let arrays: Vec<_> =
        model.arrays.iter().map(|it| symbols.fresh(&format!("ENV_{}", it.0.name))).collect();
    let variables =
        Names::reserving(OWN_VARIABLES.iter().copied().chain(arrays.iter().map(String::as_str)));
    let name = |class| name_class(class, variables.clone(), &mut symbols);
    let classes: Vec<_> = model.classes.iter().map(name).collect();
    let letters: Vec<_> =
        model.selectors.iter().map(|it| symbols.fresh(&format!("{}_letter", it.name))).collect();
    let groups: Vec<_> = model.groups.iter().map(|group| symbols.fresh(&group.name)).collect();
    let places: usize =
        model.actors.iter().filter_map(|actor| model.classes[actor.class.0].capacity).sum();
    let longest =
        model.selectors.iter().map(|selector| bytes_of(&selector.parameters)).max().unwrap_or(0);
    let mut emitter = Emitter {
        model,
        file,
        language,
        classes: &classes,
        letters: &letters,
        groups: &groups,
        arrays: &arrays,
        lines: Vec::new(),
        head: 0,
        bytes: 0,
        origin: None,
        sites: Vec::new(),
        site_numbers: FxHashMap::default(),
        has_null_bindings: model.actors.iter().flat_map(|actor| &actor.known).any(holds_null),
        flood_bytes: places * (ENVELOPE_HEAD_BYTES + LETTER_HEAD_BYTES + longest),
    };
    emitter.main(hosted);
    for class in (0..classes.len()).map(ClassId) {
        if model.actors.iter().any(|actor| actor.class == class) {
            emitter.class(class);
        }
    }
    emitter.arrays();
    emitter.letters();
    emitter.groups();
    let first_site = emitter.report();
    let state_names = classes.iter().map(|class| class.state.clone()).collect();
    (!emitter.is_too_large()).then(|| emitter.finish(&helpers, first_site, state_names))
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

fn holds_null(value: &Expr) -> bool {
    match &value.kind {
        ExprKind::Array(all) => all.iter().any(holds_null),
        _ => value.constant() == Some(0),
    }
}

pub(super) fn bytes_of(variables: &[Variable]) -> usize {
    variables.iter().map(|variable| variable.ty.bytes()).sum()
}

/// Each of `variables` with its offset, if the first is at `offset`.
fn with_offsets(variables: &[Variable], offset: usize) -> impl Iterator<Item = (&Variable, usize)> {
    variables
        .iter()
        .scan(offset, |next, it| Some((it, std::mem::replace(next, *next + it.ty.bytes()))))
}

fn declarations<'a>(
    variables: &'a [Variable],
    names: &'a [String],
) -> impl Iterator<Item = String> {
    variables
        .iter()
        .zip(names)
        .map(|(variable, name)| format!("{} {name}", values::type_name(&variable.ty)))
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
                (values::type_name(&array.ty), commas(elements.iter().map(constant)));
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
            let (sender, from) = match self.language {
                Language::Palang => (None, "0"),
                Language::Rebeca => (Some("short sender".to_owned()), "sender"),
            };
            let parameters =
                commas(sender.into_iter().chain(declarations(&selector.parameters, &names)));
            self.open(None, "", format!("msg {}({parameters})", self.letters[kind]));
            let arguments = selector
                .parameters
                .iter()
                .zip(&names)
                .map(|(it, name)| values::encode(name, &it.ty));
            let head = [format!("of_short({kind})"), format!("of_short({from})")];
            self.line(format!("return {};", values::joined(head.into_iter().chain(arguments))));
            self.line("}");
        }
        self.open(None, "", "int letter_length(short kind)".into());
        let lengths =
            selectors.iter().map(|selector| LETTER_HEAD_BYTES + bytes_of(&selector.parameters));
        self.line(format!("int[] lengths = {{{}}};", commas(lengths)));
        self.line("return lengths[kind];");
        self.line("}");
    }

    fn groups(&mut self) {
        for (group, name) in self.model.groups.iter().zip(self.groups) {
            self.open(None, "", format!("boolean {name}(short actor)"));
            let tests: Vec<_> =
                group.members.iter().map(|member| format!("actor == {}", member + 1)).collect();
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
        helpers: &[String],
        first_site: usize,
        state_names: Vec<Vec<String>>,
    ) -> Output {
        let mut body = text::layout(&self.lines) + "\n" + values::POST_OFFICE;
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
