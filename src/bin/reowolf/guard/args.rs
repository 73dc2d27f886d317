//! The command line of `guard`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use reowolf::internals::framing::Framing;
use reowolf::internals::transport::HostPort;
use reowolf::internals::vm::Limits;

/// Put a protocol firewall in front of a TCP service
///
/// The main component has the ports (in from_client, out to_server, in from_server, out
/// to_client), and each client gets its own instance. A deviation closes that connection, and is
/// logged to standard error as one line of JSON.
#[derive(clap::Args)]
pub struct Args {
    /// The protocol
    #[arg(value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    pub file: PathBuf,
    /// The component that each connection gets an instance of
    #[arg(long, value_name = "COMPONENT", default_value = "main")]
    pub main: String,
    /// Where clients connect; port 0 picks one, which is printed
    #[arg(long, value_name = "HOST:PORT")]
    pub listen: HostPort,
    /// The service
    #[arg(long, value_name = "HOST:PORT")]
    pub upstream: HostPort,
    /// How both streams are cut into messages
    #[arg(long, default_value = "chunk", value_parser = framing())]
    pub framing: Framing,
    /// Log a deviation, and let the rest of that connection through
    #[arg(long)]
    pub monitor: bool,
    /// Clients at one time; any more are closed at once
    #[arg(long, value_name = "N", default_value = "4096")]
    pub max_connections: NonZeroUsize,
    /// Close a connection in which nothing moves for this long; 0 never does
    #[arg(long, value_name = "MS", default_value_t = 300_000)]
    pub idle_timeout_ms: u64,
    /// How long the service may take to accept a connection, or its name to appear at the start
    #[arg(long, value_name = "MS", default_value_t = 10_000)]
    pub connect_timeout_ms: u64,
    /// How long a connection that is ending, or a guard that is stopping, waits for the rest
    #[arg(long, value_name = "MS", default_value_t = 2000)]
    pub drain_timeout_ms: u64,
    /// The longest frame; a longer one is a deviation
    #[arg(long, value_name = "BYTES", default_value_t = Limits::default().max_message_bytes as u32)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    pub max_message_bytes: u32,
    /// Threads that serve connections [default: one for each processor]
    #[arg(long, value_name = "N")]
    pub threads: Option<NonZeroUsize>,
}

fn framing() -> impl TypedValueParser<Value = Framing> {
    PossibleValuesParser::new(["line", "u32", "chunk"]).try_map(|name| name.parse::<Framing>())
}
