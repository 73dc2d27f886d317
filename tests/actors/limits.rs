//! Files as people save them, and files that nobody should have written.

use reowolf::internals::actors::{self, Language, Options};
use reowolf::internals::vm::Limits;

use crate::{generate, language_of, model, seeds, translate};

#[test]
fn encodings_and_line_ends_make_no_difference() {
    for name in ["election.rebeca", "countdown.palang", "sieve.tldr"] {
        let text = model(name).replacen("//", "// café", 1);
        let pdl = |bytes: &[u8]| {
            actors::translate(name, bytes, language_of(&text), &Options::default())
                .unwrap()
                .pdl()
                .to_owned()
        };
        let utf16 = |unit: fn(u16) -> [u8; 2]| {
            format!("\u{FEFF}{text}").encode_utf16().flat_map(unit).collect()
        };
        let saved: [Vec<u8>; 8] = [
            format!("\u{FEFF}{text}").into(),
            text.replace('\n', "\r\n").into(),
            text.replace('\n', "\r").into(),
            text.replace(' ', "\u{A0}").into(),
            format!("{text}// no line end").into(),
            text.chars().map(|latin1| latin1 as u8).collect(),
            utf16(u16::to_le_bytes),
            utf16(u16::to_be_bytes),
        ];
        saved.iter().for_each(|bytes| assert_eq!(pdl(bytes), pdl(text.as_bytes())));
    }
}

fn rebeca(body: &str) -> String {
    format!(
        "reactiveclass A(2) {{ statevars {{ int x; int[2] a; }} msgsrv initial() {{ {body} }} }} main {{ A a(); }}"
    )
}

fn tldr(body: &str) -> String {
    format!(
        "actor main := {{ var x:int := 0; let a:[int] := [0]; receive s:args := {{ {body} }} }}"
    )
}

fn nested(count: usize) -> Vec<String> {
    let repeat = |text: &str| text.repeat(count);
    vec![
        rebeca(&format!("x = {}x{};", repeat("a["), repeat("]"))),
        rebeca(&format!("x = {}x{};", repeat("(x + "), repeat(")"))),
        rebeca(&format!("x = x{};", repeat(" - x"))),
        rebeca(&format!("x = {}x;", repeat("~"))),
        rebeca(&format!("x = {}x;", repeat("x > 0 ? x++ : "))),
        rebeca(&format!("{}{}", repeat("{"), repeat("}"))),
        rebeca(&format!("{}x = 1;", repeat("if (x == 1) x = 2; else "))),
        rebeca(&format!("{}x = 1;", repeat("while (x == 1) "))),
        format!("actor a {{ m() {{ {} skip; }} }} main {{}}", repeat("if (true) skip; else ")),
        tldr(&format!("x := {}x{};", repeat("a.["), repeat("]"))),
        tldr(&format!("x := {}x{};", repeat("{"), repeat("}"))),
        tldr(&format!("x := x{};", repeat(" / x"))),
        tldr(&format!("x := {}x;", repeat("-"))),
        tldr(&format!("{} {{}}", repeat("if x = 1 { x := 2 } else "))),
        tldr(&format!("let y:{}int{} := [];", repeat("["), repeat("]"))),
    ]
}

fn on_a_small_stack(test: fn()) {
    std::thread::Builder::new().stack_size(512 << 10).spawn(test).unwrap().join().unwrap();
}

#[test]
fn deep_nesting_works_up_to_the_limit_and_is_refused_past_it() {
    on_a_small_stack(|| {
        for text in nested(440) {
            let is_palang = language_of(&text) == Language::Palang;
            translate(&text, is_palang).unwrap().network(&Limits::default()).unwrap();
        }
        for text in nested(20_000) {
            let errors = translate(&text, false).err().unwrap();
            assert_eq!(errors.len(), 1, "{errors}");
            assert!(errors.to_string().contains("nested more deeply than the limit"));
        }
        let parentheses = rebeca(&format!("x = {}x{};", "(".repeat(100_000), ")".repeat(100_000)));
        translate(&parentheses, false).unwrap();
    });
}

#[test]
fn sizes_past_a_limit_are_refused_by_name() {
    let numbered = |count, make: &dyn Fn(usize) -> String| (0..count).map(make).collect::<String>();
    let heirs = numbered(40, &|n| format!("reactiveclass C{} extends C{n} {{}}", n + 1));
    let fields = numbered(2_000, &|n| format!("int variable{n};"));
    let methods = |count| numbered(count, &|n| format!("void m{n}() {{}}"));
    for (text, expected) in [
        (rebeca("int[2000000000] big;"), "from 1 to 65536"),
        (rebeca("int[60000][60000] big;"), "at most 65536 elements"),
        ("reactiveclass A(2000000000) {} main {}".into(), "from 1 to 1000000"),
        (format!("reactiveclass C0 {{}} {heirs} main {{}}"), "at most 32 ancestors"),
        (
            format!(
                "reactiveclass A {{}} main {{ {} }}",
                numbered(4_001, &|n| format!("A a{n}();"))
            ),
            "4000 actors",
        ),
        (format!("reactiveclass A {{ {} }} main {{}}", methods(1_001)), "at most 1000 methods"),
        (
            format!(
                "reactiveclass A {{ statevars {{ {fields} }} {} }} main {{ A a(); }}",
                methods(500)
            ),
            "limit of 16 MiB",
        ),
        (" ".repeat(33 << 20), "limit of 32 MiB"),
    ] {
        let errors = translate(&text, false).err().expect(expected).to_string();
        assert!(errors.contains(expected), "{errors}");
    }
}

#[test]
fn a_constructor_that_never_ends_is_blamed_in_the_model() {
    let text = "reactiveclass A {\nA() {\nwhile (true) {}\n}\n}\nmain { A a(); }";
    let limits = Limits { max_steps: 100_000, ..Limits::default() };
    let errors = translate(text, false).unwrap().network(&limits).unwrap_err();
    let error = errors.iter().next().unwrap();
    assert!(
        error.message().contains("max_steps") && (error.file(), error.line()) == ("model", 3),
        "{errors}"
    );
}

/// Whatever the translator accepts, the PDL compiler must.
#[test]
fn damaged_models_are_refused_or_give_valid_pdl() {
    let mut accepted = 0;
    for seed in seeds(300) {
        println!("seed {seed}");
        let mut rng = fastrand::Rng::with_seed(seed);
        let text = match seed % 6 {
            0 | 3 => generate::palang::model(seed),
            1 => generate::rebeca::model(seed),
            2 => generate::rebeca::growing_model(seed),
            _ => generate::tldr::program(seed),
        };
        let mut pieces: Vec<_> = text.split_inclusive(|c: char| !c.is_alphanumeric()).collect();
        let at = rng.usize(..pieces.len());
        let ends_alike =
            |piece: &&&str| seed % 4 == 0 || piece.chars().last() == pieces[at].chars().last();
        pieces[at] =
            rng.choice(pieces.iter().filter(ends_alike).copied().collect::<Vec<_>>()).unwrap();
        let text = pieces.concat();
        let Ok(translation) = translate(&text, seed % 6 == 0) else { continue };
        accepted += 1;
        if let Err(errors) =
            translation.network(&Limits { max_steps: 100_000, ..Limits::default() })
        {
            assert!(errors.to_string().contains("max_steps"), "{errors}\n{text}");
        }
    }
    assert!(accepted > 50);
}

#[test]
fn starting_a_model_takes_steps_in_proportion_to_its_actors() {
    for first in ["A()", "msgsrv initial()"] {
        for count in [100, 2_000] {
            let actors: String = (0..count).map(|n| format!("A a{n}();")).collect();
            let class = format!("reactiveclass A(2) {{ {first} {{ self.m(); }} msgsrv m() {{}} }}");
            let translation = translate(&format!("{class} main {{ {actors} }}"), false).unwrap();
            let limits = Limits { max_steps: 1_000 * count, ..Limits::default() };
            assert_eq!(translation.network(&limits).unwrap().components.len() as u64, count + 1);
        }
    }
}
