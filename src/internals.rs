//! What the `reowolf` program, the Python package, the tests, the benchmarks and the fuzz targets use
//! of the layers under the API. Nothing here is promised: it changes without notice.

pub mod hex {
    pub use crate::hex::parse;
}

pub mod log {
    pub use crate::log::send_lines;
}

pub mod plural {
    pub use crate::plural::counted;
}

pub mod work {
    pub use crate::work::work_done;
}

pub mod syntax {
    pub use crate::syntax::{
        Diagnostics, MAX_DEPTH, MAX_FIELDS, MAX_NESTING, MAX_SOURCE_BYTES, decode_text,
        diagnostics_json, unreadable,
    };
}

pub mod shape {
    pub use crate::shape::{
        Case, Datum, Field, Integer, Invalid, Kind, MAX_CASES, MAX_TYPE_DEPTH, Malformed, Mismatch,
        Named, Shape, definitions,
    };
}

pub mod compiler {
    pub use crate::compiler::{
        Compiled, Constant, Modules, NoModules, Source, compile, instantiate, is_module_name,
    };
}

pub mod vm {
    #[cfg(feature = "cli")]
    pub use crate::vm::channels_named;
    pub use crate::vm::{
        ChannelId, Compared, ComparedPart, Component, ComponentId, Fault, FaultKind, Limit, Limits,
        Machine, Message, Network, Oracle, Pause, PortId, Program, Skip, Stop, Unasked, Value,
    };
}

pub mod round {
    pub use crate::round::{
        Age, Claim, Explorer, Fairness, Goal, Listing, Note, Offer, Patience, PayloadId, Predicate,
        Rehearsal, Rehearsed, Remainder, Remembering, Request, Row, Span, Status, Store, Summary,
        Table, Term, Var, VarEnd, Veto,
    };
}

pub mod wire {
    pub use crate::wire::{
        Amount, Bounds, Description, DialledPort, Epoch, Frame, Greeting, Header, Hello, Inbox,
        MAGIC, Malformed, Outbox, Payload, Pool, Report, Run, Sharing, Timing, Token, Upkeep,
        Urgency, Version,
    };
}

pub mod controller {
    pub use crate::controller::{
        Binding, Config, Controller, DialId, Event, Failure, FailureKind, Flush, LinkId,
        ListenerId, Moment, NotDropped, PartnerId, Presence, Record, TIMED_OUT, Unwritten,
    };
}

pub mod framing {
    pub use crate::framing::Framing;
}

pub mod guard {
    pub use crate::guard::{Incident, Relay, Rules, Speaker};
}

pub mod transport {
    pub use crate::transport::{
        Address, HEAD_START, HostPort, Race, TcpStream, is_connected, listen,
    };
}

pub mod connector {
    pub use crate::connector::{
        Answer, BindMode, Call, Library, Movement, SteppedConnector, Target, catch_quietly,
    };
}

#[cfg(feature = "cli")]
pub mod actors {
    pub use crate::actors::{
        ActorState, Language, Letter, ModelFailureKind, Narration, Options, Printout, Property,
        Translation, ast, model_claims, parse, translate,
    };
}

#[cfg(feature = "cli")]
pub mod bindings {
    pub use crate::bindings::{Definitions, Target, Unfit};
}

#[cfg(feature = "cli")]
pub mod draw {
    pub use crate::draw::{Edge, Graph, Kind};
}

#[cfg(feature = "cli")]
pub mod verify {
    pub use crate::verify::{
        Checker, Claims, Counterexample, Cutoff, Ending, Fairness, Finding, Formula, Given, Length,
        Move, Narrator, Outcome, Pdl, Settings, Verdict, finding, port_claims, report, seats_named,
        trace,
    };
}
