//! Generated code compiles without a warning, whatever the protocol's names and sizes are.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::{Folder, ORDERS, PROGRAMS, bindings, run, seed};
use crate::support::c_compiler;

const RESERVED_IN_PDL: &str = "
    assert boolean break byte channel composite continue create else false fires for get goto if
    import in int long msg new null out primitive put return short skip synchronous true while";

/// Words that mean something in one of the languages, though generated code may not hold them.
const AWKWARD: &str = "
    and as async auto await box case catch class crate def default del delete do double dyn except
    extends final finally float fn from gen global goto implements interface is lambda loop macro
    move namespace native not operator or package pass private record register restrict sealed
    sizeof switch template this throw throws try type typeof union unsafe var virtual where with yield
    class_ class_2 type_ Self None True False Some Ok Err Option Result String Object Record Enum
    Error Exception Integer Math System Vec Box Clone Copy Debug Sized Default Iterator List
    clone finalize getClass hashCode notify toString wait name ordinal values mro len print id foo
    core std java lang linux unix errno stdin free exit main index NULL EOF INT32_MAX SIZE_MAX
    Decode Encode Connector Side_BUY Side_encode Price_Kind Price_Limit Leg_array LegArray";

/// Those, and every name in the code that is generated for the orders.
fn words() -> Vec<String> {
    let code = |options: &[&str]| bindings(ORDERS, options).stdout;
    let mut text = code(&["--lang", "c", "--prefix", ""]) + AWKWARD + "\n";
    text.extend(["java", "python", "rust"].map(|language| code(&["--lang", language])));
    let is_comment =
        |line: &str| ["//", "/*", "# ", "\"\"\""].iter().any(|it| line.starts_with(it));
    let lines = text.lines().map(str::trim).filter(|line| !is_comment(line));
    let words = lines.flat_map(|line| line.split(|it: char| !it.is_alphanumeric() && it != '_'));
    let words = words.filter(|word| word.starts_with(char::is_alphabetic));
    let words = words.filter(|word| !RESERVED_IN_PDL.split_whitespace().any(|it| it == *word));
    words.map(str::to_owned).collect::<BTreeSet<_>>().into_iter().collect()
}

/// Types whose fields and cases have all the words for names.
fn members(words: &[String], part: &str) -> String {
    let mut text = String::new();
    for (index, words) in words.chunks(100).enumerate() {
        let fields: String = words.iter().map(|word| format!("{part} {word}; ")).collect();
        let cases: Vec<_> = words.iter().map(|it| format!("{it} {{ {part} {it}; }}")).collect();
        text += &format!("struct Fields{index} {{ {fields}msg last{index}; Side[] z{index}; }}\n");
        text += &format!("enum Names{index} {{ {} }}\n", words.join(", "));
        text += &format!("union Cases{index} {{ {} }}\n", cases.join(", "));
    }
    text
}

/// Protocols that are hard on a generator, each with the number of its types.
fn protocols(folder: &Folder) -> Vec<(PathBuf, usize)> {
    let words = words();
    let mut types = members(&words, "int");
    for (word, index) in words.iter().zip(seed() % 3..) {
        types += &match (&**word, index % 3) {
            ("Side", _) => "enum Side { BUY, encode }\n".to_owned(),
            (_, 0) => format!("enum {word} {{ {word} }}\n"),
            (_, 1) => format!("struct {word} {{ Side Side; }}\n"),
            _ => format!("union {word} {{ {word} {{ Side side; }}, Side }}\n"),
        };
    }
    let mut constants = members(&words, "Side") + "enum Side { BUY }\n";
    let named = words.iter().filter(|word| *word != "Side");
    constants.extend(named.map(|word| format!("const int {word} = 1;\n")));

    let many = |count: usize, each: fn(usize) -> String| (0..count).map(each).collect::<Vec<_>>();
    let mut sizes = format!(
        "import inner;\nstruct Id {{ int n; }}\nstruct Both {{ Id id; Outer outer; }}
        enum Full {{ {} }}\nstruct Wide {{ {} }}\nunion Bare {{ A, B }}\nunion One {{ Only {{ msg m; }} }}
        const long[] MANY = {{{}}};\nconst msg LONG = \"{}\";\nconst Bare BARE = Bare.B;
        struct Ping {{}}\nconst Ping PING = Ping{{}};
        const One[] ONES = {{One.Only{{m: \"1\"}}}};\nconst msg[] NOTHING = {{}};\nstruct T0 {{ msg m; }}\n",
        many(256, |it| format!("C{it}")).join(", "),
        many(127, |it| format!("long f{it};")).concat(),
        many(10_000, |it| format!("{it}000000000")).join(", "),
        "\\xFF".repeat(70_000),
    );
    sizes.extend((1..40).map(|it| format!("struct T{it} {{ T{0} one; T{0}[] more; }}\n", it - 1)));
    folder.write("inner.pdl", "#export Outer\nstruct Id { msg m; }\nstruct Outer { Id id; }\n");

    let count = |text: &str| {
        ["enum ", "struct ", "union "]
            .map(|word| text.lines().filter(|line| line.trim_start().starts_with(word)).count())
    };
    let all = [("typed", types, 0), ("constants", constants, 0), ("sizes", sizes, 2)];
    let all = all.into_iter().chain([("nothing", "primitive main() {}".to_owned(), 0)]);
    all.map(|(name, text, imported)| {
        (folder.write(&format!("{name}.pdl"), &text), count(&text).iter().sum::<usize>() + imported)
    })
    .collect()
}

fn generate(folder: &Folder, protocol: &Path, ending: &str, options: &[&str]) -> PathBuf {
    let name = protocol.with_extension(ending);
    folder.generate(protocol, name.file_name().unwrap().to_str().unwrap(), options)
}

#[test]
fn c_and_cpp_take_any_names() {
    let folder = Folder::new();
    let strict = ["-fsyntax-only", "-Wconversion", "-Wshadow", "-Wcast-qual", "-Wswitch-enum"];
    for (protocol, _) in protocols(&folder) {
        for options in [&[][..], &["--prefix", ""]] {
            let header = generate(&folder, &protocol, "h", options);
            let before = ["-include", "stdio.h", "-include", "errno.h", "-include", "reowolf.h"];
            // Without a prefix, a name may be one that other headers have.
            let before = if options.is_empty() { &before[..] } else { &[] };
            run(c_compiler("CC", "cc").args(strict).args(before).arg("-xc").arg(&header));
            run(c_compiler("CXX", "c++").args(strict).args(before).arg("-xc++").arg(&header));
        }
    }
}

#[test]
fn headers_can_be_included_twice_together_and_from_several_files() {
    let folder = Folder::new();
    folder.generate(ORDERS, "a.h", &[]);
    folder.generate(ORDERS, "b.h", &["--prefix", "b_"]);
    let includes = "#include \"a.h\"\n#include \"b.h\"\n#include \"a.h\"\n";
    let put = "size_t put(void *to) { return orders_Order_encode(&orders_SAMPLE, to, 999); }";
    let main = "int main() {
        char bytes[999];
        b_Order order;
        if (!b_Order_decode(&order, bytes, put(bytes), nullptr)) return 1;
        return order.others.items[2].as.Leg.leg.venue == b_LAST.venue ? 0 : 2;
    }";
    let put = folder.write("put.c", &format!("{includes}{put}\n"));
    let main = format!("{includes}extern \"C\" size_t put(void *);\n{main}\n");
    let (object, program) = (folder.path("put.o"), folder.path("program"));
    run(c_compiler("CC", "cc").args(["-std=c99", "-O2", "-c"]).arg(put).arg("-o").arg(&object));
    let mut cpp = c_compiler("CXX", "c++");
    cpp.arg("-std=c++11").arg(folder.write("main.cpp", &main)).arg(object);
    run(cpp.arg("-o").arg(&program));
    run(&mut Command::new(program));
}

#[test]
fn java_takes_any_names() {
    let folder = Folder::new();
    let classes = protocols(&folder).into_iter().map(|it| generate(&folder, &it.0, "java", &[]));
    let main = "class Main { public static void main(String[] args) {
        System.out.println(sizes.MANY[9999] + \" \" + sizes.LONG.length + \" \" + sizes.LONG[69999]);
    } }";
    run(folder.javac().args(classes).arg(folder.write("Main.java", main)));
    let printed = run(Command::new("java").arg("-cp").arg(folder.path("")).arg("Main"));
    assert_eq!(printed, "9999000000000 70000 -1\n");
}

#[test]
fn python_takes_any_names() {
    let folder = Folder::new();
    for (protocol, types) in protocols(&folder) {
        let module = generate(&folder, &protocol, "py", &[]);
        let mut python = folder.python();
        python.arg(format!("{PROGRAMS}/zeros.py")).arg(module.file_stem().unwrap());
        assert_eq!(run(&mut python), format!("{types}\n"));
    }
}

/// Checks the modules as parts of a program that uses none of them.
fn check_rust(program: &str, edition: &str) {
    let folder = Folder::new();
    let mut main = "//! Nothing.\nfn main() {}\n".to_owned();
    let all = protocols(&folder).into_iter().map(|it| it.0).chain([ORDERS.into()]);
    for module in all.map(|protocol| generate(&folder, &protocol, "rs", &[])) {
        main += &format!("mod {};\n", module.file_stem().unwrap().display());
    }
    let mut rustc = folder.rustc(program);
    run(rustc.args(["--emit=metadata", "--edition", edition]).arg(folder.write("main.rs", &main)));
}

#[test]
fn rust_takes_any_names() {
    check_rust("rustc", "2024");
}

#[test]
#[ignore = "needs clippy and mypy: make lint-bindings"]
fn the_linters_find_nothing() {
    check_rust("clippy-driver", "2021");
    let folder = Folder::new();
    let all = protocols(&folder).into_iter().map(|it| it.0).chain([ORDERS.into()]);
    let mut mypy = Command::new("mypy");
    mypy.arg("--strict").args(all.map(|protocol| generate(&folder, &protocol, "py", &[])));
    // On a busy machine this takes longer than a `Process` is given.
    let ended = mypy.current_dir(folder.path("")).output().expect("cannot run mypy");
    assert!(ended.status.success(), "{}", String::from_utf8_lossy(&ended.stdout));
}

#[test]
fn a_name_changes_only_if_it_must() {
    let folder = Folder::new();
    let text = "struct Reader { int class; int class_; int type; int from; }";
    let protocol = folder.write("9 lives.v2.pdl", text);
    for (name, lines) in [
        ("a.h", ["struct pdl_9_lives_v2_Reader {", "int32_t class_2;", "int32_t type;"]),
        ("A.java", ["record Reader(int class_2, int class_,", "int from)", "class Reader_ {"]),
        ("a.py", ["class Reader:", "    type: int", "    from_: int"]),
        ("a.rs", ["pub struct Reader {", "pub class: i32", "pub type_: i32"]),
    ] {
        let code = fs::read_to_string(folder.generate(&protocol, name, &[])).unwrap();
        lines.iter().for_each(|line| assert!(code.contains(line), "no `{line}` in\n{code}"));
    }
}
