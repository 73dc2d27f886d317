//! Loads a peer's credentials, and starts either side of a session with them.

use std::io;
use std::path::Path;
use std::sync::Arc;

use rustls::client::Resumption;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::server::{NoServerSessionStorage, WebPkiClientVerifier};
use rustls::version::TLS13;
use rustls::{ClientConfig, ClientConnection, RootCertStore, ServerConfig, ServerConnection};

use super::BadCredentials;
use super::stream::TlsStream;
use crate::transport::{Refusal, Stream};

/// A peer's certificate and key, and the authorities that it trusts.
#[derive(Debug)]
pub struct Tls {
    dialler: Arc<ClientConfig>,
    listener: Arc<ServerConfig>,
}

/// A file, and the option that names it.
#[derive(Clone, Copy)]
struct Pem<'a>(&'static str, &'a Path);

impl Pem<'_> {
    /// Every item of one kind; never none.
    fn read<T: PemObject>(self, what: &str) -> Result<Vec<T>, BadCredentials> {
        let text = std::fs::read(self.1).map_err(|cause| {
            BadCredentials::Unreadable(format!("{} for `{}`", self.1.display(), self.0), cause)
        })?;
        match T::pem_slice_iter(&text).collect::<Result<Vec<T>, _>>() {
            Ok(items) if !items.is_empty() => Ok(items),
            // The parser's own words may quote the file, which may be a key.
            _ => Err(self.unusable(format_args!("holds no {what} in PEM form"))),
        }
    }

    fn unusable(self, why: impl std::fmt::Display) -> BadCredentials {
        BadCredentials::Unusable(format!("option `{}`: {} {why}", self.0, self.1.display()))
    }
}

impl Tls {
    /// Reads the three PEM files.
    pub fn load(cert: &Path, key: &Path, ca: &Path) -> Result<Tls, BadCredentials> {
        let (cert, key, ca) = (Pem("tls_cert", cert), Pem("tls_key", key), Pem("tls_ca", ca));
        let chain = cert.read::<CertificateDer>("certificate")?;
        let secret = key.read::<PrivateKeyDer>("unencrypted private key")?.swap_remove(0);
        let mut roots = RootCertStore::empty();
        for authority in ca.read::<CertificateDer>("certificate")? {
            roots.add(authority).map_err(|why| ca.unusable(format_args!("is no use: {why}")))?;
        }
        Tls::new(chain, secret, Arc::new(roots)).map_err(|why| match why {
            rustls::Error::InconsistentKeys(_) => {
                key.unusable("is not the key of the first certificate in `tls_cert`")
            }
            rustls::Error::InvalidCertificate(why) => {
                cert.unusable(format_args!("is no usable X.509 version 3 certificate: {why}"))
            }
            why => key.unusable(format_args!("is no use: {why}")),
        })
    }

    fn new(
        chain: Vec<CertificateDer<'static>>,
        key: PrivateKeyDer<'static>,
        roots: Arc<RootCertStore>,
    ) -> Result<Tls, rustls::Error> {
        // Named here, so that the host's process-wide default is neither needed nor set.
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let verifier = WebPkiClientVerifier::builder_with_provider(roots.clone(), provider.clone())
            .build()
            .map_err(|why| rustls::Error::General(why.to_string()))?;
        let mut listener = ServerConfig::builder_with_provider(provider.clone())
            .with_protocol_versions(&[&TLS13])?
            .with_client_cert_verifier(verifier)
            .with_single_cert(chain.clone(), key.clone_key())?;
        let mut dialler = ClientConfig::builder_with_provider(provider)
            .with_protocol_versions(&[&TLS13])?
            .with_root_certificates(roots)
            .with_client_auth_cert(chain, key)?;
        // A link is made once, and each must show its certificates.
        listener.send_tls13_tickets = 0;
        listener.session_storage = Arc::new(NoServerSessionStorage {});
        dialler.resumption = Resumption::disabled();
        Ok(Tls { dialler: Arc::new(dialler), listener: Arc::new(listener) })
    }

    /// Secures a dialled stream, whose other end must prove to be `host`. The handshake runs
    /// within the stream's reads, which give a [`Refusal`] if either side rejects the other.
    pub fn dial(&self, stream: Box<dyn Stream>, host: &str) -> io::Result<Box<dyn Stream>> {
        let without_zone = host.split_once('%').map_or(host, |(address, _)| address);
        let name = ServerName::try_from(without_zone.to_owned())
            .map_err(|_| Refusal::error("has a name that no certificate can hold"))?;
        let session = ClientConnection::new(self.dialler.clone(), name);
        Ok(Box::new(TlsStream::new(session.map_err(io::Error::other)?.into(), stream)))
    }

    /// Secures an accepted stream. It gives no byte until the dialler has proved who it is.
    pub fn accept(&self, stream: Box<dyn Stream>) -> io::Result<Box<dyn Stream>> {
        let session = ServerConnection::new(self.listener.clone());
        Ok(Box::new(TlsStream::new(session.map_err(io::Error::other)?.into(), stream)))
    }
}
