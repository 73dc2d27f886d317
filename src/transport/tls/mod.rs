//! Mutual TLS 1.3 over any stream.

#[cfg(not(feature = "tls"))]
#[path = "absent.rs"]
mod config;
#[cfg(feature = "tls")]
mod config;
#[cfg(feature = "tls")]
mod credentials;
#[cfg(feature = "tls")]
mod files;
#[cfg(feature = "tls")]
mod refusal;
#[cfg(feature = "tls")]
mod stream;

pub use config::Tls;

/// Why the files that the options name give no [`Tls`].
#[derive(Debug)]
pub enum BadCredentials {
    /// Which file, and what the system said.
    #[cfg(feature = "tls")]
    Unreadable(String, std::io::Error),
    /// A sentence.
    Unusable(String),
}

/// Whether the first bytes of a connection begin a TLS handshake.
pub fn begins_tls(bytes: &[u8]) -> bool {
    const HANDSHAKE_RECORD: u8 = 22;
    bytes.first() == Some(&HANDSHAKE_RECORD)
}
