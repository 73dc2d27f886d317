//! The promises of a round, shown on real controllers in a simulated network.

mod election;
mod fairness;
mod flush;
mod fuzzing;
mod hoarding;
mod hostile;
mod judge;
mod logs;
mod model;
mod open;
mod plain;
mod preemptive;
mod promises;
mod queues;
mod random;
mod requests;
mod resuming;
mod run;
mod scale;
mod scene;
mod sides;
mod sim;
mod sockets;
mod timeouts;
mod traffic;
mod versions;
