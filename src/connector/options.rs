//! A connector's options: typed for Rust, and by name for everyone else.

use std::path::PathBuf;
use std::time::Duration;

use super::error::{Error, Result, fail};
use super::watcher::Watcher;
use crate::controller::Config;
use crate::syntax::{closest, is_name};
use crate::transport::Tls;
use crate::wire::Share;

/// Longer than a sleeping peer takes to wake, or two that have once slept would never poll again.
const DEFAULT_SPIN: Duration = Duration::from_micros(200);
const MAX_NAME_BYTES: usize = 64;
const MAX_SPIN: Duration = Duration::from_secs(1);
const MIN_PEER_TIMEOUT: Duration = Duration::from_millis(1);
/// The most that a greeting can say, which is 49 days.
const MAX_RESUME: Duration = Duration::from_millis(u32::MAX as u64);
/// A century: as good as for ever, and far from overflowing a count of microseconds.
pub(super) const MAX_TIMEOUT: Duration = Duration::from_secs(100 * 365 * 24 * 3600);

const NAMES: [&str; 21] = [
    "mode",
    "max_message_bytes",
    "max_branches",
    "max_partner_rows",
    "max_queue_bytes",
    "max_steps",
    "max_memory_bytes",
    "max_array_length",
    "max_call_depth",
    "max_components",
    "max_channels",
    "peer_timeout_ms",
    "resume_ms",
    "tls_cert",
    "tls_key",
    "tls_ca",
    "trace",
    "trace_payloads",
    "spin_us",
    "share",
    "peer_name",
];

/// Whether rounds wait for the application.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Mode {
    /// Each round takes one successful sync from this application.
    #[default]
    Cooperative,
    /// Rounds go on while the application is away, with its native ports silent. A sync is a
    /// standing offer, which waits through other peers' rounds until one of its batches is chosen.
    Preemptive,
}

/// The options of a [`Connector`](crate::Connector).
///
/// ```
/// use reowolf::{Connector, Mode, Options};
///
/// let options = Options::new().mode(Mode::Preemptive).max_message_bytes(4096);
/// let connector = Connector::with_options(options);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    /// All but its identifier and its seed, which are drawn at connect.
    pub(crate) config: Config,
    pub(crate) spin: Duration,
    pub(crate) share: Share,
    pub(crate) peer_name: String,
    pub(crate) tls_cert: Option<PathBuf>,
    pub(crate) tls_key: Option<PathBuf>,
    pub(crate) tls_ca: Option<PathBuf>,
    pub(crate) trace: Option<PathBuf>,
    pub(crate) trace_payloads: bool,
    pub(crate) watcher: Option<Watcher>,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            config: Config::new(0),
            spin: DEFAULT_SPIN,
            share: Share::None,
            peer_name: String::new(),
            tls_cert: None,
            tls_key: None,
            tls_ca: None,
            trace: None,
            trace_payloads: false,
            watcher: None,
        }
    }
}

impl Options {
    /// The defaults.
    pub fn new() -> Options {
        Options::default()
    }

    /// Whether rounds wait for this application. By default they do.
    pub fn mode(mut self, mode: Mode) -> Options {
        self.config.preemptive = mode == Mode::Preemptive;
        self
    }

    /// The longest message that may be put, created or received. The default is 64 MiB.
    pub fn max_message_bytes(mut self, bytes: usize) -> Options {
        self.config.limits.max_message_bytes = bytes;
        self
    }

    /// The most speculative branches in one round.
    pub fn max_branches(mut self, branches: u64) -> Options {
        self.config.max_branches = branches;
        self
    }

    /// The most alternatives that the partner of an open port may offer at once: 1024 by default.
    /// One that offers more is dropped.
    pub fn max_partner_rows(mut self, rows: usize) -> Options {
        self.config.max_partner_rows = rows;
        self
    }

    /// A queue is full once its messages count for so many bytes, each for its length and 8 more:
    /// 16 MiB by default. The smaller of the two ends' bounds holds.
    pub fn max_queue_bytes(mut self, bytes: u64) -> Options {
        self.config.max_queue_bytes = bytes;
        self
    }

    /// The most instructions that one component may run without reaching a round's end.
    pub fn max_steps(mut self, steps: u64) -> Options {
        self.config.limits.max_steps = steps;
        self
    }

    /// The most memory that all components may hold together.
    pub fn max_memory_bytes(mut self, bytes: usize) -> Options {
        self.config.limits.max_memory_bytes = bytes;
        self
    }

    /// The most elements in one PDL array.
    pub fn max_array_length(mut self, length: usize) -> Options {
        self.config.limits.max_array_length = length;
        self
    }

    /// The most calls, or composites, inside one another.
    pub fn max_call_depth(mut self, depth: usize) -> Options {
        self.config.limits.max_call_depth = depth;
        self
    }

    /// The most primitive components that the main component may create.
    pub fn max_components(mut self, components: usize) -> Options {
        self.config.limits.max_components = components;
        self
    }

    /// The most channels that the main component may create, its own ports included.
    pub fn max_channels(mut self, channels: usize) -> Options {
        self.config.limits.max_channels = channels;
        self
    }

    /// The silence after which a peer is lost: 10 s by default, and at least 1 ms. A live peer
    /// whose application is merely busy is never lost.
    pub fn peer_timeout(mut self, timeout: Duration) -> Options {
        self.config.peer_timeout = timeout.clamp(MIN_PEER_TIMEOUT, MAX_TIMEOUT);
        self
    }

    /// For how long a TCP or TLS link that breaks is dialled again, if its other end has this
    /// option too. The applications then see only a delay. By default it is zero: not at all.
    pub fn resume(mut self, within: Duration) -> Options {
        self.config.resume = within.min(MAX_RESUME);
        self
    }

    /// Makes every TCP link mutual TLS 1.3, given PEM files that hold this peer's certificate
    /// chain, its private key, and the authorities that it trusts. Each connect reads them, and so
    /// does each new connection if they have changed.
    pub fn tls(
        mut self,
        cert: impl Into<PathBuf>,
        key: impl Into<PathBuf>,
        ca: impl Into<PathBuf>,
    ) -> Options {
        (self.tls_cert, self.tls_key) = (Some(cert.into()), Some(key.into()));
        self.tls_ca = Some(ca.into());
        self
    }

    /// Records rounds in a file, as JSON Lines. The first connect creates or empties it.
    pub fn trace(mut self, path: impl Into<PathBuf>) -> Options {
        self.trace = Some(path.into());
        self
    }

    /// Whether the trace holds messages, and not just their lengths. By default it does not.
    pub fn trace_payloads(mut self, payloads: bool) -> Options {
        self.trace_payloads = payloads;
        self
    }

    /// How long a sync may poll before it sleeps: 200 µs by default, and at most 1 s. Zero never polls.
    pub fn spin(mut self, spin: Duration) -> Options {
        self.spin = spin.min(MAX_SPIN);
        self
    }

    /// What this peer shares with the others of its side. By default it is nothing, since a
    /// description may be private.
    pub fn share(mut self, share: Share) -> Options {
        self.share = share;
        self
    }

    /// What the peers that share call this one: a letter, and then up to 63 letters, digits and `_`.
    /// Connect checks that. By default it is named after its main component, or else its file.
    pub fn peer_name(mut self, name: impl Into<String>) -> Options {
        self.peer_name = name.into();
        self
    }

    /// Changes what only tests and benchmarks have reason to change.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn tweak(mut self, change: impl FnOnce(&mut Config)) -> Options {
        change(&mut self.config);
        self
    }

    /// Has `watch` told of each partner that comes or goes. It holds up the rounds while it runs.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn watch_partners<F>(mut self, watch: F) -> Options
    where
        F: Fn(super::watcher::Movement, &crate::controller::Presence),
        F: Send + Sync + std::panic::RefUnwindSafe + 'static,
    {
        self.watcher = Some(Watcher(std::sync::Arc::new(watch)));
        self
    }

    /// Sets an option by the name that C, Java and the command line use.
    ///
    /// # Errors
    /// [`Argument`](crate::ErrorKind::Argument) if there is no such option or it has no such value.
    pub fn set(&mut self, name: &str, value: &str) -> Result<()> {
        let setting = Setting { name, value };
        let old = self.clone();
        *self = match name {
            "mode" => match setting.is_second("cooperative", "preemptive")? {
                false => old.mode(Mode::Cooperative),
                true => old.mode(Mode::Preemptive),
            },
            "max_message_bytes" => old.max_message_bytes(setting.number(0)?),
            "max_branches" => old.max_branches(setting.number(1)?),
            "max_partner_rows" => old.max_partner_rows(setting.number(1)?),
            "max_queue_bytes" => old.max_queue_bytes(setting.number(1)?),
            "max_steps" => old.max_steps(setting.number(1)?),
            "max_memory_bytes" => old.max_memory_bytes(setting.number(1)?),
            "max_array_length" => old.max_array_length(setting.number(1)?),
            "max_call_depth" => old.max_call_depth(setting.number(1)?),
            "max_components" => old.max_components(setting.number(1)?),
            "max_channels" => old.max_channels(setting.number(1)?),
            "peer_timeout_ms" => old.peer_timeout(Duration::from_millis(setting.number(1)?)),
            "resume_ms" => old.resume(Duration::from_millis(setting.number(0)?)),
            "tls_cert" => Options { tls_cert: Some(setting.path()?), ..old },
            "tls_key" => Options { tls_key: Some(setting.path()?), ..old },
            "tls_ca" => Options { tls_ca: Some(setting.path()?), ..old },
            "trace" => old.trace(setting.path()?),
            "trace_payloads" => old.trace_payloads(setting.is_second("false", "true")?),
            "spin_us" => old.spin(Duration::from_micros(setting.number(0)?)),
            "share" => old.share(match value {
                "none" => Share::None,
                "describe" => Share::Describe,
                "optimize" => Share::Optimize,
                _ => fail!(
                    Argument,
                    "option `share` is `none`, `describe` or `optimize`, not `{value}`"
                ),
            }),
            "peer_name" => old.peer_name(check_peer_name(value)?),
            _ => match closest(name, NAMES) {
                Some(meant) => {
                    fail!(Argument, "there is no option `{name}`; did you mean `{meant}`?")
                }
                None => {
                    fail!(Argument, "there is no option `{name}`; there are {}", NAMES.join(", "))
                }
            },
        };
        Ok(())
    }

    /// Reads the files that the TLS options name, if any is set.
    pub(crate) fn load_tls(&self) -> Result<Option<Tls>> {
        let missing = match (&self.tls_cert, &self.tls_key, &self.tls_ca) {
            (None, None, None) => return Ok(None),
            (Some(cert), Some(key), Some(ca)) => {
                return Tls::load(cert, key, ca).map(Some).map_err(Error::credentials);
            }
            (None, ..) => "tls_cert",
            (_, None, _) => "tls_key",
            (.., None) => "tls_ca",
        };
        fail!(Argument, "TLS needs tls_cert, tls_key and tls_ca together: set `{missing}`")
    }
}

/// The empty name is the default.
pub(super) fn check_peer_name(name: &str) -> Result<&str> {
    if name.len() > MAX_NAME_BYTES || !name.is_empty() && !is_name(name) {
        fail!(
            Argument,
            "option `peer_name` is a letter and then up to 63 letters, digits and `_`, and no \
             reserved word of PDL; `{name}` is not"
        );
    }
    Ok(name)
}

#[derive(Clone, Copy)]
struct Setting<'a> {
    name: &'a str,
    value: &'a str,
}

impl Setting<'_> {
    fn number<T: TryFrom<u64>>(self, least: u64) -> Result<T> {
        let Setting { name, value } = self;
        match value.parse().ok().filter(|&number: &u64| number >= least).map(T::try_from) {
            Some(Ok(number)) => Ok(number),
            _ => fail!(Argument, "option `{name}` is a whole number from {least}, not `{value}`"),
        }
    }

    fn is_second(self, first: &str, second: &str) -> Result<bool> {
        let Setting { name, value } = self;
        if value != first && value != second {
            fail!(Argument, "option `{name}` is `{first}` or `{second}`, not `{value}`");
        }
        Ok(value == second)
    }

    fn path(self) -> Result<PathBuf> {
        if self.value.is_empty() {
            fail!(Argument, "option `{}` is the path of a file, and cannot be empty", self.name);
        }
        Ok(self.value.into())
    }
}
