//! Advice on a syntax error that is a habit from another language, or from Reowolf 1.1.

use super::explain::Mistake;
use super::token::Token;

impl Mistake<'_> {
    /// Advice, if the mistake is something that other languages allow.
    pub fn foreign_habit(&self) -> Option<&'static str> {
        use Token::*;
        let first =
            self.lexemes.get(self.statement().start).map(|first| self.file.slice(first.span));
        if let Some(advice) = self.habit_of_types().or_else(|| self.habit_of_version_1_1(first?)) {
            return Some(advice);
        }
        Some(match (self.token(-1), self.token(0), self.token(1)) {
            (None, Some(CloseBlock), _) => "this `}` closes nothing; is a `{` missing above?",
            (None, Some(While | If | For | New | Channel | Synchronous | Return | Assert), _) => {
                "statements stand inside a definition; is there a `}` too many above?"
            }
            (Some(Name), Some(Assign), _) if self.failure.at == 2 => {
                "there are no global variables; for a constant, start with `const`"
            }
            (Some(CloseParen), Some(Semicolon), _)
                if self.expects("{") && !self.expects("while") =>
            {
                "a definition needs its body, and can be used before it is defined"
            }
            (_, Some(Semicolon), _) if self.expects("while") => {
                "remove it, or write `skip;` for a statement that does nothing"
            }
            (_, Some(Else), _) if !self.expects(";") => {
                "an `else` follows the one statement of its `if`; put several in braces"
            }
            (Some(OpenParen), Some(name), Some(CloseParen))
                if name.is_type() && name != In && name != Out && self.expects("number") =>
            {
                "there are no casts: an integer converts when it is assigned"
            }
            (Some(Dot), Some(Star), _) if first == Some("import") => {
                "an import brings in the whole module: leave out the `.*`"
            }
            (Some(Import), Some(_), _) if self.file.slice(self.found()).starts_with(['"', '<']) => {
                "a module is named by words and dots: `import a.b;` reads `a/b.pdl`"
            }
            (Some(Name), Some(OpenParen), _)
                if self.token(-2) == Some(Dot) && self.file.slice(self.previous()) == "length" =>
            {
                "`length` is a field: leave out the `()`"
            }
            (Some(Name), Some(Brackets), _) => "the brackets go after the type, as in `int[] x`",
            (Some(before), Some(OpenBracket), _) if before.is_type() => {
                "a type has no length: write `int[] x = {};`, then `x.length = 10;`"
            }
            (Some(If | While), _, _) if self.expects("(") => "the condition goes in parentheses",
            (Some(ShiftRight), Some(Greater), _) => "there is no `>>>`: shift with `>>`, then mask",
            (Some(Equal | NotEqual), Some(Assign), _) => "`==` and `!=` already compare contents",
            (Some(At), Some(Assign), _) => "there is no `@=`: write `x = x @ y`",
            (Some(OpenBracket), Some(Colon | DotDot), _)
            | (Some(Colon | DotDot), Some(CloseBracket), _) => {
                "a slice needs both ends, as in `x[0:x.length]`"
            }
            (_, Some(New), _) if self.expects("number") => {
                "`new` creates only components; `create(n)` makes a message, and `{1, 2}` an array"
            }
            (Some(Primitive | Composite | Name), Some(OpenBlock), _) if self.failure.at == 2 => {
                "a definition needs its parameters, even if they are only `()`"
            }
            _ if first == Some("do") && self.token(0) == Some(OpenBlock) => {
                "there is no `do`: write `while (true)`, and `break` at the end"
            }
            _ if first == Some("switch") && self.token(0) == Some(OpenBlock) => {
                "there is no `switch`: write `if` and `else if`, or `match` for an enum or a union"
            }
            _ if first == Some("elif") && self.token(0) == Some(OpenBlock) => "write `else if`",
            _ if first == Some("channel") && self.expects("->") && self.token(0) != Some(Name) => {
                "a channel is declared as `channel putting_end -> getting_end;`"
            }
            _ => return None,
        })
    }

    /// For the definitions of types and constants, for literals, and for `match`.
    fn habit_of_types(&self) -> Option<&'static str> {
        use Token::*;
        let statement = &self.lexemes[self.statement()];
        let word = |at: usize| statement.get(at).map(|lexeme| self.file.slice(lexeme.span));
        let is_nested = self.statement().start > 0;
        Some(match (self.lexemes[0].token, self.token(-1), self.token(0)) {
            (Struct | Enum | Union, _, Some(Less)) if self.failure.at == 2 => {
                "a type has no parameters: define one for each type that it is needed with"
            }
            (Struct | Union, Some(Name), Some(Colon)) => {
                "a field's type comes before its name, as in `int x;`"
            }
            (Struct | Union, Some(Name), Some(Assign)) if self.expects(";") => {
                "a field has no default: a literal gives every field"
            }
            (Struct | Union, ..) if self.has_comma_between_fields() => {
                "each field ends in `;`, as in `struct Point { int x; int y; }`"
            }
            (Enum | Union, Some(Name), Some(Assign)) => "cases are numbered by their order, from 0",
            (Enum, Some(Name), Some(OpenParen | OpenBlock)) => {
                "for cases with fields, write a union: `union Reply { Done { int id; }, Busy }`"
            }
            (Union, Some(Name), Some(OpenParen)) => {
                "a case's fields have names, and stand in braces: `Done { int id; }`"
            }
            (Union, Some(OpenBlock), Some(found)) if found.is_type() => {
                "a union lists cases, which have the fields: `union Reply { Done { int id; }, Busy }`"
            }
            (Const, Some(Name), Some(Assign)) => {
                "a constant has a type, as in `const int MOST = 10;`"
            }
            (Const, Some(Name), Some(Semicolon)) if self.expects("=") => {
                "a constant needs its value"
            }
            _ if is_nested
                && word(0) == Some("const")
                && self.failure.at <= self.statement().start + 2 =>
            {
                "a constant is defined outside any component or function"
            }
            (_, Some(Name), Some(OpenBlock))
                if is_nested
                    && statement.len() == 2
                    && matches!(word(0), Some("struct" | "enum" | "union")) =>
            {
                "a type is defined outside any component or function"
            }
            _ if self.expects("->") && self.expects("array{") => match self.token(0) {
                Some(OpenParen) => "a case's fields are named in braces, as in `Done{id} -> ...`",
                _ => "an arm of a `match` is written as `Busy -> statement`",
            },
            (_, Some(Name), Some(OpenParen))
                if self.token(-2) == Some(Dot)
                    && self.file.slice(self.previous()).starts_with(char::is_uppercase) =>
            {
                "a case's fields are given in braces, by name, as in `Reply.Done{id: 7}`"
            }
            _ if self.lacks_field_name() => "a literal names each field, as in `Point{x: 1, y: 2}`",
            _ => return None,
        })
    }

    /// Whether the mistake is at the type in `{ int x, int y }`.
    fn has_comma_between_fields(&self) -> bool {
        use Token::*;
        let is_in_field = self.lexemes[self.statement()].iter().take(2).all(|it| it.token != Comma)
            && self
                .lexemes
                .get(self.statement().start.wrapping_sub(1))
                .is_some_and(|it| it.token != CloseBlock);
        is_in_field
            && match [-2, -1, 0].map(|offset| self.token(offset)) {
                [_, Some(Comma), Some(found)] => found.is_type() || found == CloseBlock,
                [Some(Comma), Some(Name), Some(Name | Brackets)] => true,
                _ => false,
            }
    }

    /// Whether the mistake is at the first value of `Point{1, 2}` or `Point{x, y}`.
    fn lacks_field_name(&self) -> bool {
        let opens_literal = |back: isize| {
            self.token(-back) == Some(Token::OpenArray)
                && self.token(-back - 1) == Some(Token::Name)
        };
        opens_literal(1) || opens_literal(2) && self.expects(":")
    }

    /// `first` is the first word of the statement.
    fn habit_of_version_1_1(&self, first: &str) -> Option<&'static str> {
        use Token::*;
        let previous = self.file.slice(self.previous());
        let has = |word: &str| {
            self.lexemes[self.statement()].iter().any(|it| self.file.slice(it.span) == word)
        };
        Some(match (first, self.token(-1), self.token(0), self.token(1)) {
            ("import", _, Some(Colon), Some(Colon)) | ("import", _, Some(Name), Some(Name)) => {
                "an import brings in the whole module under its own names: `import a.b;`"
            }
            (_, Some(Name), Some(Colon), Some(Colon)) | (_, Some(Colon), Some(Colon), _) => {
                "a case is named with a dot, as in `Side.BUY`"
            }
            (_, Some(Name), Some(Less), _) if self.failure.at == 2 => {
                "a definition has no type parameters; a plain `in` or `out` takes a port of any type"
            }
            ("func" | "fn", ..) if self.statement().start == 0 => {
                "a function starts with the type of its result, as in `int twice(int x) { ... }`"
            }
            ("fork" | "or", Some(Name), Some(OpenBlock), _) if previous == first => {
                "there is no `fork`: give the block a choice, as in `synchronous (boolean b) { if (b) ... }`"
            }
            ("select", Some(Name), Some(OpenBlock), _) if previous == first => {
                "there is no `select`: in a synchronous block, test each port with `if (fires(port))`"
            }
            ("if" | "while", ..) if has("let") && previous == "let" => {
                "there is no `let`: `match` takes a union apart"
            }
            _ => return None,
        })
    }
}
