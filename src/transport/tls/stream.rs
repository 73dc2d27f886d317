//! A TLS session as a [`Stream`]. Its handshake runs within its reads, so whatever bounds a link
//! that has not yet said hello bounds the TLS handshake too.

use std::hint::black_box;
use std::io::{self, ErrorKind, IoSlice, Read, Write};
use std::ops::Range;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::Arc;

use rustls::{Connection, IoState};
use x509_cert::certificate::{CertificateInner, Raw};
use x509_cert::der::oid::AssociatedOid;
use x509_cert::der::{Decode, Encode};
use x509_cert::ext::pkix::SubjectAltName;

use super::credentials::Credentials;
use super::refusal::explain;
use crate::transport::{Refusal, Stream};

/// Left to itself, rustls reads 4 KiB a system call. A stranger is given no more than that.
const HANDSHAKE_BUFFER_BYTES: usize = 4 << 10;
const READ_BUFFER_BYTES: usize = 64 << 10;
/// What is encrypted between two writes. With the records' own bytes it just fits two of the largest
/// packets that the kernel makes; rustls's 64 KiB would spill into a second, nearly empty one.
const BATCH_BYTES: usize = 130_000;
/// A record's length and half a page. See [`TlsStream::process`].
const SPACER_BYTES: usize = 18 << 10;
/// Records that hold no data could otherwise keep one read going for ever.
const MAX_FRUITLESS_FILLS: usize = 64;
const SESSION_LABEL: &[u8] = b"EXPORTER-reowolf-resume";

pub(super) struct TlsStream {
    session: Connection,
    own: Arc<Credentials>,
    inner: Box<dyn Stream>,
    ciphertext: Vec<u8>,
    /// The part of `ciphertext` that the session has yet to see.
    unseen: Range<usize>,
    /// In TLS 1.3 a dialler finishes first, and knows that it was let in only when data comes.
    has_heard: bool,
    /// What ended the stream, held until the data before it has been read.
    failure: Option<io::Error>,
}

struct Sink<'a>(&'a mut dyn Stream);

impl Write for Sink<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(&[IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        self.0.write(slices)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

impl TlsStream {
    pub fn new(
        mut session: Connection,
        own: Arc<Credentials>,
        inner: Box<dyn Stream>,
    ) -> TlsStream {
        session.set_buffer_limit(Some(BATCH_BYTES));
        let ciphertext = vec![0; HANDSHAKE_BUFFER_BYTES];
        TlsStream { session, own, inner, ciphertext, unseen: 0..0, has_heard: false, failure: None }
    }

    /// It has been verified, so it is read without further demands on its form.
    fn theirs(&self) -> Option<CertificateInner<Raw>> {
        CertificateInner::from_der(self.certificate()?).ok()
    }

    fn send_records(&mut self) -> io::Result<()> {
        while self.session.wants_write() {
            match self.session.write_tls(&mut Sink(&mut *self.inner)) {
                Ok(0) => return Err(ErrorKind::WriteZero.into()),
                Err(error) if error.kind() != ErrorKind::Interrupted => return Err(error),
                _ => {}
            }
        }
        Ok(())
    }

    /// Decrypts into `buffer`, from `filled` on, until it is full or nothing more has arrived.
    /// Says whether the stream has ended.
    fn decrypt(&mut self, buffer: &mut [u8], filled: &mut usize) -> io::Result<bool> {
        let (mut is_drained, mut fruitless_fills) = (false, 0);
        while *filled < buffer.len() {
            match self.session.reader().read(&mut buffer[*filled..]) {
                Ok(0) => return Ok(true),
                Ok(count) => {
                    (*filled, self.has_heard, fruitless_fills) = (*filled + count, true, 0)
                }
                Err(error) if error.kind() != ErrorKind::WouldBlock => return Err(error),
                Err(_) if !self.unseen.is_empty() => self.digest()?,
                // With nothing to show, ask again: the end may have come under the same edge.
                Err(_) if is_drained && *filled > 0 => break,
                Err(_) if fruitless_fills == MAX_FRUITLESS_FILLS => {
                    return Err(io::Error::other("TLS records keep coming without data"));
                }
                Err(_) => match self.fill() {
                    // Frames say for themselves where they end, so a cut needs no close_notify.
                    Ok(0) => return Ok(true),
                    Ok(count) => {
                        is_drained = count < self.ciphertext.len();
                        fruitless_fills += 1;
                    }
                    Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                    Err(error) if error.kind() == ErrorKind::Interrupted => {}
                    Err(error) => return Err(error),
                },
            }
        }
        Ok(false)
    }

    fn fill(&mut self) -> io::Result<usize> {
        if self.has_heard && self.unseen.end == self.ciphertext.len() {
            self.ciphertext.resize(READ_BUFFER_BYTES, 0);
        }
        let count = self.inner.read(&mut self.ciphertext)?;
        self.unseen = 0..count;
        Ok(count)
    }

    fn digest(&mut self) -> io::Result<()> {
        match self.session.read_tls(&mut &self.ciphertext[self.unseen.clone()])? {
            0 => return Err(ErrorKind::UnexpectedEof.into()),
            count => self.unseen.start += count,
        }
        match (self.process(), &self.session) {
            (Ok(_), _) => Ok(()),
            (Err(why), Connection::Client(_)) if !self.has_heard => {
                Err(Refusal::error(explain(&why, || self.own.own_flaw())))
            }
            (Err(why), _) if !self.has_heard => {
                let why = format!("TLS: the dialler {}", explain(&why, || None));
                Err(io::Error::new(ErrorKind::InvalidData, why))
            }
            (Err(why), _) => Err(io::Error::new(ErrorKind::InvalidData, format!("TLS: {why}"))),
        }
    }

    /// rustls copies each record out of a buffer of whole pages, into one that glibc puts right
    /// behind it. On AMD's Zen, a copy that moves bytes just a little way within their page takes
    /// twenty times as long. So while long records come, a spacer has that place.
    fn process(&mut self) -> Result<IoState, rustls::Error> {
        let is_bulk = self.unseen.end > HANDSHAKE_BUFFER_BYTES;
        let _spacer = is_bulk.then(|| black_box(Vec::<u8>::with_capacity(SPACER_BYTES)));
        self.session.process_new_packets()
    }
}

impl AsFd for TlsStream {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.inner.as_fd()
    }
}

impl Stream for TlsStream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(failure) = self.failure.take() {
            return Err(failure);
        }
        let mut filled = 0;
        let has_ended = self.decrypt(buffer, &mut filled);
        // The handshake's next flight, or the alert that says why it failed. What finds no room
        // goes at the next edge, and a broken connection shows in the next read.
        let _ = self.send_records();
        match has_ended {
            Ok(false) if filled == 0 => Err(ErrorKind::WouldBlock.into()),
            Ok(_) => Ok(filled),
            Err(failure) if filled == 0 => Err(failure),
            Err(failure) => {
                self.failure = Some(failure);
                // A short read promises an edge before the next is needed, and this makes one.
                let _ = rustix::net::shutdown(self.as_fd(), rustix::net::Shutdown::Both);
                Ok(filled)
            }
        }
    }

    fn write(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        self.send_records()?;
        if self.session.is_handshaking() {
            return Err(ErrorKind::WouldBlock.into());
        }
        // The records leave with the next write, or with the flush that ends every run of writes.
        self.session.writer().write_vectored(slices)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.send_records()?;
        self.inner.flush()
    }

    fn shut_down(&mut self) {
        // In a handshake, an alert would read as a refusal.
        if !self.session.is_handshaking() {
            self.session.send_close_notify();
        }
        // The end of the connection says the same.
        let _ = self.send_records();
        self.inner.shut_down();
    }

    fn subject(&self) -> Option<String> {
        Some(self.theirs()?.tbs_certificate().subject().to_string()).filter(|it| !it.is_empty())
    }

    fn holder(&self) -> Option<Vec<u8>> {
        let theirs = self.theirs()?;
        let mut extensions = theirs.tbs_certificate().extensions().into_iter().flatten();
        let names = extensions.find(|it| it.extn_id == SubjectAltName::OID);
        let subject = theirs.tbs_certificate().subject().to_der().ok()?;
        Some([&subject[..], names.map_or(&[][..], |it| it.extn_value.as_bytes())].concat())
    }

    fn session_secret(&self) -> Option<[u8; 16]> {
        self.session.export_keying_material([0; 16], SESSION_LABEL, None).ok()
    }

    fn certificate(&self) -> Option<&[u8]> {
        Some(self.session.peer_certificates()?.first()?)
    }

    fn is_opening(&self) -> bool {
        self.session.is_handshaking()
    }
}
