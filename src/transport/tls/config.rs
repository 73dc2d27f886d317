//! Starts either side of a session, with whatever credentials the files hold at the time.

use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustls::pki_types::ServerName;
use rustls::{ClientConnection, ServerConnection};

use super::BadCredentials;
use super::credentials::Credentials;
use super::files::{Pem, Stamp};
use super::stream::TlsStream;
use crate::transport::{Refusal, Stream};

/// A peer's certificate and key, and the authorities that it trusts.
pub struct Tls(Mutex<State>);

struct State {
    files: [Pem; 3],
    /// Those of the files just before they were last read.
    stamps: [Stamp; 3],
    /// That reading failed for a reason that may pass, such as a lack of descriptors.
    was_unreadable: bool,
    /// The last that could be used.
    credentials: Arc<Credentials>,
}

fn stamps(files: &[Pem; 3]) -> [Stamp; 3] {
    files.each_ref().map(Pem::stamp)
}

impl State {
    fn reload(&mut self) -> Result<(), BadCredentials> {
        self.stamps = stamps(&self.files);
        let read = Credentials::read(&mut self.files);
        self.was_unreadable = matches!(read, Err(BadCredentials::Unreadable(..)));
        self.credentials = Arc::new(read?);
        Ok(())
    }
}

impl Tls {
    /// Reads the three PEM files.
    pub fn load(cert: &Path, key: &Path, ca: &Path) -> Result<Tls, BadCredentials> {
        let mut files =
            [Pem::new("tls_cert", cert), Pem::new("tls_key", key), Pem::new("tls_ca", ca)];
        let stamps = stamps(&files);
        let credentials = Arc::new(Credentials::read(&mut files)?);
        Ok(Tls(Mutex::new(State { files, stamps, was_unreadable: false, credentials })))
    }

    /// Reads them again. After an error it still has what they held before.
    pub fn reload(&self) -> Result<(), BadCredentials> {
        self.state().reload()
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Files are renewed one at a time, so a set that cannot be used must not stop a server.
    fn current(&self) -> Arc<Credentials> {
        let mut state = self.state();
        let has_changed = state.stamps != stamps(&state.files);
        let why = match (has_changed || state.was_unreadable).then(|| state.reload()) {
            Some(Err(BadCredentials::Unreadable(file, cause))) => {
                Some(format!("cannot read {file}: {cause}"))
            }
            Some(Err(BadCredentials::Unusable(why))) => Some(why),
            _ => None,
        };
        if let Some(why) = why.filter(|_| has_changed) {
            tracing::warn!("the certificates from before stay in use: {why}");
        }
        state.credentials.clone()
    }

    /// Secures a dialled stream, whose other end must prove to be `host`. The handshake runs
    /// within the stream's reads, which give a [`Refusal`] if either side rejects the other.
    pub fn dial(&self, stream: Box<dyn Stream>, host: &str) -> io::Result<Box<dyn Stream>> {
        let without_zone = host.split_once('%').map_or(host, |(address, _)| address);
        let name = ServerName::try_from(without_zone.to_owned())
            .map_err(|_| Refusal::error("has a name that no certificate can hold"))?;
        let own = self.current();
        let session = ClientConnection::new(own.dialler.clone(), name).map_err(io::Error::other)?;
        Ok(Box::new(TlsStream::new(session.into(), own, stream)))
    }

    /// Secures an accepted stream. It gives no byte until the dialler has proved who it is.
    pub fn accept(&self, stream: Box<dyn Stream>) -> io::Result<Box<dyn Stream>> {
        let own = self.current();
        let session = ServerConnection::new(own.listener.clone()).map_err(io::Error::other)?;
        Ok(Box::new(TlsStream::new(session.into(), own, stream)))
    }
}
