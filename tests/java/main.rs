//! The Java binding, through real JVMs that run with `-Xcheck:jni`.

#![cfg(feature = "jni")]

#[path = "../support/mod.rs"]
mod support;

mod examples;
mod loader;
#[cfg(feature = "tokio")]
mod mixed;
mod open;
mod programs;
