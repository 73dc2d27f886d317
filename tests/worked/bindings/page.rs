//! The page on bindings: its commands work, and its four programs print the same.

use std::fs::write;
use std::process::Command;

use super::run;
use crate::support::{assert_excerpts, code_blocks};
use crate::terminals::Desk;

#[test]
fn the_pages_programs_print_what_it_says() {
    let (page, desk) = ("docs/bindings.md", Desk::new(&[]));
    assert_excerpts(page, "pdl", &["pdl/transfer.pdl"]);
    desk.follow(page);
    let printed = code_blocks(page, "text").concat();
    for (language, file, script) in [
        ("c", "main.c", "cc -Wall -Wextra -Werror main.c && ./a.out"),
        ("java", "Main.java", "javac -Xlint:all -Werror *.java && java Main"),
        ("rust", "main.rs", "rustc -D warnings --edition 2021 main.rs && ./main"),
        ("python", "main.py", "python3 main.py"),
    ] {
        write(desk.path(file), code_blocks(page, language).concat()).unwrap();
        let output = run(Command::new("sh").args(["-c", script]).current_dir(desk.path("")));
        assert_eq!(output, printed, "{language}");
    }
}
