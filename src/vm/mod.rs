//! Values, bytecode, and one component's resumable, cheaply forked execution.

mod body;
pub(crate) mod code;
mod fault;
mod liveness;
mod long_runs;
mod machine;
mod memory;
#[cfg(feature = "cli")]
mod names;
mod network;
mod oracle;
mod program;
mod restore;
pub(crate) mod rules;
mod run;
mod sequence;
mod snapshot;
mod stretch;
mod unsure;
mod value;

pub(crate) use body::{Lender, Loan};
pub use fault::{Fault, FaultKind, Limit, Limits};
pub use machine::{Machine, Mark, Stop};
#[cfg(feature = "cli")]
pub use names::{Names, channels_named};
pub use network::{ChannelInfo, Component, ComponentId, MainPort, Network, PortName};
pub use oracle::{Oracle, Pause, Skip, Unasked};
pub use program::{Location, Program};
pub use value::{ChannelId, Message, PortId, Value};

pub(crate) use long_runs::{LongRuns, Turn};
pub(crate) use machine::Exit;
pub(crate) use memory::Tally;
pub(crate) use program::{ChannelSite, Routine, Variable};
pub(crate) use unsure::Unsure;
