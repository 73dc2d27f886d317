//! The command line of `run`.

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::time::Duration;

use super::bind::Pair;
use crate::load;

const EXAMPLES: &str = "\
Examples:
  reowolf run pipe.pdl --listen input=127.0.0.1:7000
  seq 10 | reowolf run pipe.pdl --dial output=127.0.0.1:7000
  reowolf run pipe.pdl --listen 'input=127.0.0.1:7000?open'
  reowolf run rally.rebeca --rounds 10
  reowolf run rally.rebeca --actors ann --listen peer=127.0.0.1:7000
  reowolf run sieve.tldr 100

Exit status:
  0  the input was all taken, a peer left in good order, or Ctrl-C was pressed
  1  the file or the input has errors, or the run failed
  2  wrong usage";

/// Be one peer of a connector, as netcat is for sockets
///
/// Ports that neither listen nor dial are native. Each line of standard input is put on a native
/// `in` port, and each message gotten on a native `out` port is printed as a line. Where there are
/// several ports of one direction, their lines have the form `PORT: text`. A typed port's lines
/// are JSON.
///
/// A port whose address ends in `?open` outlives its partner, and standard error says who comes and
/// goes.
///
/// A .palang or .rebeca model takes one step a round, and each step is printed as a line. A
/// .tldr program prints only what it prints itself.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    pub source: load::Source,
    /// Wait for the partner of a port, or of each port of an array; repeatable
    #[arg(long, value_name = "PORT=ADDRESS")]
    pub listen: Vec<Pair>,
    /// Dial the partner of a port, or of each port of an array, until it answers; repeatable
    #[arg(long, value_name = "PORT=ADDRESS")]
    pub dial: Vec<Pair>,
    /// Set one of the connector's options, such as trace=run.jsonl; repeatable
    #[arg(long, value_name = "NAME=VALUE")]
    pub option: Vec<Pair>,
    /// Once connected, write one PDL file of all the peers that share, for verify and graph
    ///
    /// It sets the option share to describe, unless that is set to optimize.
    #[arg(long, value_name = "FILE")]
    pub describe: Option<PathBuf>,
    /// Leave after this many rounds in which a native port fired
    #[arg(long, value_name = "N")]
    pub rounds: Option<u64>,
    /// Give up if the peers are not all there in time [default: wait for ever]
    #[arg(long, value_name = "MS")]
    connect_timeout_ms: Option<u64>,
    /// Put each line with its line feed, as a plain socket with framing=line expects
    #[arg(long)]
    pub line_ends: bool,
    /// What to do with a line that the protocol refuses [default: skip at a terminal, or else wait]
    #[arg(long, value_name = "WHAT")]
    refused: Option<Refused>,
    /// Host only these actors of a model; the rest are at the other end of the port `peer`
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    pub actors: Option<Vec<String>>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Refused {
    /// Report it, and go on with the next line
    Skip,
    /// Keep offering it, in case the protocol takes it later
    Wait,
}

impl Args {
    /// A person can type a line again, but has no way to take one back.
    pub fn refused(&self) -> Refused {
        self.refused.unwrap_or(if io::stdin().is_terminal() {
            Refused::Skip
        } else {
            Refused::Wait
        })
    }

    pub fn connect_timeout(&self) -> Option<Duration> {
        self.connect_timeout_ms.map(Duration::from_millis)
    }
}
