//! The native half of the Python package, `reowolf._native`.
//!
//! The doc comments of its classes and methods are their docstrings, and so are written for Python.

mod arguments;
mod base;
mod blocking;
mod buffer;
mod errors;
mod log;
mod process;
mod shared;
mod waiting;

#[pyo3::pymodule(gil_used = true)]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::base::{BaseConnector, Interrupter, Target};
    #[pymodule_export]
    use crate::blocking::Connector;
    #[pymodule_export]
    use crate::log::{LogQueue, set_log_threshold};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn init(_module: &Bound<'_, PyModule>) -> PyResult<()> {
        crate::process::install_hooks();
        Ok(())
    }
}
