//! Passes a plain conversation through a protocol.
