//! Tokens to a tree, one definition at a time. After a syntax error the tokens are repaired and
//! parsed again, so that one run finds every error and blames each on the right place.

use std::sync::Arc;

use lalrpop_util::ParseError;

use super::ast::{ExprKind, Item, MainCall, StmtKind, Tree};
use super::explain::{Mistake, Repair};
use super::grammar::ItemParser;
use super::lexer::lex;
use super::token::{Lexeme, Token};
use super::{Diagnostic, Diagnostics, SourceFile, Span};

/// The tokens that may be parsed again in search of repairs. It keeps the time linear.
const REPARSE_BUDGET_TOKENS: usize = 2_000_000;
/// How far past an error a repair is tried.
const TRIAL_TOKENS: usize = 16;

/// Where a parse failed, and the terminals that could have stood there.
pub(super) struct Failure {
    pub at: usize,
    pub expected: Vec<String>,
}

struct Parser<'a> {
    file: &'a Arc<SourceFile>,
    diagnostics: &'a mut Diagnostics,
    tree: Tree,
    gaps: Vec<u32>,
    budget_tokens: usize,
    /// Whether the last item was not even the start of a definition, as after a `}` too many.
    is_adrift: bool,
}

/// Parses a file. What had errors is left out of the tree, or is marked in it.
pub fn parse(file: &Arc<SourceFile>, diagnostics: &mut Diagnostics) -> Tree {
    let Some(lexed) = lex(file, diagnostics) else { return Tree::default() };
    let mut parser = Parser::new(file, diagnostics, lexed.gaps);
    parser.tree.pragmas = lexed.pragmas;
    let mut rest = &lexed.lexemes[..];
    while !rest.is_empty() && !parser.diagnostics.is_full() {
        let (item, later) = rest.split_at(item_length(rest));
        parser.item(item, later.first().map_or(u32::MAX, |next| next.span.start - 1));
        rest = later;
    }
    parser.tree
}

/// Parses `name` or `name(arguments)`.
pub fn parse_main(file: &Arc<SourceFile>) -> Result<(Tree, MainCall), Diagnostics> {
    use Token::*;
    let mut diagnostics = Diagnostics::default();
    let lexed = lex(file, &mut diagnostics).unwrap_or_default();
    if diagnostics.has_errors() {
        return Err(diagnostics);
    }
    let made_up = |token| Lexeme { token, span: Span::at(file.text().len() as u32) };
    let header = [Composite, Name, OpenParen, CloseParen, OpenBlock].map(made_up);
    let lexemes = [&header[..], &lexed.lexemes, &[Semicolon, CloseBlock].map(made_up)].concat();
    let mut parser = Parser::new(file, &mut diagnostics, Vec::new());
    let outcome = parser.attempt(lexemes.iter());
    let tree = parser.tree;
    let call = match (&outcome, &tree.stmts[..]) {
        (Ok(_), [only, _]) => match only.kind {
            StmtKind::Evaluate(call, _) => Some(&tree[call]),
            _ => None,
        },
        _ => None,
    };
    let call = match call.map(|call| (&call.kind, call.span)) {
        Some((ExprKind::Variable, name)) => MainCall { name, arguments: Vec::new() },
        Some((ExprKind::Call(name, arguments), _)) => {
            MainCall { name: *name, arguments: arguments.to_vec() }
        }
        _ => {
            let place = outcome.err().and_then(|failure| lexemes.get(failure.at));
            let span = place.map_or(Span::new(0, file.text().len()), |lexeme| lexeme.span);
            let error = Diagnostic::error(file, span, "this does not name a main component");
            return Err(error
                .help("write its name, or its name and arguments: `room(inputs=8, history=16)`")
                .into());
        }
    };
    Ok((tree, call))
}

/// The length of the import or definition at the start of `lexemes`, even if a brace is missing.
fn item_length(lexemes: &[Lexeme]) -> usize {
    use Token::*;
    let token = |at: usize| lexemes.get(at).map(|lexeme| lexeme.token);
    let (mut depth, mut is_in_header) = (0_usize, lexemes[0].token != Import);
    let mut is_in_parentheses = false;
    for (at, lexeme) in lexemes.iter().enumerate() {
        let starts_item = match lexeme.token {
            Import => token(at + 1) == Some(Name),
            Const | Enum | Struct | Union => true,
            keyword
                if keyword.is_type() && !is_in_header
                    || matches!(keyword, Primitive | Composite) =>
            {
                let name = at + 1 + usize::from(token(at + 1) == Some(Brackets));
                token(name) == Some(Name) && token(name + 1) == Some(OpenParen)
            }
            _ => false,
        };
        match lexeme.token {
            _ if starts_item && at > 0 => return at,
            OpenBlock => (depth, is_in_header) = (depth + 1, false),
            CloseBlock if depth <= 1 => return at + 1,
            CloseBlock => depth -= 1,
            OpenParen | CloseParen => is_in_parentheses = lexeme.token == OpenParen,
            Semicolon if depth == 0 && !is_in_parentheses => return at + 1,
            _ => {}
        }
    }
    lexemes.len()
}

impl<'a> Parser<'a> {
    fn new(
        file: &'a Arc<SourceFile>,
        diagnostics: &'a mut Diagnostics,
        gaps: Vec<u32>,
    ) -> Parser<'a> {
        Parser {
            file,
            diagnostics,
            tree: Tree::default(),
            gaps,
            budget_tokens: REPARSE_BUDGET_TOKENS,
            is_adrift: false,
        }
    }

    /// On failure the tree is as it was.
    fn attempt<'l>(&mut self, lexemes: impl Iterator<Item = &'l Lexeme>) -> Result<Item, Failure> {
        let (exprs, stmts) = (self.tree.exprs.len(), self.tree.stmts.len());
        let mut taken = 0;
        let tokens = lexemes
            .inspect(|_| taken += 1)
            .map(|lexeme| (lexeme.span.start, lexeme.token, lexeme.span.end));
        let error = match ItemParser::new().parse(&mut self.tree, tokens) {
            Ok(item) => return Ok(item),
            Err(error) => error,
        };
        self.tree.exprs.truncate(exprs);
        self.tree.stmts.truncate(stmts);
        self.budget_tokens = self.budget_tokens.saturating_sub(taken);
        Err(match error {
            ParseError::UnrecognizedEof { expected, .. } => Failure { at: taken, expected },
            ParseError::UnrecognizedToken { expected, .. } => Failure { at: taken - 1, expected },
            _ => Failure { at: taken.saturating_sub(1), expected: Vec::new() },
        })
    }

    /// `end` is the last offset before the next item.
    fn item(&mut self, lexemes: &[Lexeme], end: u32) {
        let span = lexemes[0].span.to(lexemes[lexemes.len() - 1].span);
        let is_whole = !self.has_gap(span);
        let parsed = match self.attempt(lexemes.iter()) {
            Ok(item) => Some((item, true)),
            Err(failure) => self.recover(lexemes.to_vec(), failure, end),
        };
        self.is_adrift = parsed.is_none();
        match parsed {
            Some((Item::Import(import), _)) => self.tree.imports.push(import),
            Some((Item::Definition(mut definition), is_certain)) => {
                definition.body = definition.body.filter(|_| is_certain && is_whole);
                self.tree.definitions.push(*definition);
            }
            Some((Item::Type(definition), true)) if is_whole => self.tree.types.push(*definition),
            Some((Item::Type(definition), _)) => self.tree.broken.push(definition.name),
            Some((Item::Constant(constant), true)) if is_whole => {
                self.tree.constants.push(*constant);
            }
            Some((Item::Constant(constant), _)) => self.tree.broken.push(constant.name),
            None if lexemes[0].token.defines_type() => {
                self.tree.broken.extend(lexemes.get(1).map(|name| name.span));
            }
            None if lexemes[0].token == Token::Import => self.tree.lost_import = true,
            None => {
                let header = lexemes.iter().take_while(|l| {
                    !matches!(l.token, Token::OpenParen | Token::OpenBlock | Token::Assign)
                });
                self.tree.broken.extend(header.last().map(|name| name.span));
            }
        }
    }

    fn has_gap(&self, span: Span) -> bool {
        let next = self.gaps.partition_point(|&gap| gap < span.start);
        self.gaps.get(next).is_some_and(|&gap| gap <= span.end)
    }

    /// Reports each error in an item. Gives the item if it can be repaired, and whether the
    /// repairs are certainly what was meant.
    fn recover(
        &mut self,
        mut lexemes: Vec<Lexeme>,
        mut failure: Failure,
        end: u32,
    ) -> Option<(Item, bool)> {
        let mut is_certain = true;
        let first = lexemes[0].token;
        let starts_well = first.defines_type()
            || matches!(first, Token::Import | Token::Primitive | Token::Composite | Token::Const);
        if self.is_adrift && !starts_well && failure.at <= 2 {
            return None;
        }
        loop {
            let mistake = Mistake { file: self.file, lexemes: &lexemes, failure: &failure };
            let best = self.best_repair(&mistake);
            if !self.has_gap(mistake.surroundings(end)) {
                self.diagnostics.push(mistake.diagnostic(best.as_ref()));
            }
            let repair = best.or_else(|| mistake.drop_statement())?;
            is_certain &= repair.is_certain;
            let repaired_to = repair.range.start + repair.tokens.len();
            lexemes.splice(repair.range, repair.tokens);
            if lexemes.is_empty() || self.budget_tokens == 0 || self.diagnostics.is_full() {
                return None;
            }
            match self.attempt(lexemes.iter()) {
                Ok(item) => return Some((item, is_certain)),
                Err(next) if next.at < repaired_to => return None,
                Err(next) => failure = next,
            }
        }
    }

    /// The likeliest small repair that gets the parse through the statement at fault.
    fn best_repair(&mut self, mistake: &Mistake) -> Option<Repair> {
        let (lexemes, at) = (mistake.lexemes, mistake.failure.at);
        let end = lexemes.len().min(at + TRIAL_TOKENS);
        let through_statement = end.min(mistake.statement().end + 1).max(at + 1);
        let mut best: Option<(usize, Repair)> = None;
        for repair in mistake.repairs() {
            let before = &lexemes[..repair.range.start];
            let trial = before.iter().chain(&repair.tokens).chain(&lexemes[repair.range.end..end]);
            let reached = match self.attempt(trial) {
                Ok(_) => return Some(repair),
                Err(next) => (next.at + repair.range.len()).saturating_sub(repair.tokens.len()),
            };
            if repair.is_certain && reached >= end.min(at + 1) {
                return Some(repair);
            }
            if reached >= through_statement && best.as_ref().is_none_or(|best| reached > best.0) {
                best = Some((reached, repair));
            }
        }
        best.map(|(_, repair)| repair)
    }
}
