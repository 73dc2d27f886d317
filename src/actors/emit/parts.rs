//! TLDR's variables, and its lists, structs and tuples, each of which is one message.
//!
//! A part is read and written where it is. A message is only written in place while nothing else
//! holds it, so one that is taken from a cell is let go of afterwards.

use super::routine::Function;
use super::text::Code;
use super::*;

/// Some of the bytes of a message.
pub(super) struct Range {
    pub start: String,
    pub end: String,
    pub ty: Scalar,
}

impl Range {
    pub fn whole(message: &str, ty: Scalar) -> Range {
        Range { start: "0".into(), end: format!("{message}.length"), ty }
    }

    /// The number of items of a list.
    pub fn count(&self, model: &Model, message: &str) -> String {
        let Range { start, end, ty } = self;
        match model.program.item(*ty).and_then(|item| model.size(item)) {
            None => format!("readInt({message}, {start})"),
            Some(size) if start == "0" => format!("{end} / {size}"),
            Some(size) => format!("({end} - {start}) / {size}"),
        }
    }

    /// The part at `index`, which in a struct or a tuple is `place`.
    pub fn part(&self, model: &Model, message: &str, index: &str, place: usize) -> Range {
        let (start, form) = (&self.start, model.program.form(self.ty));
        let members = form.map_or(&[][..], Form::members);
        let is_list = matches!(form, Some(Form::List(_)));
        let ty = members.get(if is_list { 0 } else { place }).copied().unwrap_or(Scalar::Unknown);
        let Some(size) = model.size(ty).filter(|_| is_list || model.size(self.ty).is_some()) else {
            let [start, end] =
                ["start", "end"].map(|it| format!("part_{it}({message}, {start}, {index})"));
            return Range { start, end, ty };
        };
        let offset = match is_list {
            true => format!("{index} * {size}"),
            false => {
                members[..place].iter().filter_map(|&it| model.size(it)).sum::<usize>().to_string()
            }
        };
        let start = if start == "0" { offset } else { format!("{start} + {offset}") };
        Range { end: format!("{start} + {size}"), start, ty }
    }

    pub fn read(&self, model: &Model, message: &str) -> Code {
        model.decode_between(message, &self.start, &self.end, self.ty)
    }
}

pub(super) fn text(bytes: &[u8]) -> Code {
    let escaped = |&byte: &u8| match byte {
        b' '..=b'~' if !b"\"\\".contains(&byte) => char::from(byte).to_string(),
        _ => format!("\\{byte:03o}"),
    };
    Code::fixed(format!("\"{}\"", bytes.iter().map(escaped).collect::<String>()))
}

impl<'a> Function<'_, 'a> {
    pub fn members(&mut self, members: &'a [(usize, Expr)], ty: Scalar) -> Code {
        let model = self.out.model;
        let codes = self.operands(members.iter().map(|member| &member.1));
        let mut placed: Vec<_> = members.iter().zip(codes).collect();
        placed.sort_by_key(|((place, _), _)| *place);
        let parts =
            placed.iter().map(|((_, it), code)| model.encode(code.at(Code::POSTFIX), &it.ty));
        let item = model.program.item(ty);
        let text = match (model.size(item.unwrap_or(ty)), members.len()) {
            (None, _) => format!("bundle({{{}}})", commas(parts)),
            (Some(size), 0) => format!("create({})", if item.is_some() { 0 } else { size }),
            (_, 1) => commas(parts),
            _ => format!("end_to_end({{{}}})", commas(parts)),
        };
        Code::new(text, Code::POSTFIX)
    }

    pub fn concat(&self, a: &Code, b: &Code, ty: Scalar) -> Code {
        match self.out.model.program.item(ty).and_then(|item| self.out.model.size(item)) {
            Some(_) => Code::new(
                format!("{} @ {}", a.at(Code::POSTFIX), b.at(Code::POSTFIX)),
                Code::CONDITIONAL,
            ),
            None => Code::call("join_bundles", &[a.clone(), b.clone()]),
        }
    }

    pub fn length(&mut self, list: &'a Expr) -> Code {
        let (model, long) = (self.out.model, Scalar::Long.into());
        let count = |message: &str, range: &Range| {
            Code::new(range.count(model, message), Code::CONDITIONAL)
        };
        if let ExprKind::Load(place) = &list.kind {
            return self.look_into(place, &long, list.span, count);
        }
        let code = self.expr(list);
        let message = self.keep(code, &list.ty).to_string();
        self.keep(count(&message, &Range::whole(&message, list.ty.scalar)), &long)
    }

    pub fn load(&mut self, place: &'a Place, ty: &Type, span: Span) -> Code {
        let model = self.out.model;
        if !place.indices.is_empty() {
            return self.look_into(place, ty, span, |message, range| range.read(model, message));
        }
        self.require_value(place.slot, span);
        match self.cell(place.slot) {
            None => Code::variable(&self.slot(place.slot).0),
            Some((cell, None)) if matches!(ty.scalar, Scalar::Data(_)) => {
                Code::new(cell, Code::POSTFIX)
            }
            Some((cell, offset)) => model.decode(&cell, offset.unwrap_or(0), ty),
        }
    }

    /// A function can be called while the globals are still being worked out.
    fn require_value(&mut self, slot: Slot, span: Span) {
        let is_early =
            self.id != Some(Program::START) && !matches!(self.routine.purpose, Purpose::Server(_));
        if let (Slot::Global(index), true) = (slot, is_early) {
            let name = &self.out.model.program.globals[index].name;
            let detail = format!("`{name}` is used before its `let` has run");
            self.guard(
                format!("world[SHARED + {index}] == null"),
                ModelFailureKind::NoValueYet,
                span,
                detail,
            );
        }
    }

    /// Keeps the `ty` that `read` gets from the bytes of `place`.
    fn look_into(
        &mut self,
        place: &'a Place,
        ty: &Type,
        span: Span,
        read: impl FnOnce(&str, &Range) -> Code,
    ) -> Code {
        let indices = self.indices(place, false);
        self.require_value(place.slot, span);
        let (message, is_taken) = self.open(place.slot);
        let range = self.walk(&message, place, &indices, span);
        let value = self.keep(read(&message, &range), ty);
        if is_taken {
            self.out.line(format!("{message} = null;"));
        }
        value
    }

    /// The indices, as words. With `must_stay` they keep their values whatever changes later.
    fn indices(&mut self, place: &'a Place, must_stay: bool) -> Vec<Code> {
        let (codes, long) = (self.operands(&place.indices), Scalar::Long.into());
        let word = |code: Code| {
            if must_stay && !code.is_fixed {
                self.keep(code, &long)
            } else {
                self.word(code, &long)
            }
        };
        codes.into_iter().map(word).collect()
    }

    /// A PDL variable that has the message of `slot`, and whether that is taken from a cell.
    fn open(&mut self, slot: Slot) -> (String, bool) {
        let Some((cell, _)) = self.cell(slot) else { return (self.slot(slot).0, false) };
        let name = self.variables.fresh("whole");
        self.out.line(format!("msg {name} = {cell};"));
        (name, true)
    }

    /// Follows `indices` into `message`, and fails the step if one is out of range.
    fn walk(&mut self, message: &str, place: &'a Place, indices: &[Code], span: Span) -> Range {
        let model = self.out.model;
        let mut range = Range::whole(message, self.slot(place.slot).1.scalar);
        if let Some((_, Some(offset))) = self.cell(place.slot) {
            let end = offset + model.size(range.ty).unwrap_or(0);
            (range.start, range.end) = (offset.to_string(), end.to_string());
        }
        for (code, index) in indices.iter().zip(&place.indices) {
            if model.program.item(range.ty).is_some() {
                let at = Span { start: span.start.min(index.span.start), end: index.span.end };
                let detail = format!("{} is not an index of the list", self.out.quote(index.span));
                let is_out = format!("{code} < 0 || {code} >= {}", range.count(model, message));
                self.guard(is_out, ModelFailureKind::BadIndex, at, detail);
            }
            range = range.part(
                model,
                message,
                &code.to_string(),
                index.constant().unwrap_or(0) as usize,
            );
            if range.start.contains(' ') {
                let start = Code::new(range.start, Code::CONDITIONAL);
                range.start = self.keep(start, &Scalar::Int.into()).to_string();
            }
        }
        range
    }

    /// Gives a whole variable a new value.
    pub fn set(&mut self, slot: Slot, value: Code) {
        let (name, ty) = self.slot(slot);
        match self.cell(slot) {
            None => self.out.line(format!("{name} = {value};")),
            Some((cell, None)) => {
                self.out.line(format!("{cell} = {};", self.out.model.encode(value, ty)))
            }
            Some((cell, Some(offset))) => {
                let end = offset + self.out.model.bytes(ty);
                self.write(
                    &cell,
                    &Range { start: offset.to_string(), end: end.to_string(), ty: ty.scalar },
                    value,
                );
            }
        }
    }

    /// Writes a value of a fixed size.
    fn write(&mut self, message: &str, Range { start, end, ty }: &Range, value: Code) {
        let (model, ty) = (self.out.model, Type::from(*ty));
        self.out.line(match model.type_name(&ty).as_str() {
            "long" => format!("writeLong({message}, {start}, {value});"),
            _ => format!("{message}[{start} : {end}] = {};", model.encode(value, &ty)),
        });
    }

    /// An assignment. The indices are worked out before the value, and checked after it.
    pub fn store(&mut self, place: &'a Place, value: &'a Expr, span: Span) {
        if place.indices.is_empty() {
            return self.replace(place.slot, value);
        }
        let indices = self.indices(place, value.writes);
        let code = self.expr(value);
        let code = self.word(code, &value.ty);
        let (message, _) = self.open(place.slot);
        let cell = self.cell(place.slot).map(|cell| cell.0);
        cell.iter().for_each(|cell| self.out.line(format!("{cell} = null;")));
        let range = self.walk(&message, place, &indices, span);
        match self.out.model.size(range.ty) {
            Some(_) => self.write(&message, &range, code),
            None => self.out.line(format!(
                "{message} = with_part({message}, {{{}}}, {code});",
                commas(indices)
            )),
        }
        if let Some(cell) = cell {
            self.out.line(format!("{cell} = {message};"));
            self.out.line(format!("{message} = null;"));
        }
    }

    /// `xs := concat(xs, more)` leaves the items where they are, so a list grows in linear time.
    fn replace(&mut self, slot: Slot, value: &'a Expr) {
        let is_same = |list: &Expr| matches!(&list.kind, ExprKind::Load(it) if it.slot == slot && it.indices.is_empty());
        let (list, more) = match &value.kind {
            ExprKind::Concat(list, more) if is_same(list) => (list, more),
            _ => {
                let value = self.expr(value);
                return self.set(slot, value);
            }
        };
        let code = self.expr(list);
        let grown = self.keep(code, &list.ty);
        let code = self.expr(more);
        let more = self.keep(code, &more.ty);
        self.set(slot, Code::fixed("null"));
        self.out.line(format!("{grown} = {};", self.concat(&grown, &more, list.ty.scalar)));
        self.set(slot, grown.clone());
        self.out.line(format!("{grown} = null;"));
    }
}
