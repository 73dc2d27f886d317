//! What was released keeps working; `docs/compatibility.md` has the list. These tests compare with
//! the files in `released/`. The ignored ones need the release itself: `make test-compat` runs them.

mod kit;
mod mixed;
mod record;
mod replay;
mod rust_api;
mod sources;
mod standard;
#[path = "../support/mod.rs"]
mod support;
mod surface;
mod traces;
mod version;

/// What has been recorded from the release.
fn stored() -> std::path::PathBuf {
    support::root().join("tests/compat/released")
}
