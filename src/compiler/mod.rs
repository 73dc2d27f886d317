//! The compiler layer.
