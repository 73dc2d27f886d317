//! What a search is for.

use crate::round::Var;

/// The question that an attempt answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    /// Which round happens now?
    Round,
    /// Could any happen, whatever preemptive applications and plain sockets do? If not, why?
    Diagnose,
    /// Could any happen if, besides, no plain socket had ended?
    Reopen,
    /// Could any round take the frame that waits at this plain socket's port?
    Screen(Var),
}
