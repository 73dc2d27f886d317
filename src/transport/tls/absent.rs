//! Stands in for TLS in a build without it, where asking for it is an error.

use std::io;
use std::path::Path;

use super::BadCredentials;
use crate::transport::Stream;

/// There is none in this build.
#[derive(Debug)]
pub enum Tls {}

impl Tls {
    /// Always fails.
    pub fn load(_cert: &Path, _key: &Path, _ca: &Path) -> Result<Tls, BadCredentials> {
        let why = "this build of reowolf has no TLS, and will not use plain text instead; \
                   build it with the feature `tls`";
        Err(BadCredentials::Unusable(why.to_owned()))
    }

    /// Cannot be called.
    pub fn reload(&self) -> Result<(), BadCredentials> {
        match *self {}
    }

    /// Cannot be called.
    pub fn dial(&self, _: Box<dyn Stream>, _host: &str) -> io::Result<Box<dyn Stream>> {
        match *self {}
    }

    /// Cannot be called.
    pub fn accept(&self, _: Box<dyn Stream>) -> io::Result<Box<dyn Stream>> {
        match *self {}
    }
}
