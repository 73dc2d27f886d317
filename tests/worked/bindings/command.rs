//! The command's options and refusals.

use std::fs::read_to_string;

use super::{Folder, ORDERS, bindings};
use crate::support::root;

#[test]
fn wrong_usage_says_what_is_wrong() {
    let cases: [(&str, &[&str], &str); 9] = [
        (ORDERS, &[], "--lang"),
        (ORDERS, &["--lang", "go"], "c, java, rust, python"),
        (ORDERS, &["--lang", "rust", "--prefix", "a"], "--prefix is only for --lang c"),
        (ORDERS, &["--lang", "c", "--class", "A"], "only for --lang java"),
        (ORDERS, &["--lang", "c", "--prefix", "9"], "cannot start with `9`"),
        (ORDERS, &["--lang", "java", "--package", "a.int"], "name of a Java package"),
        (ORDERS, &["--lang", "java", "-o", "target/a-b.java"], "`a-b` cannot be the name"),
        (ORDERS, &["--lang", "java", "--class", "A", "-o", "target/B.java"], "in A.java"),
        ("models/rally.rebeca", &["--lang", "c"], "not from an actor model"),
    ];
    for (protocol, options, words) in cases {
        let ended = bindings(protocol, options);
        let is_right = ended.status.code() == Some(2) && ended.stderr.contains(words);
        assert!(is_right && ended.stdout.is_empty(), "{options:?}: {ended:?}");
    }
}

#[test]
fn nothing_is_written_for_what_cannot_be_generated() {
    let folder = Folder::new();
    let fields: String = (0..128).map(|it| format!("long f{it}; ")).collect();
    let tower: String = (1..20)
        .map(|it| format!("union T{it} {{ No, Yes {{ T{0} a; T{0} b; T{0} c; }} }}", it - 1))
        .collect();
    let output = folder.write("Kept.java", "as it was");
    for (text, language, words) in [
        ("struct A { B b; }".to_owned(), "python", "there is no type `B`"),
        (format!("struct Wide {{ {fields} }}"), "java", "`Wide` has too many fields for Java"),
        (format!("struct T0 {{ long n; }} {tower}"), "c", "one value of `T16` would take more"),
        (format!("struct T0 {{ long n; }} {tower}"), "rust", "one value of `T16` would take more"),
    ] {
        let options = ["--lang", language, "-o", output.to_str().unwrap()];
        let ended = bindings(folder.write("a.pdl", &text), &options);
        assert!(ended.status.code() == Some(1) && ended.stderr.contains(words), "{ended:?}");
        assert_eq!(read_to_string(&output).unwrap(), "as it was");
    }
    let protocol = folder.write("a.pdl", "enum E { A }");
    let ended = bindings(&protocol, &["--lang", "c", "-o", protocol.to_str().unwrap()]);
    assert!(ended.stderr.contains("would overwrite"), "{ended:?}");
}

#[test]
fn the_examples_have_the_code_that_is_generated_now() {
    for (language, file) in
        [("c", "examples-c/transfer_types.h"), ("java", "examples-java/TransferTypes.java")]
    {
        let code = bindings("pdl/transfer.pdl", &["--lang", language]).stdout;
        let is_current = read_to_string(root().join(file)).unwrap() == code;
        assert!(is_current, "{file} is stale: run `make example-bindings`");
    }
}
