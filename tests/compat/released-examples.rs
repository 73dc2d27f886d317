//! The release's own tests of its examples. `run` compiles this beside the release's `tests/`,
//! against the current library.

// Only the examples of each area are taken, so some of what they share goes unused.
#![allow(dead_code)]

#[path = "tests/support/mod.rs"]
mod support;

#[path = "tests/c/examples.rs"]
mod c_examples;
#[path = "tests/worked/pages.rs"]
mod c_pages;
#[path = "tests/sockets/examples.rs"]
mod c_sockets;
#[path = "tests/worked/examples.rs"]
mod c_worked;
#[path = "tests/java/examples.rs"]
mod java_examples;
#[path = "tests/api/raw_tcp.rs"]
mod raw_tcp;
#[path = "tests/api/asynchronous.rs"]
mod rust_async;
#[path = "tests/api/manual.rs"]
mod rust_manual;
#[path = "tests/worked/terminals.rs"]
mod terminals;
