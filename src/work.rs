//! Counts of the work that a thread has done, by which tests and benchmarks judge how cost grows.
//!
//! Nothing is counted until someone asks for a reading, so that a count costs other programs one
//! branch that is never taken. Without the `internals` feature it costs nothing.

/// What is counted.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Work {
    /// Steps of components, as `max_steps` counts them.
    Instructions,
    /// Answers that a search has tried.
    Guesses,
    /// Turns of the solver's other loops: over channels, actors, causes and nogoods.
    Steps,
    /// Rows of tables, and their entries, that were loaded, written or looked at.
    Rows,
}

#[cfg(not(feature = "internals"))]
#[inline(always)]
pub(crate) fn count(_: Work, _: usize) {}

#[cfg(feature = "internals")]
pub(crate) use counting::count;
#[cfg(feature = "internals")]
pub use counting::work_done;

#[cfg(feature = "internals")]
mod counting {
    use std::cell::Cell;
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

    use super::Work;

    static IS_COUNTING: AtomicBool = AtomicBool::new(false);

    thread_local! {
        static DONE: [Cell<u64>; 4] = const { [const { Cell::new(0) }; 4] };
    }

    #[inline(always)]
    pub(crate) fn count(work: Work, amount: usize) {
        if IS_COUNTING.load(Relaxed) {
            add(work, amount);
        }
    }

    #[cold]
    #[inline(never)]
    fn add(work: Work, amount: usize) {
        DONE.with(|done| done[work as usize].set(done[work as usize].get() + amount as u64));
    }

    /// This thread's instructions, guesses, steps and rows so far. Only the difference between two
    /// readings means anything.
    pub fn work_done() -> [u64; 4] {
        IS_COUNTING.store(true, Relaxed);
        DONE.with(|done| done.each_ref().map(Cell::get))
    }
}
