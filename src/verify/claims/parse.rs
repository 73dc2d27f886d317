//! Reads a formula about a protocol's ports.

use std::sync::Arc;

use logos::Logos;

use super::ports::Atom;
use super::{AtomId, Formula};
use crate::syntax::{Diagnostic, Diagnostics, SourceFile, Span, read_source};
use crate::verify::environment::Seat;
use crate::verify::messages::channel_shapes;
use crate::verify::table::Numbered;
use crate::vm::{ChannelId, Network, channels_named};

/// Formulas inside one another.
const MAX_DEPTH: u32 = 200;
const HELD: &str = "held";

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"\s+")]
enum Token {
    /// A port with any index, or a channel with any number.
    #[regex(r"[A-Za-z_$][A-Za-z0-9_$]*(\[[0-9]+\]|#[0-9]+)?")]
    Name,
    #[regex(r#""([^"\\]|\\[^\n])*""#)]
    Text,
    #[regex(r"[(),!]|&&|\|\||->|==")]
    Sign,
    /// What other notations have.
    #[regex(r"\[\]|<>|<->|=>|!=")]
    Stray,
    End,
}

pub(super) struct Parser<'a> {
    file: &'a Arc<SourceFile>,
    /// The next is the last.
    tokens: Vec<(Token, Span)>,
    depth: u32,
    network: &'a Network,
    seats: &'a [Seat],
    atoms: &'a mut Numbered<Atom>,
}

type Parsed<T> = Result<T, Box<Diagnostic>>;

impl<'a> Parser<'a> {
    /// Adds the formula's atoms to `atoms`.
    pub fn parse(
        text: &str,
        network: &Network,
        seats: &[Seat],
        atoms: &mut Numbered<Atom>,
    ) -> Result<Formula, Diagnostics> {
        let file = &read_source(Formula::FILE, text.as_bytes())?;
        let lexer = Token::lexer(file.text()).spanned();
        let mut tokens: Vec<_> = lexer
            .map(|(it, at)| (it.unwrap_or(Token::Stray), Span::new(at.start, at.end)))
            .collect();
        tokens.reverse();
        let mut parser = Parser { file, tokens, depth: 0, network, seats, atoms };
        let formula = parser.implication().and_then(|formula| match parser.peek() {
            (Token::End, _) => Ok(formula),
            _ => Err(parser.unexpected("`&&`, `||` or `->`")),
        });
        formula.map_err(|error| (*error).into())
    }

    fn peek(&self) -> (Token, Span) {
        let end = || (Token::End, Span::at(self.file.text().trim_end().len() as u32));
        self.tokens.last().copied().unwrap_or_else(end)
    }

    fn take(&mut self, sign: &str) -> bool {
        self.tokens.pop_if(|it| self.file.slice(it.1) == sign).is_some()
    }

    fn expect(&mut self, token: Token, wanted: &str) -> Parsed<Span> {
        let found = self.tokens.pop_if(|it| it.0 == token);
        found.map(|it| it.1).ok_or_else(|| self.unexpected(wanted))
    }

    fn close(&mut self) -> Parsed<()> {
        if self.take(")") { Ok(()) } else { Err(self.unexpected("`)`")) }
    }

    fn error(&self, span: Span, title: impl Into<String>, hint: &str) -> Box<Diagnostic> {
        let error = Diagnostic::error(self.file, span, title);
        Box::new(if hint.is_empty() { error } else { error.help(hint) })
    }

    fn unexpected(&self, wanted: &str) -> Box<Diagnostic> {
        let (token, span) = self.peek();
        let found = self.file.slice(span);
        let hint = match found {
            "[]" | "<>" | "U" => Formula::CALLS,
            "=>" | "implies" => "write `->`",
            "<->" => "write `(p -> q) && (q -> p)`",
            "&" | "and" => "write `&&`",
            "|" | "or" => "write `||`",
            "=" => "write `==`",
            "!=" => "write `!(port == \"text\")`",
            "[" => "an index is a number, as in `port[0]`",
            _ => "",
        };
        let title = match token {
            Token::End => format!("the formula ends where {wanted} should follow"),
            _ => format!("expected {wanted}, but found `{}`", found.escape_debug()),
        };
        self.error(span, title, hint)
    }

    fn nested(&mut self, read: fn(&mut Self) -> Parsed<Formula>) -> Parsed<Formula> {
        if self.depth == MAX_DEPTH {
            let title = format!("the formula is nested more than {MAX_DEPTH} deep");
            return Err(self.error(self.peek().1, title, ""));
        }
        self.depth += 1;
        read(self).inspect(|_| self.depth -= 1)
    }

    /// One or more of what `read` reads, with `sign` between them.
    fn list(&mut self, sign: &str, read: fn(&mut Self) -> Parsed<Formula>) -> Parsed<Vec<Formula>> {
        let mut all = vec![read(self)?];
        while self.take(sign) {
            all.push(read(self)?);
        }
        Ok(all)
    }

    /// `a -> b -> c` is `a -> (b -> c)`, which is `!a || !b || c`.
    fn implication(&mut self) -> Parsed<Formula> {
        let conjunction = |it: &mut Self| Ok(joined(it.list("&&", Self::operand)?, Formula::All));
        let mut parts = Vec::new();
        loop {
            let part = joined(self.list("||", conjunction)?, Formula::Any);
            if !self.take("->") {
                parts.push(part);
                return Ok(joined(parts, Formula::Any));
            }
            parts.push(part.negated());
        }
    }

    fn operand(&mut self) -> Parsed<Formula> {
        if self.take("!") {
            return Ok(self.nested(Self::operand)?.negated());
        }
        if self.take("(") {
            return self.nested(Self::implication).and_then(|it| self.close().map(|()| it));
        }
        let span = self.expect(Token::Name, "a port or a formula")?;
        let atom = match (self.file.slice(span), self.take("(")) {
            (HELD, true) => self.held()?,
            (_, true) => return self.call(span),
            (word @ ("true" | "false"), _) => return Ok(Formula::constant(word == "true")),
            _ => self.firing(span)?,
        };
        Ok(Formula::Atom(AtomId(self.atoms.number(&atom))))
    }

    fn call(&mut self, span: Span) -> Parsed<Formula> {
        let name = self.file.slice(span);
        let Some((_, form)) = Formula::OPERATORS.iter().find(|it| it.0 == name) else {
            let hint = if name == "fires" {
                "a port's name alone says that it fires"
            } else {
                Formula::CALLS
            };
            return Err(self.error(span, format!("there is no operator `{name}`"), hint));
        };
        let operands = self.list(",", |it| it.nested(Self::implication))?;
        self.close()?;
        Formula::call(name, operands).ok_or_else(|| {
            let title = format!("`{name}` has the wrong number of operands");
            self.error(span, title, &format!("write `{form}`"))
        })
    }

    fn channels(&self, span: Span) -> Parsed<Vec<ChannelId>> {
        let name = self.file.slice(span);
        channels_named(self.network, name).map_err(|sentence| {
            let (title, hint) = sentence.split_once("; ").unwrap_or((&sentence, ""));
            let is_operators = name.chars().all(|it| "GFXU".contains(it));
            self.error(span, title, if is_operators { Formula::CALLS } else { hint })
        })
    }

    fn firing(&mut self, name: Span) -> Parsed<Atom> {
        let channels = self.channels(name)?;
        if !self.take("==") {
            return Ok(Atom::Fires(channels, None));
        }
        let span = self.expect(Token::Text, "a text in double quotes")?;
        let (literal, shapes) = (self.file.slice(span), channel_shapes(self.network));
        let message =
            match channels.iter().find_map(|&it| shapes[it].as_ref()) {
                Some(shape) => shape.parse_json(literal.as_bytes()).map_err(|why| {
                    let hint =
                        "for more than the name of a case, add an observer with a port of its own";
                    self.error(span, format!("this is no value of the port's type: {why}"), hint)
                })?,
                None => serde_json::from_str::<String>(literal).map(String::into_bytes).map_err(
                    |_| self.error(span, "this text is malformed", "its escapes are those of JSON"),
                )?,
            };
        Ok(Atom::Fires(channels, Some(message.into())))
    }

    fn held(&mut self) -> Parsed<Atom> {
        let span = self.expect(Token::Name, "an open port")?;
        let seat = |channel| self.seats.iter().position(|seat| seat.contains(&channel));
        let seats: Option<Vec<_>> = self.channels(span)?.into_iter().map(seat).collect();
        let seats = seats.ok_or_else(|| {
            let title = format!("`{}` is not open", self.file.slice(span));
            self.error(span, title, "only a port that --open names can be vacant")
        })?;
        self.close().map(|()| Atom::Held(seats))
    }
}

fn joined(parts: Vec<Formula>, join: fn(Vec<Formula>) -> Formula) -> Formula {
    <[_; 1]>::try_from(parts).map_or_else(join, |[only]| only)
}
