//! The library as a guest in someone else's process. The C programs in `programs/` make most of
//! the assertions, and each must print nothing.

use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use reowolf::ErrorKind;
use reowolf::internals::connector::catch_quietly;

use crate::support::*;

fn program(name: &str) -> CProgram {
    CProgram::build(format!("tests/faults/programs/{name}.c"))
}

/// Gives a program what `host.h` reads.
fn over(medium: Medium, command: &mut Command) -> Process {
    // Freed memory in the allocator's per-thread caches would count as used.
    command.env("GLIBC_TUNABLES", "glibc.malloc.tcache_count=0:glibc.malloc.mxfast=0");
    command.envs(medium.options().iter().cloned());
    Process::spawn(command.env("address", medium.fresh_address()))
}

fn run_over_each_medium(name: &str, args: &[&str]) {
    let program = program(name);
    for medium in Medium::ALL {
        println!("over {medium}");
        assert_eq!(over(medium, program.command().args(args)).succeed(), "");
    }
}

#[test]
fn writing_to_a_dead_peer_raises_no_sigpipe() {
    run_over_each_medium("sigpipe", &[]);
}

#[test]
fn a_storm_of_signals_fails_no_call_and_never_lands_on_the_helper_thread() {
    run_over_each_medium("signals", &[]);
}

#[test]
fn every_descriptor_is_close_on_exec_and_a_forked_child_makes_its_own_connectors() {
    run_over_each_medium("fork", &[]);
}

#[test]
fn a_thread_that_has_shaken_hands_may_end_after_dlclose() {
    // A copy, in case the linker has made the program itself depend on the original.
    let dir = tempfile::TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let copy = dir.path().join("plugin.so");
    std::fs::copy(library_dir().join("libreowolf.so"), &copy).unwrap();
    run_over_each_medium("unload", &[copy.to_str().unwrap()]);
}

#[test]
fn a_restart_binds_the_same_address_at_once() {
    run_over_each_medium("restart", &[]);
}

#[test]
fn running_out_of_descriptors_is_an_error_that_passes() {
    run_over_each_medium("descriptors", &[]);
}

#[test]
fn cycles_and_rounds_leak_nothing() {
    run_over_each_medium("leaks", &["40", "2000"]);
}

#[test]
#[ignore = "slow: make test-host"]
fn a_thousand_cycles_and_a_million_rounds_leak_nothing() {
    run_over_each_medium("leaks", &["1000", "1000000"]);
}

#[test]
#[ignore = "slow: make test-host"]
fn a_hundred_thousand_joins_leak_nothing() {
    Medium::ALL.into_iter().for_each(|medium| crate::resources::assert_flat(medium, 100_000));
}

fn valgrind(program: &CProgram, args: &[&str]) -> Command {
    let mut command = Command::new("valgrind");
    command.args(["--quiet", "--error-exitcode=9", "--leak-check=full", "--fair-sched=yes"]);
    command.arg(program.path()).args(args).current_dir(root());
    command
}

#[test]
#[ignore = "needs valgrind: make test-host"]
fn the_examples_are_clean_under_valgrind() {
    let example = |name: &str| CProgram::build(format!("examples-c/{name}.c"));
    for name in ["alternatives", "recovery", "trade"] {
        Process::spawn(&mut valgrind(&example(name), &[])).succeed();
    }
    let (hello, event_loop) = (example("hello"), example("event_loop"));
    let addresses = [Medium::Tcp, Medium::Shm].map(Medium::fresh_address);
    let mut server = Process::spawn(&mut valgrind(&event_loop, &[&addresses[0], &addresses[1]]));
    let addresses = [(); 2].map(|()| server.read_after("listening on "));
    let senders =
        addresses.map(|address| Process::spawn(&mut valgrind(&hello, &["send", &address])));
    senders.into_iter().chain([server]).for_each(|process| drop(process.succeed()));
}

#[test]
#[ignore = "needs valgrind: make test-host"]
fn every_medium_is_clean_under_valgrind() {
    let restart = program("restart");
    for medium in Medium::ALL {
        over(medium, &mut valgrind(&restart, &[])).succeed();
    }
}

/// The hook is the whole process's, so this runs itself again in a process of its own.
#[test]
fn a_caught_panic_prints_nothing_and_the_hosts_own_still_reach_its_hook() {
    const VARIABLE: &str = "REOWOLF_TEST_PANICS";
    static HOSTS_PANICS: AtomicUsize = AtomicUsize::new(0);
    if std::env::var_os(VARIABLE).is_none() {
        let mut again = Command::new(std::env::current_exe().unwrap());
        again.args(["host::a_caught_panic", "--nocapture"]).env(VARIABLE, "1");
        let Finished { status, stderr, .. } = Process::spawn(&mut again).finish();
        assert!(
            status.success() && stderr.contains("the host's") && !stderr.contains("ours"),
            "{stderr}"
        );
        return;
    }
    let printing = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        HOSTS_PANICS.fetch_add(1, SeqCst);
        printing(panic);
    }));
    let nested = catch_quietly(|| {
        assert_fails(catch_quietly(|| panic!("ours, inside")), ErrorKind::Internal, "inside");
        let elsewhere = std::thread::spawn(|| panic!("the host's, on another thread"));
        assert!(elsewhere.join().is_err());
        panic!("ours");
    });
    assert_fails(nested, ErrorKind::Internal, "tests/faults/host.rs:");
    assert!(std::panic::catch_unwind(|| panic!("the host's")).is_err());
    assert_eq!(HOSTS_PANICS.load(SeqCst), 2);
}
