//! Imports: what a file sees, and what it does not.

use reowolf::internals::compiler::{self, Compiled, Modules};
use reowolf::internals::syntax::Diagnostics;
use reowolf::internals::vm::Limits;

use crate::support::assert_error;

struct Registered<'a>(&'a [(&'a str, &'a str)]);

impl Modules for Registered<'_> {
    fn find(&mut self, _: &str, module: &str) -> Option<(String, Vec<u8>)> {
        assert!(!module.starts_with("std."));
        self.0
            .iter()
            .find(|(name, _)| *name == module)
            .map(|&(name, text)| (name.to_owned(), text.into()))
    }
}

fn compile(source: &str, modules: &[(&str, &str)]) -> Result<Compiled, Diagnostics> {
    compiler::compile("root", source.as_bytes(), &mut Registered(modules))
}

const BASE: (&str, &str) = ("org.base", "primitive leaf() {}");
const LEFT: (&str, &str) = ("left", "import org.base; composite left() { new leaf(); }");
const RIGHT: (&str, &str) = ("right", "import org.base; composite right() { new leaf(); }");

#[test]
fn two_modules_share_a_third() {
    let compiled = compile(
        "import left; import right; composite main() { new left(); new right(); }",
        &[BASE, LEFT, RIGHT],
    )
    .unwrap();
    assert_eq!(
        compiler::instantiate(&compiled, "main", &Limits::default()).unwrap().components.len(),
        2
    );
    assert_eq!(compiled.components().collect::<Vec<_>>(), ["main"]);
}

#[test]
fn imports_are_not_passed_on() {
    assert_error(
        compile("import left; composite main() { new leaf(); }", &[BASE, LEFT]),
        "not passed on",
    );
    assert!(compile("import left; primitive leaf() {}", &[BASE, LEFT]).is_ok());
}

#[test]
fn export_keeps_the_rest_private() {
    let module = [(
        "m",
        "#export shown // and no more\nint shown() { return hidden(); } int hidden() { return 1; }",
    )];
    assert!(compile("import m; int hidden() { return shown(); }", &module).is_ok());
    assert_error(
        compile("import m; int f() { return hidden(); }", &module),
        "no function `hidden`",
    );
    assert_error(compile("#export mian\nprimitive main() {}", &[]), "did you mean `main`?");
}

#[test]
fn types_and_constants_are_imported_and_exported() {
    let shop = "#export Order, MOST, Side, first
        struct Secret { int n; } const int HALF = 5; const int MOST = 2 * HALF;
        enum Side { BUY } struct Order { Secret secret; } Order first() { return Order{secret: Secret{n: 1}}; }";
    let modules = [("shop", shop), ("twin", "enum Side { BUY }"), ("again", "import shop;")];
    let user =
        "import shop; const int MORE = MOST + 1; union Box { Full { Order order; Side side; } }
        struct Secret { msg m; } int f() { return first().secret.n; }";
    let compiled = compile(user, &modules).unwrap();
    let types: Vec<_> = compiled.types().iter().map(ToString::to_string).collect();
    assert_eq!(types, ["Box", "Secret", "Side", "Order"]);
    let constants = compiled.constants();
    let constants: Vec<_> = constants.iter().map(|it| (&*it.name, it.bytes[3])).collect();
    assert_eq!(constants, [("MORE", 11), ("MOST", 10)]);
    for (source, words) in [
        ("import shop; const int N = HALF;", "not passed on"),
        ("import shop; struct S { Secret s; }", "not passed on"),
        ("import again; struct S { Order s; }", "not passed on"),
        ("import shop; import twin;", "two imported modules define `Side`"),
        ("import shop; struct MOST { int n; }", "this brings in a constant"),
        (
            "import shop; struct Secret { msg m; } Secret f() { return first().secret; }",
            "two modules each",
        ),
        ("import gone; struct S { Order s; } int f() { return MOST; }", "cannot find the module"),
    ] {
        assert_error(compile(source, &modules), words);
    }
}

#[test]
fn a_clash_between_imports_is_an_error() {
    assert_error(
        compile("import org.base; import twin;", &[BASE, ("twin", BASE.1)]),
        "two imported modules define `leaf`",
    );
    assert!(
        compile("import org.base; import org.base;", &[BASE])
            .unwrap()
            .warnings
            .to_string()
            .contains("imported twice")
    );
}

#[test]
fn a_cycle_is_named() {
    let modules = [
        ("a", "import b; primitive a() {}"),
        ("b", "import a; primitive b() {}"),
        ("c", "import c;"),
    ];
    assert_error(compile("import a;", &modules), "a imports b imports a");
    assert_error(compile("import c;", &modules), "c imports c");
}

#[test]
fn a_missing_module_is_one_error() {
    assert_error(compile("import a.b; composite main() { new gone(); }", &[]), "`a/b.pdl`");
    assert_error(compile("import std.rio;", &[]), "no standard module");
    assert_error(compile("import reo;", &[]), "did you mean `std.reo`?");
}

#[test]
fn an_error_in_a_module_names_that_module() {
    let errors =
        compile("import m; composite main() { new p(); }", &[("m", "\nprimitive p() { x; }")])
            .unwrap_err();
    assert_eq!(
        errors.iter().map(|d| (d.file(), d.line(), d.column())).collect::<Vec<_>>(),
        [("m", 2, 17)]
    );
}

#[test]
fn endless_imports_are_refused() {
    struct Endless;
    impl Modules for Endless {
        fn find(&mut self, importer: &str, _: &str) -> Option<(String, Vec<u8>)> {
            Some(((importer.parse::<u32>().unwrap() + 1).to_string(), b"import next;".into()))
        }
    }
    crate::support::on_small_stack(|| {
        assert_error(compiler::compile("0", b"import next;", &mut Endless), "limited to 2000 files")
    });
}

#[test]
fn names_that_can_be_registered() {
    assert!(["a", "org.example.b_2", "standard.x"].into_iter().all(compiler::is_module_name));
    assert!(
        !["", "std", "std.mine", "a..b", "a/b", "1a", "a.in", "a b"]
            .into_iter()
            .any(compiler::is_module_name)
    );
}
