//! Takes a value back to an earlier state, with all that it owns on the heap, by copying memory.
//!
//! While such a value is made or used, this allocator gives out blocks from one arena, in order, and
//! never the same twice. So a state is the arena's live bytes, and where its free part begins. That
//! needs no `Clone` of what is fuzzed, and takes some microseconds where a replay takes thousands.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::{Cell, UnsafeCell};
use std::ops::Range;
use std::ptr;

const ARENA_BYTES: usize = 64 << 20;
/// The arena's use is tracked in cells of this size. No block needs more alignment.
const CELL_BYTES: usize = 64;
/// A rewound value gets a longer block from the system, as it does any once the arena is full.
const MAX_BLOCK_BYTES: usize = 256 << 10;
/// A gap of fewer cells is cheaper to copy than to skip.
const MIN_GAP_CELLS: usize = 4;

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    /// Blocks come from the system.
    Outside,
    Recording,
    Playing,
    /// Playing, and the value may own blocks of the system's.
    Spilled,
}

#[repr(align(64))]
struct Arena(UnsafeCell<[u8; ARENA_BYTES]>);

// SAFETY: only the thread that libFuzzer calls has a mode other than `Outside`, and so touches it.
unsafe impl Sync for Arena {}

static ARENA: Arena = Arena(UnsafeCell::new([0; ARENA_BYTES]));

thread_local! {
    static MODE: Cell<Mode> = const { Cell::new(Mode::Outside) };
    /// Where the free part of the arena begins.
    static TOP: Cell<usize> = const { Cell::new(0) };
    /// While recording: for each cell, how many live blocks reach into it.
    static USES: Cell<&'static [Cell<u8>]> = const { Cell::new(&[]) };
}

fn at(offset: usize) -> *mut u8 {
    ARENA.0.get().cast::<u8>().wrapping_add(offset)
}

#[cold]
fn count_use(block: Range<usize>, change: i8) {
    for uses in &USES.get()[block.start / CELL_BYTES..block.end.div_ceil(CELL_BYTES)] {
        uses.set(uses.get().wrapping_add_signed(change));
    }
}

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

// SAFETY: a block of the arena is aligned, lies within it, and is above all that are live.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let start = TOP.get().wrapping_add(layout.align() - 1) & layout.align().wrapping_neg();
        let end = start.wrapping_add(layout.size());
        let fits = end <= ARENA_BYTES && layout.align() <= CELL_BYTES;
        match MODE.get() {
            Mode::Playing | Mode::Spilled if fits && layout.size() <= MAX_BLOCK_BYTES => {}
            Mode::Recording if fits => count_use(start..end, 1),
            Mode::Recording => return ptr::null_mut(),
            mode => {
                MODE.set(if mode == Mode::Outside { mode } else { Mode::Spilled });
                // SAFETY: the caller's promises are the same.
                return unsafe { System.alloc(layout) };
            }
        }
        TOP.set(end);
        at(start)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let start = block.addr().wrapping_sub(at(0).addr());
        if start >= ARENA_BYTES {
            // SAFETY: a block that is not the arena's came from the system.
            unsafe { System.dealloc(block, layout) }
        } else if MODE.get() == Mode::Recording {
            count_use(start..start + layout.size(), -1);
        }
    }
}

/// One state of a value.
pub struct Snapshot<T> {
    value: *mut T,
    top: usize,
    spans: Vec<Range<usize>>,
    /// Those of the spans, one after another.
    bytes: Vec<u8>,
}

fn in_mode<R>(mode: Mode, work: impl FnOnce() -> R) -> (R, Mode) {
    MODE.set(mode);
    let result = work();
    (result, MODE.replace(Mode::Outside))
}

/// Makes a value, and gives its state after each of `count` calls of `advance`, which are numbered.
///
/// # Safety
///
/// Nothing that either closure allocates may be kept outside the value, in a static for one. The value
/// may borrow from outside, but may neither own nor share what is there. One thread makes all calls.
pub unsafe fn record<T>(
    make: impl FnOnce() -> T,
    count: usize,
    mut advance: impl FnMut(&mut T, usize),
) -> Vec<Snapshot<T>> {
    if USES.get().is_empty() {
        USES.set(Cell::from_mut(vec![0; ARENA_BYTES / CELL_BYTES].leak()).as_slice_of_cells());
    }
    TOP.set(0);
    let (value, _) = in_mode(Mode::Recording, || Box::into_raw(Box::new(make())));
    let snapshot = |index| {
        // SAFETY: it came from a box, and nothing else refers to it.
        in_mode(Mode::Recording, || advance(unsafe { &mut *value }, index));
        Snapshot::take(value)
    };
    let snapshots = (0..count).map(snapshot).collect();
    // SAFETY: the same.
    in_mode(Mode::Recording, || drop(unsafe { Box::from_raw(value) }));
    assert!(live_spans().is_empty(), "something outside the value holds memory of the arena");
    snapshots
}

fn live_spans() -> Vec<Range<usize>> {
    let mut spans: Vec<Range<usize>> = Vec::new();
    let cells = USES.get()[..TOP.get().div_ceil(CELL_BYTES)].iter().enumerate();
    for start in cells.filter(|(_, uses)| uses.get() > 0).map(|(cell, _)| cell * CELL_BYTES) {
        match spans.last_mut().filter(|last| start < last.end + MIN_GAP_CELLS * CELL_BYTES) {
            Some(last) => last.end = start + CELL_BYTES,
            None => spans.push(start..start + CELL_BYTES),
        }
    }
    spans
}

impl<T> Snapshot<T> {
    fn take(value: *mut T) -> Snapshot<T> {
        let spans = live_spans();
        let mut bytes = vec![0; spans.iter().map(Range::len).sum()];
        let mut to = bytes.as_mut_ptr();
        for span in &spans {
            // SAFETY: the span is in the arena, and `bytes` is as long as all spans together.
            unsafe { ptr::copy_nonoverlapping(at(span.start), to, span.len()) };
            to = to.wrapping_add(span.len());
        }
        Snapshot { value, top: TOP.get(), spans, bytes }
    }

    /// Lends the value as it was.
    ///
    /// # Safety
    ///
    /// As for [`record`], and no other value of the arena may be in use.
    pub unsafe fn play(&self, play: impl FnOnce(&mut T)) {
        let mut from = self.bytes.as_ptr();
        for span in &self.spans {
            // SAFETY: as in `take`, and nothing refers to the arena.
            unsafe { ptr::copy_nonoverlapping(from, at(span.start), span.len()) };
            from = from.wrapping_add(span.len());
        }
        TOP.set(self.top);
        // SAFETY: the value, and all that it owns, is again where and what it was.
        if let ((), Mode::Spilled) = in_mode(Mode::Playing, || play(unsafe { &mut *self.value })) {
            // SAFETY: it is not used again before it has been copied back.
            in_mode(Mode::Playing, || unsafe { ptr::drop_in_place(self.value) });
        }
    }
}
