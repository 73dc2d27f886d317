//! Puts a dialler's failed handshake into words, which follow "the listener at ADDRESS".

use rustls::{AlertDescription as Alert, CertificateError, Error};

pub(super) fn explain(error: &Error) -> String {
    let rejected = |why: &str| format!("turned this peer away: {why}");
    match error {
        Error::AlertReceived(Alert::CertificateExpired) => {
            rejected("the certificate in `tls_cert` has expired or is not valid yet; renew it")
        }
        // An authority of the same name but with another key shows as a bad signature.
        Error::AlertReceived(Alert::UnknownCA | Alert::DecryptError) => {
            rejected("the certificate in `tls_cert` is not from an authority that it trusts")
        }
        Error::AlertReceived(Alert::ProtocolVersion) | Error::PeerIncompatible(_) => {
            "does not speak TLS 1.3 as connectors do; check the address".to_owned()
        }
        Error::AlertReceived(alert) => {
            rejected(&format!("TLS alert {alert:?}; check the certificate in `tls_cert`"))
        }
        Error::InvalidCertificate(
            CertificateError::UnknownIssuer | CertificateError::BadSignature,
        ) => "has a certificate that is not from an authority in `tls_ca`".to_owned(),
        Error::InvalidCertificate(why) => format!("has a certificate that will not do: {why}"),
        Error::InvalidMessage(_) => {
            "does not speak TLS; set the tls_ options at both ends or at neither".to_owned()
        }
        other => format!("failed the TLS handshake: {other}"),
    }
}
