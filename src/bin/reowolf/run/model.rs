//! `reowolf run` on an actor model: a step a round, each printed as the model would say it. Of a
//! TLDR program only its own prints are shown.
//!
//! The connector is cooperative, and asks for the log in every round. Two processes then print the
//! same steps, and "no solution" means exactly that no actor has a message left.

use std::process::ExitCode;

use reowolf::internals::actors::{Language, Translation};
use reowolf::internals::round::Fairness;
use reowolf::internals::vm::Limits;
use reowolf::{Connector, Error, ErrorKind, Mode, Options};

use super::args::Args;
use super::bind::Pair;
use super::connect::connect;
use super::console::{failure, print};
use super::names::Search;
use super::signals::Signals;
use crate::load;
use crate::output::{self, WRONG_USAGE, note};

/// What `--listen` and `--dial` call the link to the other process.
const PEER: &str = "peer";

/// Enough for one step to make as many actors as may be alive.
const TABLE_MAX_STEPS: u64 = 1_000_000_000;

/// How this process meets the other, and at which address.
#[derive(Clone, Copy)]
enum Link<'a> {
    Listen(&'a str),
    Dial(&'a str),
}

/// How far a run has come.
#[derive(Default)]
struct Course {
    rounds: u64,
    /// Whether a TLDR program may end.
    main_has_died: bool,
}

pub fn run(args: &Args, translation: &Translation, options: Options) -> Result<ExitCode, ExitCode> {
    let link = link(args)?;
    let mut limits = Limits::default();
    let options = options.mode(Mode::Cooperative).tweak(|config| {
        if translation.has_table() && args.option.iter().all(|option| option.name != "max_steps") {
            config.limits.max_steps = TABLE_MAX_STEPS;
        }
        limits = config.limits;
        // A model takes one step a round, and users' scripts rely on the order of the steps.
        config.fairness = Fairness::LongestWait;
    });
    let mut connector = Connector::with_options(options);
    if let Err(error) = connector.configure(translation.pdl(), translation.main_to_run()) {
        load::built(translation, &limits)?;
        return Err(failure(error));
    }
    let signals = Signals::watch(connector.interrupter())?;
    let search = Search::begin(args.connect_timeout(), &signals);
    if let Some(Link::Dial(address)) = link {
        search.await_name(PEER, address)?;
    }
    let mut course = Course::default();
    let played = join(&mut connector, translation, link)
        .and_then(|()| connect(&mut connector, &search, !args.dial.is_empty()))
        .and_then(|()| play(&mut connector, translation, args.rounds, &signals, &mut course));
    played.or_else(|error| ending(error, translation, &course, &limits))
}

/// The way to the other process, if there is one.
fn link(args: &Args) -> Result<Option<Link<'_>>, ExitCode> {
    match (&args.actors, &args.listen[..], &args.dial[..]) {
        (None, [], []) => Ok(None),
        (_, [link], _) | (_, _, [link]) if link.value.starts_with("raw-") => Err(output::fail(
            WRONG_USAGE,
            "a model's peer is another `reowolf run`, not a plain socket",
        )),
        (_, [link], _) | (_, _, [link]) if link.value.contains('?') => Err(output::fail(
            WRONG_USAGE,
            "a model's two processes share every step, so their address takes no parameters",
        )),
        (Some(_), [Pair { name, value }], []) if name == PEER => Ok(Some(Link::Listen(value))),
        (Some(_), [], [Pair { name, value }]) if name == PEER => Ok(Some(Link::Dial(value))),
        _ => Err(output::fail(
            WRONG_USAGE,
            "to run a model in two processes, give each its --actors; then give one \
             `--listen peer=ADDRESS`, and the other `--dial peer=ADDRESS`",
        )),
    }
}

fn join(
    connector: &mut Connector,
    translation: &Translation,
    link: Option<Link<'_>>,
) -> reowolf::Result<()> {
    connector.bind_native(Translation::LOG)?;
    let Some(Link::Listen(address) | Link::Dial(address)) = link else { return Ok(()) };
    let listens = matches!(link, Some(Link::Listen(_)));
    let has_label = address.trim_start_matches("shm://").contains('/');
    let suffix = format!("{}{}", if has_label { '-' } else { '/' }, label(translation, listens));
    let mut labelled = format!("{address}{suffix}");
    for port in Translation::PEER_PORTS {
        if listens {
            connector.bind_passive(port, &labelled)?;
            labelled = connector.local_address(port)?.to_owned();
        } else {
            connector.bind_active(port, &labelled)?;
        }
    }
    if let Some(bound) = labelled.strip_suffix(&suffix).filter(|&bound| bound != address) {
        note(format_args!("{PEER}: listening on {bound}"));
    }
    Ok(())
}

/// The same in both processes only if they have one model, and each actor is in exactly one of them.
fn label(translation: &Translation, listens: bool) -> String {
    let places = translation.actors().map(|(_, is_here)| u8::from(is_here == listens));
    let bytes = translation
        .file()
        .text()
        .bytes()
        .chain(places)
        .chain([translation.is_fine_grained().into()])
        .chain(translation.disabled_features().flat_map(|name| name.bytes().chain([b','])));
    // FNV-1a, which unlike the standard hasher is the same in every build.
    let hash = bytes.fold(0xCBF2_9CE4_8422_2325_u64, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01B3)
    });
    format!("model-{hash:016x}")
}

fn play(
    connector: &mut Connector,
    translation: &Translation,
    rounds: Option<u64>,
    signals: &Signals,
    course: &mut Course,
) -> reowolf::Result<ExitCode> {
    while rounds.is_none_or(|rounds| course.rounds < rounds) && !signals.has_come() {
        connector.get(Translation::LOG)?;
        connector.sync(None)?;
        course.rounds += 1;
        let log = connector.gotten(Translation::LOG)?;
        let shown = match translation.language() {
            Language::Tldr => translation.printout(log).map(|it| {
                course.main_has_died |= it.ends_main;
                (it.text, it.failure)
            }),
            _ => translation.step(log).map(|step| (step.to_string().into(), step.failure)),
        };
        let Some((text, failure)) = shown else {
            return Ok(output::fail(1, "the peer sent something that is no step of this model"));
        };
        if let Some(Err(status)) = (!text.is_empty()).then(|| print(None, &text)) {
            return Ok(status);
        }
        if let Some(failed) = failure {
            output::report(&failed.diagnostic.into());
            return Ok(ExitCode::FAILURE);
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn ending(
    error: Error,
    translation: &Translation,
    course: &Course,
    limits: &Limits,
) -> Result<ExitCode, ExitCode> {
    match (error.kind(), translation.failure_in(&error)) {
        (ErrorKind::Interrupted | ErrorKind::Closed, _) => {}
        (ErrorKind::Component | ErrorKind::Limit, Some(failed)) => {
            let failed = translation.limit_after(course.rounds, limits).unwrap_or(failed);
            output::report(&failed.diagnostic.into());
            return Err(ExitCode::FAILURE);
        }
        (ErrorKind::NoSolution, _) if course.main_has_died => {}
        (ErrorKind::NoSolution, _) => {
            note(format_args!("{}, so the run is over", translation.deadlock()))
        }
        (ErrorKind::Refused, _) => {
            let advice =
                "both processes need the same model, and each actor in exactly one --actors";
            return Err(output::fail(1, format_args!("{error}\n  = help: {advice}")));
        }
        _ => return Err(failure(error)),
    }
    Ok(ExitCode::SUCCESS)
}
