//! Values, bytecode, and one component's resumable, cheaply forked execution.

mod body;
mod check;
pub(crate) mod code;
mod compared;
mod conduct;
mod encoding;
mod fault;
mod liveness;
mod long_runs;
mod machine;
mod memory;
#[cfg(feature = "cli")]
mod names;
mod network;
mod oracle;
pub(crate) mod path;
mod program;
mod provenance;
mod record;
mod restore;
mod rewire;
pub(crate) mod rules;
mod run;
mod sequence;
mod shapes;
mod snapshot;
mod stretch;
mod unsure;
mod value;

pub(crate) use body::{Lender, Loan};
#[cfg(feature = "internals")]
pub use compared::Compared;
pub use compared::ComparedPart;
pub use fault::{Fault, FaultKind, Limit, Limits};
pub use machine::{Machine, Mark, Stop};
#[cfg(feature = "cli")]
pub use names::{Names, channels_named};
pub use network::{ChannelInfo, Component, ComponentId, MainPort, Network, PortName};
pub use oracle::{Oracle, Pause, Skip, Unasked};
pub use program::{Location, Program};
pub use value::{ChannelId, Message, PortId, Value};

pub(crate) use compared::{Against, Argument, Comparand, Holder, Origin};
pub(crate) use conduct::{Analyst, Conduct, Dropping, Parameters};
pub(crate) use encoding::packed;
pub(crate) use long_runs::{LongRuns, Turn};
pub(crate) use machine::Exit;
pub(crate) use memory::Tally;
pub(crate) use program::{ChannelSite, Routine, Variable};
pub(crate) use provenance::{Home, Provenance};
pub(crate) use shapes::{ShapeId, Shapes};
pub(crate) use unsure::Unsure;
