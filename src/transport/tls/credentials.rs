//! What one reading of the files gives: a certificate, its key, and the authorities to trust.

use std::sync::Arc;

use rustls::client::Resumption;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, UnixTime};
use rustls::server::danger::ClientCertVerifier;
use rustls::server::{NoServerSessionStorage, WebPkiClientVerifier};
use rustls::version::TLS13;
use rustls::{CertificateError, ClientConfig, Error, RootCertStore, ServerConfig};

use super::BadCredentials;
use super::files::Pem;
use super::refusal::{KEY_TYPES, flaw};

const AS_PEM: &str = "name the certificate's file, or convert it with `openssl x509`";
const AS_PLAIN_PEM: &str = "name the key's file, or decrypt or convert it with `openssl pkey`";

pub(super) struct Credentials {
    pub dialler: Arc<ClientConfig>,
    pub listener: Arc<ServerConfig>,
    chain: Vec<CertificateDer<'static>>,
    verifier: Arc<dyn ClientCertVerifier>,
}

impl Credentials {
    pub fn read([cert, key, ca]: &mut [Pem; 3]) -> Result<Credentials, BadCredentials> {
        let chain = cert.read::<CertificateDer>("certificate", AS_PEM)?;
        let secret = key.read::<PrivateKeyDer>("unencrypted private key", AS_PLAIN_PEM)?;
        let flawed = |file: &Pem, why| {
            file.unusable(format_args!("holds a certificate that {}", flaw(&why)))
        };
        let mut roots = RootCertStore::empty();
        for authority in ca.read::<CertificateDer>("certificate", AS_PEM)? {
            roots.add(authority).map_err(|_| flawed(ca, CertificateError::BadEncoding))?;
        }
        Credentials::new(chain, &secret[0], Arc::new(roots)).map_err(|why| match why {
            Error::InconsistentKeys(_) => key.unusable(
                "is not the key of the first certificate in `tls_cert`; give the key that it was \
                 made for, and put this peer's own certificate first",
            ),
            Error::InvalidCertificate(why) => flawed(cert, why),
            _ => key.unusable(format_args!("holds a key that cannot be used; make {KEY_TYPES}")),
        })
    }

    fn new(
        chain: Vec<CertificateDer<'static>>,
        key: &PrivateKeyDer<'static>,
        roots: Arc<RootCertStore>,
    ) -> Result<Credentials, Error> {
        // Named here, so that the host's process-wide default is neither needed nor set.
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let verifier = WebPkiClientVerifier::builder_with_provider(roots.clone(), provider.clone())
            .build()
            .map_err(|why| Error::General(why.to_string()))?;
        let mut listener = ServerConfig::builder_with_provider(provider.clone())
            .with_protocol_versions(&[&TLS13])?
            .with_client_cert_verifier(verifier.clone())
            .with_single_cert(chain.clone(), key.clone_key())?;
        let mut dialler = ClientConfig::builder_with_provider(provider)
            .with_protocol_versions(&[&TLS13])?
            .with_root_certificates(roots)
            .with_client_auth_cert(chain.clone(), key.clone_key())?;
        // A link is made once, and each must show its certificates.
        listener.send_tls13_tickets = 0;
        listener.session_storage = Arc::new(NoServerSessionStorage {});
        dialler.resumption = Resumption::disabled();
        Ok(Credentials {
            dialler: Arc::new(dialler),
            listener: Arc::new(listener),
            chain,
            verifier,
        })
    }

    /// What a listener with the same authorities would find wrong with this peer's certificate.
    pub fn own_flaw(&self) -> Option<CertificateError> {
        let (own, intermediates) = self.chain.split_first()?;
        match self.verifier.verify_client_cert(own, intermediates, UnixTime::now()) {
            Err(Error::InvalidCertificate(why)) => Some(why),
            _ => None,
        }
    }
}
