//! Another Rust library in the same program, with a runtime of its own that must still unwind.

#[unsafe(no_mangle)]
extern "C" fn neighbour() -> i32 {
    let caught = std::panic::catch_unwind(|| std::panic::resume_unwind(Box::new("on purpose")));
    i32::from(caught.is_err())
}
