//! What is compiled against both the release and the current code. It is a module of these tests,
//! and also the root of a program: `kit peer COMPONENT [OPTION=VALUE]...` or `kit record DIR`.

// The tests use one part of it, and the program another.
#![allow(dead_code)]

mod peer;
pub mod player;
mod recorder;
pub mod scene;

fn main() {
    let args: Vec<String> = std::env::args().skip(1).collect();
    match &args[..] {
        [job, main, options @ ..] if job == "peer" => peer::serve(main, options),
        [job, dir] if job == "record" => recorder::record_all(dir.as_ref()),
        _ => panic!("usage: kit peer COMPONENT [OPTION=VALUE]... | kit record DIR"),
    }
}
