//! What every area's tests share. Include it with `#[path = "../support/mod.rs"] mod support;`.

// Each area uses only part of it.
#![allow(dead_code, unused_imports)]

mod c;
mod docs;
mod java;
mod medium;
mod names;
mod ordeals;
mod peers;
mod process;
mod service;

use std::path::Path;
use std::time::{Duration, Instant};

pub use c::{CProgram, c_compiler, library_dir};
pub use docs::{assert_excerpts, code_blocks};
pub use java::{java, java_dir};
pub use medium::{Authority, Medium};
pub use names::Names;
pub use ordeals::*;
pub use peers::*;
pub use process::{Finished, Process};
pub use service::*;

/// How long to wait for what must happen. Only a failing test waits this long.
pub const PATIENCE: Duration = Duration::from_secs(60);
/// A timeout that is meant to run out.
pub const BRIEFLY: Duration = Duration::from_millis(50);

/// The top of the repository.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// Waits until `condition` holds, and fails with `what` if it never does.
#[track_caller]
pub fn eventually(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// A text as Windows saves it: with CRLF and a byte-order mark, in UTF-8 and in each UTF-16.
pub fn with_marks(text: &str) -> [Vec<u8>; 3] {
    let text = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
    let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    [text.as_bytes().to_vec(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)]
}
