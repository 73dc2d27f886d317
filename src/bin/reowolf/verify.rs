//! `reowolf verify`: explores every reachable state, and reports what is wrong.

use std::path::PathBuf;
use std::process::ExitCode;
use std::rc::Rc;

use indicatif::{HumanCount, ProgressBar, ProgressFinish, ProgressStyle};
use reowolf::internals::actors::{self, Language, Narration, Property, Translation};
use reowolf::internals::connector::Library;
use reowolf::internals::hex;
use reowolf::internals::plural::counted;
use reowolf::internals::verify::{
    self, Checker, Claims, Cutoff, Fairness, Given, Narrator, Outcome, Pdl, Settings,
};
use reowolf::internals::vm::{Limits, Message, Network, channels_named};

use crate::{load, output};

const INCONCLUSIVE: u8 = 3;

const EXAMPLES: &str = "\
Examples:
  reowolf verify lock.pdl --never alarm
  reowolf verify room.pdl --main 'room(inputs=3, outputs=3)' --message hi --message bye
  reowolf verify desk.pdl --message '{\"side\": \"BUY\", \"amount\": 5}'
  reowolf verify server.pdl --main 'main(requests=2, replies=2)' --open requests --open replies
  reowolf verify relay.pdl --ltl 'G(request -> F(reply))' --ready reply
  reowolf verify lamp.rebeca --property lamp.property
  reowolf verify table.pdl --trace deadlock.jsonl

Exit status:
  0  nothing is wrong in any state, and every claim holds
  1  there is a finding or a false claim, or a file has errors
  2  wrong usage
  3  a bound ended the run before any finding";

/// Explore every reachable state, looking for deadlocks, faults and forbidden firings
///
/// The environment may fire any of the main component's ports in any round. The findings are: a
/// state with no round at all; a deadlock, where a component has not finished and the only round is
/// silent and changes nothing; a fault, such as an index out of range; and a firing of a port named
/// by --never. Each comes with a shortest counterexample, unless it took a probe past a bound.
///
/// With claims, each gets a verdict, and a false one gets a counterexample. A run that ends then
/// stands still for ever, and is no finding by itself.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    source: load::Source,
    /// A message that the environment may put: for a typed port JSON, or PORT=JSON; repeatable
    /// [default: made from the port's type, or "a" and "b"]
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    message: Vec<String>,
    /// The same, as pairs of hexadecimal digits
    #[arg(long, value_name = "HEX", value_parser = from_hex)]
    message_hex: Vec<Message>,
    /// Print each port's messages, and explore nothing
    #[arg(long)]
    list_messages: bool,
    /// A port, port array or channel that must never fire; repeatable
    #[arg(long, value_name = "PORT")]
    never: Vec<String>,
    /// A port or port array at which partners come and go; repeatable
    #[arg(long, value_name = "PORT", conflicts_with = "cross_check")]
    open: Vec<String>,
    /// Explore everything, and list each kind of finding once
    #[arg(long)]
    keep_going: bool,
    /// Save the shortest counterexample, for `reowolf trace`
    #[arg(long, value_name = "OUT.jsonl")]
    trace: Option<PathBuf>,
    /// Have the runtime's solver list each state's rounds too, and compare (slow)
    #[arg(long)]
    cross_check: bool,
    #[command(flatten)]
    claims: ClaimArgs,
    #[command(flatten)]
    bounds: Bounds,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Claims")]
#[command(group(clap::ArgGroup::new("claim").multiple(true)))]
struct ClaimArgs {
    /// A claim about every run, made of ports or conditions on actors, !, &&, ||, ->, G(p), F(p), X(p) and U(p, q); repeatable
    #[arg(long, value_name = "FORMULA", group = "claim")]
    ltl: Vec<String>,
    /// For a model: a file of claims, with the sections define, Assertion and LTL
    #[arg(long, value_name = "FILE", group = "claim", value_hint = clap::ValueHint::FilePath)]
    property: Option<PathBuf>,
    /// A main port or port array that the environment always offers; repeatable
    #[arg(long, value_name = "PORT", requires = "ltl", conflicts_with = "no_fairness")]
    ready: Vec<String>,
    /// Also count the runs in which a channel or an actor never gets its turn
    #[arg(long, requires = "claim")]
    no_fairness: bool,
}

impl ClaimArgs {
    /// The claims about a model, if there are any.
    fn of_model(
        &self,
        model: &Rc<Translation>,
        language: Language,
    ) -> Result<Option<Claims>, ExitCode> {
        let file = self.property.as_ref().map(|path| load::read(&mut Library::default(), path));
        let file = file.transpose().inspect_err(output::report).map_err(|_| ExitCode::FAILURE)?;
        let file = file.iter().map(|(name, bytes)| Property::File(name, bytes));
        let all: Vec<_> = file.chain(self.ltl.iter().map(|it| Property::Formula(it))).collect();
        if all.is_empty() {
            return Ok(None);
        }
        if language == Language::Tldr {
            return Err(misuse("--property and --ltl are for .palang and .rebeca models"));
        }
        let result = actors::model_claims(model, language, &all, !self.no_fairness);
        output::report(result.as_ref().map_or_else(|errors| errors, |(_, warnings)| warnings));
        result.map(|(claims, _)| Some(claims)).map_err(|errors| {
            let is_usage = errors.iter().any(|it| it.file() == verify::Formula::FILE);
            if is_usage { output::WRONG_USAGE.into() } else { ExitCode::FAILURE }
        })
    }

    /// The claims about a protocol, if there are any.
    fn of_ports(&self, network: &Network, settings: &Settings) -> Result<Option<Claims>, ExitCode> {
        if self.property.is_some() {
            return Err(misuse(
                "--property is for actor models: make a claim about a protocol with --ltl",
            ));
        }
        if self.ltl.is_empty() {
            return Ok(None);
        }
        let mut ready = Vec::new();
        for name in &self.ready {
            let named = channels_named(network, name).map_err(misuse)?;
            if named.iter().any(|channel| channel.0 as usize >= network.ports.len()) {
                return Err(misuse(format!(
                    "`{name}` is an inner channel; only a main port can be ready"
                )));
            }
            ready.extend(named);
        }
        ready.sort();
        ready.dedup();
        let fairness = if self.no_fairness { Fairness::None } else { Fairness::Weak { ready } };
        let claims = verify::port_claims(network, settings, &self.ltl, fairness);
        claims.map(Some).inspect_err(output::report).map_err(|_| output::WRONG_USAGE.into())
    }
}

fn misuse(sentence: impl std::fmt::Display) -> ExitCode {
    output::fail(output::WRONG_USAGE, sentence)
}

#[derive(clap::Args)]
#[command(next_help_heading = "Bounds")]
struct Bounds {
    /// Let this many partners come in all, at the open ports [default: the seats, plus one]
    #[arg(long, value_name = "N", requires = "open", value_parser = clap::value_parser!(u16).range(1..))]
    max_joins: Option<u16>,
    /// Give up when there are more states than this
    #[arg(long, value_name = "N", default_value_t = Settings::default().max_states)]
    max_states: u32,
    /// Give up when the states fill this many MiB
    #[arg(long, value_name = "MIB", default_value_t = Settings::default().max_memory_bytes >> 20)]
    max_memory: usize,
    /// Give up when listing one state's rounds takes more branches than this
    #[arg(long, value_name = "N", default_value_t = Settings::default().max_branches)]
    max_branches: u64,
    /// Call it a fault when a component runs more instructions than this in one round
    #[arg(long, value_name = "N", default_value_t = Limits::default().max_steps)]
    max_steps: u64,
}

fn from_hex(text: &str) -> Result<Message, &'static str> {
    hex::parse(text)
        .map(Message::from)
        .ok_or("write two hexadecimal digits for each byte, as in 00ff")
}

pub fn run(args: Args) -> ExitCode {
    verify(&args).unwrap_or_else(|status| status)
}

fn verify(args: &Args) -> Result<ExitCode, ExitCode> {
    output::protect(&args.source.file, args.trace.as_deref())?;
    args.claims.property.iter().try_for_each(|it| output::protect(it, args.trace.as_deref()))?;
    if let Some(translation) = &args.source.model_to_verify()?.map(Rc::new) {
        if !(args.never.is_empty() && args.message.is_empty() && args.message_hex.is_empty()) {
            return Err(misuse(
                "a model has no ports for --never or --message: state a property with `assertion`",
            ));
        }
        if !args.open.is_empty() || args.list_messages || !args.claims.ready.is_empty() {
            return Err(misuse("a model has no ports for --open, --ready or --list-messages"));
        }
        let claims = args.claims.of_model(translation, translation.language())?;
        let network = load::built(translation, &args.limits())?;
        let (checker, mut outcome) = explore(args.settings(&network)?, network, claims);
        let (program, limits) = (&checker.network().program, &args.limits());
        let narration = Narration { translation, program, limits };
        narration.discount_start(&mut outcome);
        return args.conclude(&checker, &outcome, &narration);
    }
    let network = load::network(&args.source.file, &args.source.main, &args.limits())?;
    let settings = args.settings(&network)?;
    if args.list_messages {
        let list = Pdl::new(&network).list_messages(&settings);
        return output::write(None, list.as_bytes()).map(|()| ExitCode::SUCCESS);
    }
    let claims = args.claims.of_ports(&network, &settings)?;
    let (checker, outcome) = explore(settings, network, claims);
    args.conclude(&checker, &outcome, &Pdl::new(checker.network()))
}

/// The progress line is drawn only if standard error is a terminal.
fn explore(settings: Settings, network: Network, claims: Option<Claims>) -> (Checker, Outcome) {
    let mut checker = Checker::new(network, settings);
    claims.into_iter().for_each(|claims| checker.claim(claims));
    let style = ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}");
    let line = ProgressBar::new_spinner()
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()))
        .with_finish(ProgressFinish::AndClear);
    let outcome = checker.run(|progress| {
        let states = counted(HumanCount(progress.states.into()), "state");
        let rounds = counted(HumanCount(progress.rounds), "round");
        line.set_message(format!("so far: {states}, {rounds}, depth {}", progress.depth));
        line.tick();
    });
    (checker, outcome)
}

impl Args {
    fn limits(&self) -> Limits {
        Limits { max_steps: self.bounds.max_steps, ..Limits::default() }
    }

    fn settings(&self, network: &Network) -> Result<Settings, ExitCode> {
        let seats = verify::seats_named(network, &self.open);
        let mut settings = Settings {
            seats: seats.map_err(misuse)?,
            max_joins: self.bounds.max_joins,
            keep_going: self.keep_going,
            probe: true,
            cross_check: self.cross_check,
            max_states: self.bounds.max_states,
            max_branches: self.bounds.max_branches,
            max_memory_bytes: self.bounds.max_memory.saturating_mul(1 << 20),
            limits: self.limits(),
            ..Settings::default()
        };
        let texts = self.message.iter().cloned().map(Given::Text);
        let given: Vec<_> =
            texts.chain(self.message_hex.iter().cloned().map(Given::Bytes)).collect();
        let chosen = settings.choose_messages(network, &given);
        chosen.map_err(misuse)?;
        for name in &self.never {
            let named = channels_named(network, name);
            settings.never.extend(named.map_err(misuse)?);
        }
        Ok(settings)
    }

    fn conclude(
        &self,
        checker: &Checker,
        outcome: &Outcome,
        narrator: &dyn Narrator,
    ) -> Result<ExitCode, ExitCode> {
        let (text, warnings) = verify::report(outcome, checker.settings(), narrator);
        output::report(&warnings);
        output::write(None, text.as_bytes())?;
        let shortest = outcome.counterexamples.first();
        if let (Some(path), Some(example)) = (&self.trace, shortest) {
            let (reason, example) = (verify::finding(example, narrator), &narrator.traced(example));
            let (main, seats) = (&self.source.main, &checker.settings().seats);
            let trace = verify::trace(checker.network(), main, seats, example, &reason);
            output::write(Some(path), &trace.map_err(|error| output::fail(1, error))?)?;
        }
        Ok(match (shortest, outcome.cutoff) {
            (_, Some(Cutoff::Disagreement)) | (None, Some(_)) => ExitCode::from(INCONCLUSIVE),
            (Some(_), _) => ExitCode::FAILURE,
            (None, None) => ExitCode::SUCCESS,
        })
    }
}
