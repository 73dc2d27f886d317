//! Statements, declarations and types.

use super::*;
use crate::actors::ast::{Binding, TypeKind, TypeTree};

impl Parser<'_, '_> {
    /// The statements up to a `}` or the end of the file.
    pub(super) fn body(&mut self) -> Vec<Stmt> {
        let mut body = Vec::new();
        while !self.is_at("}") && self.peek() != END {
            if self.eat(";") {
                continue;
            }
            let start = self.at;
            match self.statement().filter(|_| self.separator().is_some()) {
                Some(stmt @ Stmt { kind: StmtKind::Struct(..), .. }) => self.structs.push(stmt),
                Some(stmt) => body.push(stmt),
                None => self.skip_statement(start),
            }
        }
        body
    }

    /// A `;` separates statements, but may be left out after a `}`.
    fn separator(&mut self) -> Option<()> {
        let last = self.tokens[..self.at].last()?.1;
        if last == Token::Fixed("}") || matches!(self.peek(), Token::Fixed(";" | "}") | END) {
            return Some(());
        }
        let line = |span: Span| self.report.file.line_at(span.start).0;
        if line(self.span()) == line(self.gap()) {
            return self.unexpected("`;`");
        }
        self.fail::<()>(self.gap(), "a `;` is missing here".into(), "");
        Some(())
    }

    /// Goes on to the end of the faulty statement that began at the token `start`.
    fn skip_statement(&mut self, start: usize) {
        let step = |token: Token| {
            i32::from(token == Token::Fixed("{")) - i32::from(token == Token::Fixed("}"))
        };
        let mut open: i32 = self.tokens[start..self.at].iter().map(|token| step(token.1)).sum();
        while self.peek() != END && (open > 0 || !self.is_at(";") && !self.is_at("}")) {
            open += step(self.peek());
            self.at += 1;
        }
    }

    pub(super) fn braces(&mut self) -> Option<Vec<Stmt>> {
        let opening = self.span();
        self.expect("{")?;
        let body = self.nested(|parser| Some(parser.body()))?;
        if self.eat("}") {
            return Some(body);
        }
        if !self.report.has_errors() {
            self.report.error(opening, "this `{` is never closed", "");
        }
        None
    }

    fn block(&mut self) -> Option<Box<Stmt>> {
        let start = self.span();
        let body = self.braces()?;
        self.stmt(StmtKind::Block(body), start).map(Box::new)
    }

    fn statement(&mut self) -> Option<Stmt> {
        let start = self.span();
        let word = if let Token::Fixed(word) = self.peek() { word } else { "" };
        self.at += 1;
        let kind = match word {
            "actor" => {
                let name = self.name()?;
                self.expect(":=")?;
                StmtKind::Actor(name, self.braces()?)
            }
            "struct" => self.structure()?,
            "let" | "var" => {
                let binding = self.binding()?;
                let has_value = !matches!(self.peek(), Token::Fixed(";" | "}") | END);
                let value = if has_value { Some(self.initialiser()?) } else { None };
                StmtKind::Bind { binding, is_mutable: word == "var", value }
            }
            "receive" => {
                let name = self.name()?;
                self.expect(":")?;
                let binding = Binding { name, parameters: None, ty: self.types()? };
                self.expect(":=")?;
                let (opening, body) = (self.span(), self.braces()?);
                StmtKind::Receive(binding, self.expr(ExprKind::Block(body), opening)?)
            }
            "send" => StmtKind::Send(self.place()?, self.expression()?),
            "die" => StmtKind::Die,
            "return" => StmtKind::Return(self.optional_expression()?),
            "if" => self.conditional()?,
            "while" => {
                let condition = Some(self.expression()?);
                StmtKind::Loop {
                    first: Vec::new(),
                    condition,
                    step: Vec::new(),
                    body: self.block()?,
                }
            }
            "for" => {
                let name = self.name()?;
                let ty = if self.eat(":") { Some(self.types()?) } else { None };
                self.expect("in")?;
                StmtKind::Each { name, ty, list: self.expression()?, body: self.block()? }
            }
            _ => {
                self.at -= 1;
                StmtKind::Eval(self.action()?)
            }
        };
        self.stmt(kind, start)
    }

    /// An expression, or an assignment.
    fn action(&mut self) -> Option<Expr> {
        if !self.is_at_expression() {
            return self.unexpected("a statement");
        }
        let target = self.expression()?;
        if !self.eat(":=") {
            return Some(target);
        }
        let (start, value) = (target.span, self.expression()?);
        self.expr(ExprKind::Assign(None, target.into(), value.into()), start)
    }

    fn conditional(&mut self) -> Option<StmtKind> {
        let (condition, yes) = (self.expression()?, self.block()?);
        let no = match self.eat("else") {
            false => None,
            true if self.is_at("if") => Some(self.nested(Self::statement)?.into()),
            true => Some(self.block()?),
        };
        Some(StmtKind::If(condition, yes, no))
    }

    fn structure(&mut self) -> Option<StmtKind> {
        let (name, mut fields) = (self.name()?, Vec::new());
        self.expect(":=")?;
        self.expect("{")?;
        while !self.eat("}") {
            fields.push(self.binding()?);
            if !self.is_at("}") {
                self.expect(";")?;
            }
        }
        Some(StmtKind::Struct(name, fields))
    }

    fn initialiser(&mut self) -> Option<Expr> {
        self.expect(":=")?;
        let start = self.span();
        if !self.eat("spawn") {
            return self.expression();
        }
        let kind = ExprKind::Spawn(self.name()?, self.optional_expression()?.map(Box::new));
        self.expr(kind, start)
    }

    fn binding(&mut self) -> Option<Binding> {
        let name = self.name()?;
        let parameters = if self.eat("(") { Some(self.list(")", Self::name)?) } else { None };
        self.expect(":")?;
        Some(Binding { name, parameters, ty: self.types()? })
    }

    /// One type, or several with arrows between them.
    fn types(&mut self) -> Option<TypeTree> {
        let (start, mut all) = (self.span(), vec![self.one_type()?]);
        while self.eat("->") {
            all.push(self.one_type()?);
        }
        match all.len() {
            1 => all.pop(),
            _ => Some(TypeTree { kind: TypeKind::Arrows(all), span: start.to(self.gap()) }),
        }
    }

    pub(super) fn one_type(&mut self) -> Option<TypeTree> {
        let start = self.span();
        let kind = if let Token::Name(word) | Token::Primitive(word) = self.peek() {
            TypeKind::Named(self.take_word(word))
        } else if self.eat("[") {
            let item = self.nested(Self::types)?;
            self.expect("]")?;
            TypeKind::List(item.into())
        } else if self.ahead(1) != Token::Fixed(")") && self.eat("(") {
            let mut members = self.nested(|parser| parser.list(")", Self::types))?;
            if members.len() == 1 { members.pop()?.kind } else { TypeKind::Tuple(members) }
        } else {
            return self.unexpected("a type");
        };
        Some(TypeTree { kind, span: start.to(self.gap()) })
    }
}
