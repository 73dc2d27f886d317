//! Certificates as people make, save and renew them.

use std::fs;
use std::io::Read;
use std::net::TcpListener;
use std::os::fd::AsRawFd;

use reowolf::ErrorKind;

use crate::in_parallel;
use crate::support::*;
use crate::tls::{assert_admitted, assert_refused, dialler, expired, listener};

const P256: &str = "ec -pkeyopt ec_paramgen_curve:P-256";
const P521: &str = "ec -pkeyopt ec_paramgen_curve:P-521";
/// `make NAME ISSUER` issues a certificate as the variables say, and `root` makes `ca` anew.
const FUNCTIONS: &str = r#"
    request() { openssl req -config /dev/null -nodes -newkey $key "$@"; }
    root() { request -x509 -subj /CN=root -keyout ca.key -out ca.pem; }
    make() {
        request -new -subj /CN=$1 -keyout $1.key -out $1.csr
        printf "$ext\n" > $1.ext
        openssl x509 -req -in $1.csr ${ext:+-extfile $1.ext} -CA $2.pem -CAkey $2.key $sign -out $1.pem
    }
    self_signed() { openssl req -x509 -nodes -newkey $key -subj /CN=odd -addext $ext "$@" -keyout odd.key -out odd.pem; }
    below() {
        (ext=$1; make middle ca)
        make odd middle
        cat middle.pem >> odd.pem
    }
    ext=subjectAltName=IP:127.0.0.1
"#;

/// The credentials of a good peer, and those that `script` has left in `odd.pem` and `odd.key`.
/// Each trusts the authority of the other, even if the script has made a new one.
fn good_and_odd(authority: &Authority, script: &str) -> [[(&'static str, String); 3]; 2] {
    let good = authority.issue("good", "");
    authority.run(&format!(
        "{FUNCTIONS} key='{P256}'; cp ca.pem first.pem\n{script}\ncat first.pem >> ca.pem"
    ));
    let mut odd = good.clone();
    (odd[0].1, odd[1].1) = (authority.file("odd.pem"), authority.file("odd.key"));
    [good, odd]
}

#[test]
fn every_type_that_the_manual_lists_works_at_both_ends() {
    let scripts = [
        format!("key='{P521}' sign=-sha512; root; make odd ca"),
        "sign=-sha512; make odd ca".to_owned(),
        "key='ec -pkeyopt ec_paramgen_curve:P-384' sign=-sha384; root; make odd ca".to_owned(),
        "key=ed25519; root; make odd ca".to_owned(),
        "key=rsa:2048 sign=-sha512; root; make odd ca".to_owned(),
        "below basicConstraints=CA:TRUE".to_owned(),
        "self_signed -config /dev/null -addext basicConstraints=CA:FALSE; cp odd.pem ca.pem"
            .to_owned(),
    ];
    in_parallel(scripts, |script| {
        let authority = Authority::new();
        let [_, odd] = good_and_odd(&authority, &script);
        let (listener, address) = listener(&odd);
        assert_admitted(&odd, listener, &address);
    });
}

#[test]
fn each_flaw_has_a_sentence_that_says_what_to_change_whichever_end_has_it() {
    let cases = [
        ("self_signed", "basicConstraints=CA:FALSE"),
        ("self_signed; cp odd.pem ca.pem", "basicConstraints=CA:FALSE"),
        ("self_signed -config /dev/null", "authority"),
        ("sign=-sha1; make odd ca", "sign it with SHA-256"),
        ("(key=ed448; root); make odd ca", "a key that is one of P-256"),
        ("(key='ec -pkeyopt ec_paramgen_curve:secp256k1'; root); make odd ca", "one of P-256"),
        ("(key=rsa:1024; root); make odd ca", "sign "),
        (r"ext=$ext'\nextendedKeyUsage=codeSigning'; make odd ca", "serverAuth,clientAuth"),
        ("below basicConstraints=CA:FALSE", "basicConstraints=CA:TRUE"),
        ("(ext=basicConstraints=CA:TRUE; make middle ca); make odd middle", "intermediate"),
        (
            r"below 'basicConstraints=CA:TRUE\nnameConstraints=permitted;IP:10.0.0.0/255.0.0.0'",
            "nameConstraints forbid",
        ),
        ("sign='-days -1'; make odd ca", "renew it"),
    ];
    in_parallel(cases, |(script, words)| {
        let authority = Authority::new();
        let [good, odd] = good_and_odd(&authority, script);
        for (dials, listens) in [(&good, &odd), (&odd, &good)] {
            let (_listener, address) = listener(listens);
            let error = dialler(dials, &address).connect(PATIENCE).unwrap_err();
            let (kind, said) = (error.kind(), error.to_string());
            let is_plain = !["Error", "Context", "alert", "["].iter().any(|it| said.contains(it));
            assert!(
                kind == ErrorKind::Refused && said.contains(words) && is_plain,
                "{script}: {said}"
            );
        }
    });
}

#[test]
fn a_wrong_name_comes_with_those_that_the_certificate_has() {
    for (ext, words) in [
        ("subjectAltName=DNS:db.test,IP:10.0.0.1", "but for db.test, 10.0.0.1; dial a name"),
        ("keyUsage=digitalSignature", "its common name does not count"),
    ] {
        let authority = Authority::new();
        let [good, odd] = good_and_odd(&authority, &format!("ext={ext}; make odd ca"));
        let (_listener, address) = listener(&odd);
        assert_refused(&good, &address, words);
    }
}

#[test]
fn files_that_no_peer_could_use_fail_connect_with_advice() {
    let cases = [
        (r"ext=$ext'\n1.2.3.4=critical,ASN1:NULL'; make odd ca", "critical extension"),
        ("key=ed448; make odd ca", "make one of P-256"),
        ("key=rsa:1024; make odd ca", "RSA key of 2048"),
        (
            "make odd ca; openssl pkey -in odd.key -aes128 -passout pass:x -out k; mv k odd.key",
            "decrypt",
        ),
        ("make odd ca; openssl x509 -in odd.pem -outform der -out c; mv c odd.pem", "convert it"),
        ("make odd ca; head -n 3 odd.pem > c; mv c odd.pem", "cut short"),
        ("make odd ca; sed -i 3d odd.pem", "is damaged"),
        ("make odd ca; cat ca.pem odd.pem > c; mv c odd.pem", "own certificate first"),
        (&format!("make odd ca; echo '{VERSION_1}' > odd.pem"), "X.509 version 3"),
    ];
    in_parallel(cases, |(script, words)| {
        let (authority, nobody) = (Authority::new(), ReservedPort::new());
        let [_, odd] = good_and_odd(&authority, script);
        assert_fails(dialler(&odd, &nobody.address()).connect(BRIEFLY), ErrorKind::Argument, words);
    });
}

/// Later releases of OpenSSL do not make these.
const VERSION_1: &str = "\
-----BEGIN CERTIFICATE-----
MIIBFzCBvQIUGmPq8oe/Lxo9bAj2/BgMTbjuGG8wCgYIKoZIzj0EAwIwDjEMMAoG
A1UEAwwDb2xkMB4XDTI2MTIyMTAzMTQxNVoXDTI3MDEyMDAzMTQxNVowDjEMMAoG
A1UEAwwDb2xkMFkwEwYHKoZIzj0CAQYIKoZIzj0DAQcDQgAE90QR3Ck0cChI3/EE
sdQam+YkbkhSpi627qdhpR+D/KeblxxG6WxcamFjQAH+tGbS0J8dOk1Nl5rnOGAL
lu3ntTAKBggqhkjOPQQDAgNJADBGAiEA771QYg4hoy8E8RKuVtfwfnki5fK/Ja0O
OTKJms93XfgCIQDN02oBGsu2OZp5UX5kzG73OMa0ohUUgjSwiWLJDZm6jQ==
-----END CERTIFICATE-----";

#[test]
fn files_are_read_with_any_mark_even_where_two_were_joined() {
    let (authority, other) = (Authority::new(), Authority::new());
    let credentials = authority.issue("peer", "");
    let texts = credentials.each_ref().map(|(_, file)| fs::read_to_string(file).unwrap());
    let first = fs::read_to_string(other.file("ca.pem")).unwrap();
    for form in 0..3 {
        for ((name, file), text) in credentials.iter().zip(&texts) {
            let joined = [&first, text].map(|text| with_marks(text)[form].clone());
            fs::write(file, joined[usize::from(*name != "tls_ca")..].concat()).unwrap();
        }
        let (listener, address) = listener(&credentials);
        assert_admitted(&credentials, listener, &address);
    }
}

#[test]
fn each_connect_reads_the_files() {
    let authority = Authority::new();
    let credentials = expired(&authority);
    let (mut listener, address) = listener(&authority.issue("listener", ""));
    let mut dialler = dialler(&credentials, &address);
    assert_fails(dialler.connect(PATIENCE), ErrorKind::Refused, "has expired");
    fs::write(&credentials[0].1, "").unwrap();
    assert_fails(dialler.connect(PATIENCE), ErrorKind::Argument, "holds no certificate");
    authority.issue("expired", "");
    dialler.connect(PATIENCE).unwrap();
    listener.report().assert(&["Ok"], "");
}

#[test]
fn a_pipe_is_read_once_for_every_connect() {
    let (authority, (reader, mut writer)) = (Authority::new(), std::io::pipe().unwrap());
    let (mut credentials, nobody) = (authority.issue("peer", ""), ReservedPort::new());
    std::io::copy(&mut fs::File::open(&credentials[1].1).unwrap(), &mut writer).unwrap();
    drop(writer);
    credentials[1].1 = format!("/dev/fd/{}", reader.as_raw_fd());
    let mut dialler = dialler(&credentials, &nobody.address());
    for _ in 0..2 {
        assert_fails(dialler.connect(BRIEFLY), ErrorKind::Timeout, "");
    }
}

#[test]
fn a_listener_that_is_inside_connect_takes_up_a_renewed_certificate() {
    let authority = Authority::new();
    let (listener, address) = listener(&expired(&authority));
    let credentials = authority.issue("dialler", "");
    assert_refused(&credentials, &address, "has expired");
    authority.issue("expired", "");
    assert_admitted(&credentials, listener, &address);
}

#[test]
fn a_server_takes_up_new_files_and_outlives_broken_ones() {
    let (authority, other) = (Authority::new(), Authority::new());
    let own = authority.issue("server", "");
    let mut server = peer(FORWARD, "main", &["output"]);
    own.iter().for_each(|(name, value)| server.set_option(name, value).unwrap());
    server.bind_passive("input", "127.0.0.1:0?open").and(server.connect(PATIENCE)).unwrap();
    let address = server.local_address("input").unwrap().to_owned();
    let subject_seen_by = |credentials: &[_; 3]| {
        let mut client = dialler(credentials, &address);
        client.connect(PATIENCE).unwrap();
        let partner = client.partner("output").unwrap();
        client.partner_name(partner).unwrap().unwrap().split_once(' ').unwrap().1.to_owned()
    };
    let (client, next) = (authority.issue("client", ""), other.issue("next", ""));
    assert_eq!(subject_seen_by(&client), "CN=server");
    // Half-way through the renewal the key is not the certificate's, and then it is missing.
    fs::copy(&next[0].1, &own[0].1).unwrap();
    assert_eq!(subject_seen_by(&client), "CN=server");
    fs::remove_file(&own[1].1).unwrap();
    assert_eq!(subject_seen_by(&client), "CN=server");
    fs::copy(&next[1].1, &own[1].1).and(fs::copy(&next[2].1, &own[2].1)).unwrap();
    assert_eq!(subject_seen_by(&next), "CN=next");
}

#[test]
fn a_dialler_offers_a_post_quantum_key_share_at_once() {
    let mock = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut dialler = dialler(Medium::Tls.options(), &mock.local_addr().unwrap().to_string());
    let mut hello = [0; 1400];
    let interrupter = dialler.interrupter();
    std::thread::scope(|scope| {
        scope.spawn(|| dialler.connect(PATIENCE).unwrap_err());
        let read = mock.accept().unwrap().0.read_exact(&mut hello);
        interrupter.interrupt();
        read.unwrap();
    });
    // The number of X25519MLKEM768, and the length of its share.
    assert!(hello.windows(4).any(|bytes| bytes == [0x11, 0xEC, 0x04, 0xC0]));
}
