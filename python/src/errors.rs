//! The library's errors and diagnostics, as the classes of `reowolf._errors`.

use pyo3::prelude::*;
use reowolf::{Diagnostics, Error};

const MODULE: &str = "reowolf._errors";

pyo3::import_exception!(reowolf._errors, ArgumentError);
pyo3::import_exception!(reowolf._errors, PortError);
pyo3::import_exception!(reowolf._errors, StateError);

/// It runs Python code, so no connector may be locked.
#[cold]
pub fn exception(py: Python<'_>, error: Error) -> PyErr {
    let make = || {
        let found = error.diagnostics().map_or(Ok(Vec::new()), |all| diagnostics(py, all))?;
        let errno = error.io_error().and_then(std::io::Error::raw_os_error);
        let details = (format!("{:?}", error.kind()), error.to_string(), errno, found);
        py.import(MODULE)?.call_method1("from_library", details)
    };
    make().map_or_else(|failure| failure, PyErr::from_value)
}

pub fn diagnostics<'py>(py: Python<'py>, all: &Diagnostics) -> PyResult<Vec<Bound<'py, PyAny>>> {
    let class = py.import(MODULE)?.getattr("Diagnostic")?;
    let each = all.iter().map(|it| {
        let (severity, text) = (it.severity().to_string(), it.to_string());
        class.call1((severity, it.message(), it.file(), it.line(), it.column(), it.hint(), text))
    });
    each.collect()
}
