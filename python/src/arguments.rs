//! Ports, timeouts, option values and descriptions, as Python gives them.

use std::path::PathBuf;
use std::time::Duration;

use pyo3::exceptions::{PyOverflowError, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyInt, PyString};
use reowolf::internals::connector::SteppedConnector;

use crate::errors::{ArgumentError, PortError};

/// The error for a `value` that is not what the sentence `wanted` says.
pub fn wrong_type(wanted: &str, value: &Bound<'_, PyAny>) -> PyErr {
    match value.get_type().name() {
        Ok(name) => PyTypeError::new_err(format!("{wanted}, not {name}")),
        Err(error) => error,
    }
}

pub enum Port<'a> {
    Handle(usize),
    Name(&'a str),
}

impl Port<'_> {
    #[inline]
    pub fn of(&self, connector: &SteppedConnector) -> reowolf::Result<usize> {
        match *self {
            Port::Handle(handle) => Ok(handle),
            Port::Name(name) => connector.port(name),
        }
    }
}

impl<'a> FromPyObject<'a, '_> for Port<'a> {
    type Error = PyErr;

    #[inline]
    fn extract(port: Borrowed<'a, '_, PyAny>) -> PyResult<Self> {
        if !port.is_exact_instance_of::<PyInt>() && port.is_instance_of::<PyString>() {
            return port.extract().map(Port::Name);
        }
        port.extract().map(Port::Handle).map_err(|error: PyErr| {
            match error.is_instance_of::<PyOverflowError>(port.py()) {
                true => PortError::new_err(format!("there is no port with handle {}", *port)),
                false => wrong_type("a port is a name or a handle", &port),
            }
        })
    }
}

/// A time that is up already counts as zero, and one that is too long to count as for ever.
#[inline]
pub fn duration(seconds: Option<f64>) -> PyResult<Option<Duration>> {
    match seconds {
        Some(seconds) if seconds.is_nan() => {
            Err(ArgumentError::new_err("a timeout is a number of seconds or None, not nan"))
        }
        _ => Ok(seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds.max(0.0)).ok())),
    }
}

/// The text that the library reads as this value of an option.
pub fn option_text(name: &str, value: &Bound<'_, PyAny>) -> PyResult<String> {
    if let Ok(truth) = value.cast::<PyBool>() {
        return Ok(truth.is_true().to_string());
    }
    if let Ok(number) = value.extract::<i128>() {
        return Ok(number.to_string());
    }
    let Ok(path) = value.extract::<PathBuf>() else {
        return Err(wrong_type(&format!("option `{name}` is a str, int, bool or path"), value));
    };
    let not_utf8 = |_| ArgumentError::new_err(format!("the value of option `{name}` is not UTF-8"));
    path.into_os_string().into_string().map_err(not_utf8)
}

/// The text of a description or a module.
pub struct Pdl<'a>(pub &'a [u8]);

impl<'a> FromPyObject<'a, '_> for Pdl<'a> {
    type Error = PyErr;

    fn extract(pdl: Borrowed<'a, '_, PyAny>) -> PyResult<Self> {
        if pdl.is_instance_of::<PyString>() {
            pdl.extract().map(|text: &str| Pdl(text.as_bytes()))
        } else if pdl.is_instance_of::<PyBytes>() {
            Ok(Pdl(pdl.extract()?))
        } else {
            Err(wrong_type("a description is its text, as str or bytes", &pdl))
        }
    }
}
