//! What typed values do inside one component, and what the compiler makes of their definitions.

use reowolf::internals::vm::{FaultKind, Value};

use super::{TYPES, with_types};
use crate::support::{Subject, assert_error, build, compile, compiled, on_small_stack, result_of};

const START: &str = "Order o = Order{note: \"hi\", legs: {Leg{venue: 1, firm: true}, \
    Leg{venue: 2, firm: false}}, side: Side.SELL, amount: 5, account: 7}; int i = 0;";

#[track_caller]
fn holds(definitions: &str, statements: &str) {
    let statements = format!("{START} {statements} int result = 0;");
    result_of(&with_types(definitions), &statements)
        .unwrap_or_else(|fault| panic!("{fault}: {statements}"));
}

#[track_caller]
fn fault(statements: &str) -> FaultKind {
    result_of(TYPES, &format!("{START} {statements} int result = 0;")).unwrap_err().kind
}

#[test]
fn fields_are_read_and_written_at_any_depth() {
    for statements in [
        "assert o.account == 7 && o.amount == 5 && o.side == Side.SELL && o.note == \"hi\";",
        "assert o.legs.length == 2 && o.legs[1].venue == 2 && o.legs[0].firm && o.note[1] == 'i';",
        "assert o.legs[1:2] == {Leg{venue: 2, firm: false}} && o.note[1:2] == 'i';",
        "assert readShort(o.note, 0) == 0x6869; writeByte(o.note, 1, 'o'); assert o.note == \"ho\";",
        "assert o.note != \"h\" && o.note != \"ho\" && {'h', 'i'} == o.note && 'h' == o.note[0:1];",
        "assert o.note == (i == 0 ? \"hi\" : \"no\") && (i == 0 ? \"no\" : o.note) != \"hi\";",
        "msg m = o.note; assert m == \"hi\" && m[0:1] == \"h\" && o.note == m && o.note != null;",
        "o.legs[1].venue = 70000; assert o.legs[1].venue == 4464;",
        "assert o.account++ == 7 && --o.amount == 4 && (o.account *= 2) == 16;",
        "o.legs[i++].venue += 10; assert i == 1 && o.legs[0].venue == 11;",
        "o.legs = {}; assert o.note == \"hi\" && o.legs.length == 0;",
        "o.legs = o.legs @ o.legs; assert o.legs[3] == o.legs[1] && o.note == \"hi\";",
        "o.note = o.note @ '!'; o.note[0:1] = \"H\"; assert o.note == \"Hi!\";",
        "assert (o.note = o.note @ \"s\") == \"his\";",
        "o.legs.length = 3; assert o.legs[2] == Leg{venue: 0, firm: false};",
        "o.legs[0:1][0].firm = false; assert !o.legs[0].firm;",
        "Leg[] legs = o.legs; legs[0].venue = 9; assert o.legs[0].venue == 1 && legs != o.legs;",
        "Order p = o; p.note[0] = 'p'; assert o.note == \"hi\" && p != o; p.note[0] = 'h'; assert p == o;",
        "assert Leg{firm: i++ == 0, venue: i} == Leg{venue: 1, firm: true};",
        "Leg l = o.legs[0]; l = Leg{firm: false, venue: l.firm ? l.venue : 0}; assert l.venue == 1;",
        "Reply[] all = {}; all.length = 1; assert all[0] == Reply.Done{id: 0, text: \"\"};",
        "Side[] sides = {Side.SELL}; sides.length = 2; assert sides == {Side.SELL, Side.BUY};",
    ] {
        holds("", statements);
    }
    let grid = "struct Row { int[] cells; } struct Grid { Row[] rows; int length; }
        Grid grid(int n) { return Grid{rows: {Row{cells: {1, 2}}, Row{cells: {3, n}}}, length: n}; }";
    holds(grid, "assert grid(4).rows[1].cells[1] == 4 && grid(9).length == 9;");
    holds(grid, "Grid g = grid(4); assert g.rows[i].cells[++i] == 2;");
    holds(grid, "Grid g = grid(4); g.rows[i].cells[++i] = 8; assert g.rows[0].cells == {1, 8};");
    holds(grid, "Grid g = grid(4); assert g.rows[g.rows[0].cells[0]].cells[i:2] == {3, 4};");
}

#[test]
fn a_part_of_a_field_has_its_bounds() {
    for statements in [
        "o.legs[2].venue;",
        "o.legs[-1].firm = true;",
        "o.note[2] = 0;",
        "o.note[1:3];",
        "o.legs[2:1];",
        "readShort(o.note, 1);",
        "o.legs[1L << 32];",
    ] {
        assert_eq!(fault(statements), FaultKind::IndexOutOfRange, "{statements}");
    }
    for statements in ["o.note = m;", "o.note = o.note @ m;", "Reply.Done{id: 1, text: m};"] {
        assert_eq!(fault(&format!("msg m = null; {statements}")), FaultKind::Null, "{statements}");
    }
}

#[test]
fn a_match_runs_one_arm() {
    let score = "struct Box { msg pad; Reply reply; Reply[] more; }
        int score(Reply r) {
            match (r) {
                Parts{side, legs: all} -> match (side) {
                    Side.SELL -> return all[all.length - 1].venue;
                    BUY -> return -1;
                }
                default -> return 0;
                Done{text, id} -> { r = Reply.Busy; return text == null ? 0 : id + text.length; }
            }
        }";
    holds(score, "assert score(Reply.Busy) == 0 && score(Reply.Done{id: 4, text: \"abc\"}) == 7;");
    holds(score, "assert score(Reply.Parts{legs: o.legs, side: o.side}) == 2;");
    holds(score, "assert score(Reply.Parts{legs: {}, side: Side.BUY}) == -1;");
    let boxed = "Box b = Box{pad: \"pad\", reply: Reply.Done{id: 1, text: \"ab\"}, more: {}};
        b.more = b.more @ {Reply.Busy, b.reply};";
    for subject in ["b.reply", "b.more[1]", "i == 0 ? b.reply : Reply.Busy"] {
        let arms = "Done{id, text} -> { int x = 5; i = id + text[1] + x; } Busy, Parts -> i = -1;";
        holds(score, &format!("{boxed} match ({subject}) {{ {arms} }} assert i == 'b' + 6;"));
    }
    holds(
        "",
        "for (;; i++) match (o.side) { BUY -> break; SELL -> o.side = Side.BUY; } assert i == 1;",
    );
}

#[test]
fn all_256_cases_are_told_apart() {
    let cases = |count| (0..count).map(|it| format!("C{it}")).collect::<Vec<_>>().join(", ");
    for kind in ["enum", "union"] {
        let definitions = format!(
            "{kind} T {{ {} }} struct S {{ T t; }}
             int f(T t) {{ match (S{{t: t}}.t) {{ C0 -> return 0; C128 -> return 1; C255 -> return 2; default -> return 3; }} }}",
            cases(256)
        );
        holds(&definitions, "assert {f(T.C0), f(T.C128), f(T.C255), f(T.C127)} == {0, 1, 2, 3};");
        assert_error(compile(&format!("{kind} T {{ {} }}", cases(257))), "limit of 256");
    }
}

#[test]
fn constants_are_worked_out_in_any_order() {
    let constants = "const Leg[] LEGS = {FIRST, Leg{venue: SMALL, firm: MOST > 5}};
        const Leg FIRST = Leg{venue: NAME.length, firm: false};
        const byte SMALL = 200; const msg NAME = 'a' @ create(2); const msg NONE = null;
        const boolean YES = LEGS[1].firm; const Side OURS = YES ? Side.SELL : Side.BUY;";
    holds(constants, "assert LEGS[0].venue == 3 && LEGS[1].venue == -56 && NONE == null;");
    holds(
        constants,
        "Leg l = FIRST; l.venue = 1; assert FIRST.venue == 3 && YES && o.side == OURS;",
    );
    holds(constants, "int MOST = 1, Side = 2; assert MOST + Side == 3;");
    let listed = compiled(&with_types(constants)).constants();
    let listed: Vec<_> =
        listed.iter().map(|it| format!("{} {} {:?}", it.shape, it.name, it.bytes)).collect();
    assert_eq!(
        listed[..2],
        ["long MOST [0, 0, 0, 0, 0, 0, 3, 232]", "Leg[] LEGS [0, 0, 0, 2, 0, 3, 0, 255, 200, 1]"]
    );
    assert_eq!(listed.len(), 7);
}

#[test]
fn no_new_word_is_reserved() {
    let definitions = "int match(int const) { return const; } int struct(int enum) { return enum; }
        primitive union() { } enum Word { default, match } struct Words { Word const, struct; }";
    holds(
        definitions,
        "int struct = 1, enum = 2, const = 3, union = 4, match = 5, default = 6;
        struct = enum; const++; match(union); if (match(1) == 1) { match = struct(default); }
        enum: while (true) { break enum; }
        match (Words{const: Word.default, struct: Word.match}.struct) { default -> assert false; match -> i = 1; }
        assert struct + const + match + i == 13;",
    );
}

#[test]
fn a_character_is_a_message_where_one_is_wanted() {
    holds(
        "msg same(msg m) { return m; } msg letter() { return 'z'; }",
        "msg m = 'a'; assert m.length == 1 && m[0] == 'a' && m == 'a' && 'a' == m && 'b' != m;
        m = '\\n'; assert ('<' @ m @ '>') == \"<\\n>\" && same('q') == \"q\" && letter() == \"z\";
        msg[] all = {'a', 'bc'}; m = i == 0 ? 'y' : 'n'; assert all[0] == \"a\" && m == \"y\";",
    );
}

#[test]
fn a_choice_tries_every_case_of_an_enum() {
    let source = "enum One { ONLY } enum Three { A, B, C }
        primitive main(out<Three> b) { synchronous (Three t, One one) { assert one == One.ONLY; put(b, t); } }";
    assert_eq!(Subject::new(source, "main").outcomes("b="), ["b=\\x00", "b=\\x01", "b=\\x02"]);
}

#[test]
fn the_main_component_takes_typed_arguments() {
    let source = with_types("primitive main(Side side, Reply reply, long most, Leg[] legs) { }");
    let main = "main(side=Side.SELL, reply=Reply.Done{text: 'a', id: 2}, most=MOST, legs={Leg{venue: 1, firm: true}})";
    let subject = Subject::unstarted(&source, main);
    let values = ["side", "reply", "most", "legs"].map(|name| subject.variable(name));
    assert_eq!(
        values,
        ["1", r#""\x00\x00\x00\x00\x02\x00\x00\x00\x01a""#, "1000", r#"{"\x00\x01\x01"}"#]
    );
    let shapes = subject.machine.variable_shapes(&subject.network.program);
    let shapes: Vec<_> = shapes.iter().map(|(name, shape)| format!("{shape} {name}")).collect();
    assert_eq!(shapes, ["Side side", "Reply reply", "Leg[] legs"]);
    assert_error(build(&source, &main.replace("Side.SELL", "1")), "one is `Side.BUY`");
    assert_error(build(&source, &main.replace(", id: 2", "")), "`Reply.Done{id: ..., text: ...}`");
}

#[test]
fn the_constants_that_fields_are_compared_with_are_listed() {
    let source = with_types(
        "primitive main(in<Order> a, in<Reply> b, in<int> c, int least) { synchronous {
            Order o = get(a);
            long amount = o.amount;
            assert amount <= MOST && 3 == o.legs[0].venue && o.note != \"no\" && o.legs.length < 4;
            assert o.account > least && o.side == Side.BUY && get(c) != -1 && o.account != amount;
            match (get(b)) { Done{text} -> assert text[0] == 'x'; default -> skip; }
        } }",
    );
    let found = build(&source, "main(least=17)").unwrap().comparisons();
    let found: Vec<_> = found
        .iter()
        .map(|it| format!("{} {:?} {:?} {}", it.owner, it.field, it.part, it.value))
        .collect();
    let wanted = [
        "Order Some((0, 1)) Whole 1000",
        "Leg Some((0, 0)) Whole 3",
        "Order Some((0, 4)) Whole \"no\"",
        "Order Some((0, 3)) Length 4",
        "Order Some((0, 0)) Whole 17",
        "int None Whole -1",
        "Reply Some((0, 1)) Item 120",
    ];
    assert_eq!(found, wanted);
}

#[test]
fn a_state_with_structs_is_saved_and_loaded() {
    let source = with_types(
        "primitive main(in a, out<Leg> b) {
            Reply held = Reply.Busy; Leg[] seen = {}; int at = 0; Leg dead = Leg{venue: 1, firm: true};
            while (true) synchronous {
                dead = Leg{venue: get(a)[0], firm: false};
                match (held) { Parts{legs} -> put(b, legs[at]); default -> put(b, dead); }
                seen = {dead};
                held = Reply.Parts{legs: seen, side: Side.BUY};
            }
        }",
    );
    let mut subject = Subject::new(&source, "main");
    let start = subject.saved();
    let after_x = subject.step("a=x b=\\x00x\\x00").saved();
    subject.step("a=y b=\\x00x\\x00").step("a=x b=\\x00y\\x00");
    assert!(subject.saved() == after_x && after_x != start);
    subject.step("a=z b=\\x00x\\x00");
    subject.machine.load(&subject.network.program, &mut &after_x[..]);
    let variables = subject.machine.variables(&subject.network.program);
    assert!(
        variables.contains(&("at", &Value::Int(0))) && variables.iter().all(|it| it.0 != "dead")
    );
    subject.step("a=q b=\\x00x\\x00");
}

#[test]
fn huge_definitions_get_an_answer_on_a_small_stack() {
    on_small_stack(|| {
        let chain =
            |count: usize, link: &dyn Fn(usize) -> String| (0..count).map(link).collect::<String>();
        let constants = chain(5_000, &|n| format!("const int C{n} = C{} + 1;", n + 1));
        assert_eq!(
            result_of(&format!("{constants} const int C5000 = 0;"), "int result = C0;").unwrap(),
            "5000"
        );
        assert_error(
            compile(&format!("{constants} const int C5000 = C0;")),
            "C4 uses ... uses C5000 uses C0",
        );
        let types = |count| chain(count, &|n| format!("struct T{n} {{ T{0} a; T{0} b; }}", n + 1));
        assert_error(
            compile(&format!("{} struct T5000 {{ int x; }}", types(5_000))),
            "limit of 100",
        );
        let tower = format!("{} struct T99 {{ int x; }}", types(99));
        let grown = result_of(&tower, "T0[] all = {}; all.length = 1; int result = 0;");
        assert!(matches!(grown.unwrap_err().kind, FaultKind::Limit(_)));
        let doubled = chain(40, &|n| format!("const msg M{} = M{n} @ M{n};", n + 1));
        assert_error(
            compile(&format!("const msg M0 = \"x\"; {doubled}")),
            "more than 10000000 steps",
        );
        let fields = chain(1_001, &|n| format!("int f{n};"));
        assert_error(compile(&format!("struct Wide {{ {fields} }}")), "limit of 1000");
    });
}
