//! Puts a failed handshake into words that say what to change.

use rustls::{AlertDescription as Alert, CertificateError as Flaw, Error, PeerIncompatible};

pub(super) const KEY_TYPES: &str =
    "one of P-256, P-384, P-521 or Ed25519, or an RSA key of 2048 to 8192 bits";
const ISSUE_ANEW: &str = "issue it again with the commands in the manual";

/// Words that follow "the listener at ADDRESS" or "the dialler". An alert says little, so
/// `own_flaw` is asked what this peer can see for itself of its certificate.
pub(super) fn explain(error: &Error, own_flaw: impl FnOnce() -> Option<Flaw>) -> String {
    match error {
        Error::PeerIncompatible(PeerIncompatible::NoSignatureSchemesInCommon) => {
            "does not know the type of the key in `tls_key`; upgrade it, or use a P-256 key"
                .to_owned()
        }
        Error::AlertReceived(Alert::ProtocolVersion) | Error::PeerIncompatible(_) => {
            "does not speak TLS 1.3 as connectors do; check the address".to_owned()
        }
        Error::AlertReceived(Alert::HandshakeFailure) => {
            "shares no cipher or type of key with this \
            peer; check the address, and give it a P-256 key"
                .to_owned()
        }
        &Error::AlertReceived(alert) => {
            let seen = own_flaw().filter(|it| Alert::from(it.clone()) == alert);
            let why = match seen {
                Some(Flaw::UnknownIssuer | Flaw::BadSignature) | None => rejection(alert),
                Some(seen) => flaw(&seen),
            };
            format!("turned this peer away: the certificate in `tls_cert` {why}")
        }
        Error::InvalidCertificate(why) => format!("has a certificate that {}", flaw(why)),
        Error::NoCertificatesPresented => {
            "has shown no certificate; set the tls_ options at both ends".to_owned()
        }
        Error::InvalidMessage(_) => {
            "does not speak TLS; set the tls_ options at both ends or at neither".to_owned()
        }
        other => format!("failed the TLS handshake: {other}"),
    }
}

/// What the other end's alert says of this peer's certificate.
fn rejection(alert: Alert) -> String {
    match alert {
        Alert::CertificateExpired => {
            "has expired or is not valid yet; renew it, or set both clocks right".to_owned()
        }
        // An authority of the same name but with another key shows as a bad signature.
        Alert::UnknownCA | Alert::DecryptError => "is not from an authority that it trusts, or is \
            signed in a way that it does not accept; add the authority to its `tls_ca`, put any \
            intermediate certificates after this one, and sign with SHA-256 and a key such as P-256"
            .to_owned(),
        Alert::UnsupportedCertificate => flaw(&Flaw::InvalidPurpose),
        Alert::CertificateRequired => {
            "has a type of key that it does not know; upgrade it, or use a P-256 key".to_owned()
        }
        other => format!("got the TLS alert {other:?}; see its log, or {ISSUE_ANEW}"),
    }
}

/// Words that follow "a certificate that".
pub(super) fn flaw(flaw: &Flaw) -> String {
    match flaw {
        Flaw::Expired | Flaw::ExpiredContext { .. } => {
            "has expired, or has one in its chain that has; renew it".to_owned()
        }
        Flaw::NotValidYet | Flaw::NotValidYetContext { .. } => {
            "is not valid yet; set both clocks right, or give it an earlier start".to_owned()
        }
        Flaw::UnknownIssuer => "is not from an authority in `tls_ca`; add its authority there, or \
            itself if it is self-signed, and have any intermediate certificates follow it in its file"
            .to_owned(),
        Flaw::BadSignature => "is not from an authority in `tls_ca`, though one has the same name, \
            or is from one whose RSA key has under 2048 bits; have an authority there sign it, with \
            a key that is long enough"
            .to_owned(),
        Flaw::NotValidForNameContext { expected, presented } => {
            let (name, held) = (expected.to_str(), names(presented));
            format!(
                "is not valid for name {name:?}, {held}; dial a name that it has, or issue it again \
                 with this one in its subjectAltName"
            )
        }
        Flaw::InvalidPurpose | Flaw::InvalidPurposeContext { .. } => "is not meant for this use; \
            issue it again with extendedKeyUsage=serverAuth,clientAuth"
            .to_owned(),
        Flaw::UnsupportedSignatureAlgorithmContext { .. }
        | Flaw::UnsupportedSignatureAlgorithmForPublicKeyContext { .. } => format!(
            "is signed in a way that is not accepted, such as with SHA-1; sign it with SHA-256, \
             SHA-384 or SHA-512, and give the authority a key that is {KEY_TYPES}"
        ),
        Flaw::BadEncoding => format!("is damaged; copy it again, or {ISSUE_ANEW}"),
        other => unnamed_flaw(&format!("{other:?}")),
    }
}

/// rustls has no cases for these, and shows only its verifier's names for them.
fn unnamed_flaw(shown: &str) -> String {
    const KNOWN: [(&str, &str); 6] = [
        (
            "CaUsedAsEndEntity",
            "is an authority's own (CA:TRUE), as a self-signed one from `openssl req -x509` is; \
             have an authority issue one for the peer, or make it again with \
             basicConstraints=CA:FALSE and add it to each `tls_ca`",
        ),
        (
            "EndEntityUsedAsCa",
            "was signed by one that is no authority; give that one basicConstraints=CA:TRUE",
        ),
        (
            "UnsupportedCertVersion",
            "is not of X.509 version 3; issue it again with extensions, such as a subjectAltName",
        ),
        (
            "CriticalExtension",
            "has a critical extension that is not known here; issue it again without that",
        ),
        (
            "PathLenConstraintViolated",
            "has more authorities above it than their pathlen allows; have a higher one sign it",
        ),
        (
            "NameConstraintViolation",
            "has a name that its authority's nameConstraints forbid; issue it again without that",
        ),
    ];
    let known = KNOWN.iter().find(|(name, _)| shown.contains(name));
    let name = shown.trim_end_matches(')').rsplit('(').next().unwrap_or(shown);
    known.map_or_else(|| format!("fails the check {name}; {ISSUE_ANEW}"), |it| it.1.to_owned())
}

/// rustls shows each as `DnsName("host")` or `IpAddress(::1)`.
fn names(presented: &[String]) -> String {
    let inner = |name: &String| {
        let inner = name.split_once('(').map_or(&**name, |(_, inner)| inner);
        inner.trim_matches(['"', ')']).escape_debug().to_string()
    };
    match presented.iter().take(8).map(inner).collect::<Vec<_>>().join(", ") {
        none if none.is_empty() => {
            "nor for any other, since its common name does not count".to_owned()
        }
        some => format!("but for {some}"),
    }
}
