//! Compile time and memory at 10,000 and 100,000 lines, and the machine's own speed.
//! It fails if ten times the source costs much more than ten times as much.

#[path = "common/block.rs"]
mod block;

use std::fmt::Write;
use std::hint::black_box;
use std::process::{Command, ExitCode};
use std::time::Instant;

use reowolf::internals::compiler::{self, NoModules};
use reowolf::internals::vm::Limits;

const SIZES_LINES: [usize; 2] = [10_000, 100_000];
/// Linear is 10; quadratic would be 100. The rest is room for caches and noise.
const MAX_GROWTH: f64 = 25.0;
const REPEATS: usize = 5;

/// A source's shape: its name, its start, a part to repeat with `#` for a number, and its end.
const SHAPES: [[&str; 4]; 3] = [
    [
        "many definitions",
        "import std.reo;\n",
        "int sum#(msg m) {\n    int total = 0;\n    for (int i = 0; i < m.length; i++) total += m[i] & 0xFF;\n    return total % 251;\n}\n\
         primitive check#(in a, out b) {\n    while (true) synchronous {\n        if (fires(a)) {\n            msg m = get(a);\n\
         if (m.length > 2 && sum#(m[1:m.length]) == m[0]) put(b, m @ \"ok\");\n        }\n    }\n}\n\
         composite stage#(in a, out b) {\n    channel x -> y;\n    new check#(a, x);\n    new fifo(y, b);\n}\n",
        "",
    ],
    [
        "one long primitive",
        "primitive main(in a) {\n",
        "int v# = #;\nl#: synchronous {\n    if (fires(a)) v# += get(a).length;\n}\nif (v# < 0) goto l#;\n",
        "}\n",
    ],
    [
        "one long composite",
        "import std.reo;\ncomposite main() {\n",
        "channel x# -> y#;\nnew fifo(y#, x#);\n",
        "}\n",
    ],
];

fn source([_, start, part, end]: [&str; 4], lines: usize) -> String {
    let mut text = start.to_owned();
    for index in 0..lines / part.lines().count() {
        write!(text, "{}", part.replace('#', &index.to_string())).unwrap();
    }
    text + end
}

fn best_seconds(mut work: impl FnMut()) -> f64 {
    let once = |_| {
        let start = Instant::now();
        work();
        start.elapsed().as_secs_f64()
    };
    (0..REPEATS).map(once).fold(f64::INFINITY, f64::min)
}

fn peak_kibibytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    line.trim_end_matches("kB").trim().parse().unwrap()
}

/// Runs in a process of its own, so that the peak memory is this compile's alone.
fn measure(shape: usize, lines: usize) {
    let text = source(SHAPES[shape], lines);
    let compile =
        || _ = black_box(compiler::compile("bench.pdl", text.as_bytes(), &mut NoModules).unwrap());
    let before = peak_kibibytes();
    compile();
    let kibibytes = peak_kibibytes() - before;
    println!("{} {kibibytes}", best_seconds(compile));
}

fn measured(shape: usize, lines: usize) -> [f64; 2] {
    let arguments = ["measure".to_owned(), shape.to_string(), lines.to_string()];
    let output = Command::new(std::env::current_exe().unwrap()).args(arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let text = String::from_utf8(output.stdout).unwrap();
    let mut figures = text.split_whitespace().map(|figure| figure.parse().unwrap());
    [(); 2].map(|()| figures.next().unwrap())
}

/// One block of `main`, with its mark and its commit, and the way to the next block.
fn block_nanoseconds(main: &str) -> f64 {
    const BLOCKS: usize = 200_000;
    let source = "import std.reo; primitive sum() { int s = 0; while (true) synchronous for (int i = 0; i < 100; i++) s += i * i; }";
    let mut run = block::runner(source, main, &[0; 8]);
    let seconds = best_seconds(|| drop(run(BLOCKS)));
    seconds * 1e9 / BLOCKS as f64
}

/// How long the default `max_steps` lets an endless loop run.
fn seconds_until_stopped(body: &str) -> f64 {
    let source = format!(
        "int f(int x) {{ return x + 1; }} composite main() {{ int s = 0; msg m = create(9), big = create(60000000);
         msg[] all = {{m}}; while (all.length < 1000) all = all @ all; while (true) {body} }}"
    );
    let compiled = compiler::compile("bench.pdl", source.as_bytes(), &mut NoModules).unwrap();
    let start = Instant::now();
    let refusal = compiler::instantiate(&compiled, "main", &Limits::default()).unwrap_err();
    assert!(refusal.to_string().contains("max_steps"));
    start.elapsed().as_secs_f64()
}

fn main() -> ExitCode {
    if let [_, word, shape, lines] = &std::env::args().collect::<Vec<_>>()[..]
        && word == "measure"
    {
        measure(shape.parse().unwrap(), lines.parse().unwrap());
        return ExitCode::SUCCESS;
    }
    let mut is_linear = true;
    for (shape, [name, ..]) in SHAPES.into_iter().enumerate() {
        let figures = SIZES_LINES.map(|lines| measured(shape, lines));
        for (lines, [seconds, kibibytes]) in SIZES_LINES.into_iter().zip(figures) {
            let (milliseconds, rate) = (seconds * 1e3, lines as f64 / seconds);
            println!(
                "{name:<20} {lines:>7} lines {milliseconds:>7.1} ms {rate:>9.0} lines/s {kibibytes:>7} KiB"
            );
        }
        let [time, memory] = [0, 1].map(|figure| figures[1][figure] / figures[0][figure]);
        println!(
            "{name:<20} ten times the source: {time:.1} times the time, {memory:.1} times the memory"
        );
        is_linear &= time <= MAX_GROWTH && memory <= MAX_GROWTH;
    }
    for main in ["sync", "fifo", "nfifo(places=8)", "replicator(outputs=8)", "sum"] {
        println!("{main:<24} {:>7.1} ns a block", block_nanoseconds(main));
    }
    for body in [
        "skip;",
        "s = f(s) / 3;",
        "m = m[1:m.length] @ {s};",
        "big = big[0:1] @ big[1:big.length];",
        "all = all[1:all.length] @ {m};",
    ] {
        println!("while (true) {body:<36} is stopped after {:.2} s", seconds_until_stopped(body));
    }
    ExitCode::from(u8::from(!is_linear))
}
