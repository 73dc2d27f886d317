//! Reads the system's clocks. It asks the C library, since rustix's own way to them crashes under
//! Valgrind.

/// The nanoseconds on one of the clocks that every Linux has.
#[inline]
#[allow(unsafe_code)]
pub fn read_ns(clock: libc::clockid_t) -> u64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: it writes only to `time`. It cannot fail for such a clock.
    unsafe { libc::clock_gettime(clock, &mut time) };
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}
