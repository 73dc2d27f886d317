//! The released Rust API, item by item. This file must keep compiling as it is.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::os::fd::BorrowedFd;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::time::Duration;

use reowolf::{
    AsyncConnector, Connector, Diagnostic, Diagnostics, Direction, Error, ErrorKind, Interrupter,
    Mode, Options, Result, Severity, ToPort,
};

/// Requires that each type has all the bounds.
macro_rules! implements {
    ($($type:ty),+ => $($bounds:tt)+) => {{
        fn check<T: $($bounds)+>() {}
        $(check::<$type>();)+
    }};
}

/// The calls that both connectors have. Generic arguments hold each to its released bounds.
macro_rules! common_calls {
    ($name:ident, $type:ty) => {
        fn $name<P: ToPort, B: AsRef<[u8]>, F: AsRef<Path>>() {
            let _: fn() -> $type = <$type>::new;
            let _: fn(Options) -> $type = <$type>::with_options;
            let _: fn(&mut $type, &str, &str) -> Result<()> = <$type>::set_option;
            let _: fn(&mut $type, &str, B) -> Result<()> = <$type>::register_module;
            let _: fn(&mut $type, B, &str) -> Result<()> = <$type>::configure;
            let _: fn(&mut $type, F, &str) -> Result<()> = <$type>::configure_file;
            let _: fn(&$type) -> &Diagnostics = <$type>::warnings;
            let _: fn(&$type, &str) -> Result<usize> = <$type>::port;
            let _: fn(&$type) -> Option<(&str, Direction)> = |it| it.ports().next();
            let _: fn(&$type) -> usize = |it| it.ports().len();
            let _: fn(&mut $type, P) -> Result<()> = <$type>::bind_native;
            let _: fn(&$type, P) -> Result<&str> = <$type>::local_address;
            let _: fn(&mut $type, P, B) -> Result<()> = <$type>::put;
            let _: fn(&mut $type, P, Vec<u8>) -> Result<()> = <$type>::put_owned;
            let _: fn(&mut $type, P) -> Result<()> = <$type>::get;
            let _: fn(&mut $type) -> Result<usize> = <$type>::next_batch;
            let _: fn(&$type, P) -> Result<&[u8]> = <$type>::gotten;
            let _: fn(&mut $type, P) -> Result<()> = <$type>::close_port;
        }
    };
}

common_calls!(common_blocking_calls, Connector);
common_calls!(common_async_calls, AsyncConnector);

fn blocking_calls<P: ToPort, A: AsRef<str>, T: Into<Option<Duration>>>() {
    let _: fn(&mut Connector, P, A) -> Result<()> = Connector::bind_passive;
    let _: fn(&mut Connector, P, A) -> Result<()> = Connector::bind_active;
    let _: fn(&mut Connector, T) -> Result<()> = Connector::connect;
    let _: fn(&mut Connector, T) -> Result<usize> = Connector::sync;
    let _: fn(&mut Connector) -> Result<BorrowedFd<'_>> = Connector::fd;
    let _: fn(&mut Connector, T) -> Result<()> = Connector::sync_start;
    let _: fn(&mut Connector) -> Result<Option<usize>> = Connector::sync_poll;
    let _: fn(&Connector) -> Interrupter = Connector::interrupter;
    let _: fn(&Interrupter) = Interrupter::interrupt;
    let _: fn(&Interrupter) -> bool = Interrupter::clear;
}

fn async_calls(port: impl ToPort + Copy + Send, address: impl AsRef<str> + Copy + Send) {
    fn gives<T>(_: impl Future<Output = T> + Send) {}
    let mut connector = AsyncConnector::new();
    gives::<Result<()>>(connector.bind_passive(port, address));
    gives::<Result<()>>(connector.bind_active(port, address));
    gives::<Result<()>>(connector.connect(Duration::ZERO));
    gives::<Result<()>>(connector.connect(None));
    gives::<Result<usize>>(connector.sync(Duration::ZERO));
    gives::<Result<usize>>(connector.sync(None));
    gives::<Result<Option<usize>>>(connector.settle());
    gives::<()>(connector.close());
}

fn option_calls<F: Into<PathBuf>>() {
    let _: fn() -> Options = Options::new;
    let _: fn(Options, Mode) -> Options = Options::mode;
    let _: [fn(Options, u64) -> Options; 2] = [Options::max_branches, Options::max_steps];
    let _: [fn(Options, usize) -> Options; 6] = [
        Options::max_message_bytes,
        Options::max_memory_bytes,
        Options::max_array_length,
        Options::max_call_depth,
        Options::max_components,
        Options::max_channels,
    ];
    let _: [fn(Options, Duration) -> Options; 2] = [Options::peer_timeout, Options::spin];
    let _: fn(Options, F, F, F) -> Options = Options::tls;
    let _: fn(Options, F) -> Options = Options::trace;
    let _: fn(Options, bool) -> Options = Options::trace_payloads;
    let _: fn(&mut Options, &str, &str) -> Result<()> = Options::set;
}

fn error_calls() {
    let _: fn(Result<u8, ()>) -> std::result::Result<u8, ()> = |it| it;
    let _: fn(Result<u8>) -> std::result::Result<u8, Error> = |it| it;
    let _: fn(&Error) -> ErrorKind = Error::kind;
    let _: fn(&Error) -> Option<&Diagnostics> = Error::diagnostics;
    let _: fn(&Error) -> Option<&std::io::Error> = Error::io_error;
    let _: fn(&Diagnostic) -> Severity = Diagnostic::severity;
    let _: [fn(&Diagnostic) -> &str; 2] = [Diagnostic::message, Diagnostic::file];
    let _: [fn(&Diagnostic) -> u32; 2] = [Diagnostic::line, Diagnostic::column];
    let _: fn(&Diagnostic) -> Option<&str> = Diagnostic::hint;
    let _: fn(&Diagnostics) -> std::slice::Iter<'_, Diagnostic> = Diagnostics::iter;
    let _: fn(&Diagnostics) -> std::slice::Iter<'_, Diagnostic> = |it| it.into_iter();
    let _: fn(&Diagnostics) -> usize = Diagnostics::len;
    let _: [fn(&Diagnostics) -> bool; 2] = [Diagnostics::is_empty, Diagnostics::has_errors];
    let _: fn(&Diagnostics, bool) -> String = Diagnostics::render;
    let _: fn(&Diagnostics) -> String = Diagnostics::to_json;
}

/// A user may match these three without a wildcard, so a new variant would break that user.
fn closed_enums(mode: Mode, direction: Direction, severity: Severity) {
    let (Mode::Cooperative | Mode::Preemptive) = mode;
    let (Direction::In | Direction::Out) = direction;
    let (Severity::Error | Severity::Warning) = severity;
}

fn traits() {
    implements!(usize, &usize, &str, String, &String, &&str => ToPort);
    implements!(Connector, AsyncConnector => Default + Debug + Send + Unpin + 'static);
    implements!(Options, Diagnostics => Default + Clone + Debug + Send + Sync + Unpin);
    implements!(Options, Diagnostic, Diagnostics => UnwindSafe + RefUnwindSafe);
    implements!(Interrupter, Diagnostic => Clone + Debug + Send + Sync + Unpin + 'static);
    implements!(Mode, Direction, Severity, ErrorKind => Copy + Debug + Eq + Hash + Send + Sync);
    implements!(Mode => Default);
    implements!(Severity => Ord);
    implements!(Severity, Diagnostic => Display);
    implements!(Error, Diagnostics => std::error::Error + Send + Sync + 'static);
    implements!(Error => From<Diagnostics>);
    implements!(Diagnostics => From<Diagnostic>);
}

#[test]
fn it_compiles_and_the_error_kinds_keep_their_numbers() {
    common_blocking_calls::<&str, &[u8], &Path>();
    common_async_calls::<&str, &[u8], &Path>();
    blocking_calls::<&str, &str, Duration>();
    async_calls("port", "address");
    option_calls::<&Path>();
    error_calls();
    closed_enums(Mode::default(), Direction::In, Severity::Error);
    traits();

    use ErrorKind::*;
    let kinds = [Timeout, NoSolution, Closed, PeerLost, InDoubt, Pdl, State, Port, Argument, Io]
        .into_iter()
        .chain([Limit, Refused, Component, Deviation, Internal, Interrupted]);
    assert!(kinds.map(|kind| kind as usize).eq(0..16));
}

#[test]
fn every_option_is_still_set_by_its_name() {
    let settings = "mode=cooperative mode=preemptive max_message_bytes=0 max_branches=1 \
        max_steps=1 max_memory_bytes=1 max_array_length=1 max_call_depth=1 max_components=1 \
        max_channels=1 peer_timeout_ms=1 tls_cert=a tls_key=a tls_ca=a trace=a \
        trace_payloads=true trace_payloads=false spin_us=0";
    for (name, value) in settings.split(' ').map(|it| it.split_once('=').unwrap()) {
        Options::new().set(name, value).unwrap();
    }
}
