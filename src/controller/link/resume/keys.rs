//! The secrets of resumable links. Everything is HMAC-SHA-256, cut to 128 bits.

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use crate::wire::Token;

fn mac(key: Token, parts: &[&[u8]]) -> Hmac<Sha256> {
    // HMAC pads a short key with zeros, and takes a whole block without any check.
    let mut block = [0; 64];
    block[..key.0.len()].copy_from_slice(&key.0);
    parts.iter().fold(Hmac::new(&block.into()), |mac, part| mac.chain_update(part))
}

fn cut(mac: Hmac<Sha256>) -> Token {
    let bytes = mac.finalize().into_bytes();
    Token(std::array::from_fn(|index| bytes[index]))
}

/// Makes tokens from the driver's seed. No number of them tells the next.
#[derive(Debug)]
pub struct Mint {
    seed: Token,
    peer: u64,
    count: u64,
}

impl Mint {
    pub fn new(seed: Token, peer: u64) -> Mint {
        Mint { seed, peer, count: 0 }
    }

    pub fn token(&mut self) -> Token {
        self.count += 1;
        cut(mac(self.seed, &[&self.peer.to_be_bytes(), &self.count.to_be_bytes()]))
    }

    /// What stands for a certificate at this peer.
    pub fn fingerprint(&self, certificate: &[u8]) -> Token {
        cut(mac(self.seed, &[b"certificate", certificate]))
    }
}

/// What a link is called in public.
pub fn name(dialler_secret: Token) -> Token {
    cut(mac(dialler_secret, &[b"name"]))
}

/// Which end of a link speaks.
#[derive(Clone, Copy, Debug)]
pub enum Speaker {
    Dialler = 0,
    Listener = 1,
}

/// What makes a proof good for one stream.
#[derive(Clone, Copy, Debug)]
pub struct Nonces {
    pub dialler: Token,
    pub listener: Token,
    /// Under TLS it is not the same on two streams, so nobody in between can pass a proof on.
    pub session: Token,
}

/// A link's secret, which is not sent again after its first handshake.
#[derive(Clone, Copy, Debug)]
pub struct Key(Token);

impl Key {
    pub fn new(dialler_secret: Token, listener_secret: Token) -> Key {
        Key(cut(mac(dialler_secret, &[b"key", &listener_secret.0])))
    }

    fn mac(self, speaker: Speaker, nonces: Nonces, received: u64) -> Hmac<Sha256> {
        let Nonces { dialler, listener, session } = nonces;
        mac(
            self.0,
            &[&[speaker as u8], &dialler.0, &listener.0, &session.0, &received.to_be_bytes()],
        )
    }

    pub fn seal(self, speaker: Speaker, nonces: Nonces, received: u64) -> Token {
        cut(self.mac(speaker, nonces, received))
    }

    /// Takes the same time however much of the seal is right.
    pub fn verifies(self, speaker: Speaker, nonces: Nonces, received: u64, seal: Token) -> bool {
        self.mac(speaker, nonces, received).verify_truncated_left(&seal.0).is_ok()
    }
}
