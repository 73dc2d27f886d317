//! Reads the PEM files that the options name, and tells when one has changed.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use rustls::pki_types::pem::PemObject;

use super::BadCredentials;
use crate::syntax::decode_text;

/// Many times all the world's public authorities.
const MAX_FILE_BYTES: u64 = 16 << 20;

/// What differs after a file has been written or replaced: its device, number, size and the time of
/// its last change. `None` if it cannot be seen.
pub(super) type Stamp = Option<(u64, u64, u64, i64, i64)>;

/// A file, and the option that names it.
pub(super) struct Pem {
    option: &'static str,
    written: PathBuf,
    /// The process may change its folder between two readings.
    path: PathBuf,
    /// What it held, if it is a pipe or the like, and so can be read only once.
    only_reading: Option<String>,
}

/// Without what editors add. Files that were joined may each have begun with a byte-order mark.
fn tidy(bytes: &[u8]) -> String {
    let text = decode_text(bytes).replace('\u{FEFF}', "");
    text.lines().flat_map(|line| [line.trim(), "\n"]).collect()
}

impl Pem {
    pub fn new(option: &'static str, written: &Path) -> Pem {
        let path = std::path::absolute(written).unwrap_or_else(|_| written.to_owned());
        Pem { option, written: written.to_owned(), path, only_reading: None }
    }

    pub fn stamp(&self) -> Stamp {
        let it = self.path.metadata().ok().filter(|_| self.only_reading.is_none())?;
        Some((it.dev(), it.ino(), it.size(), it.ctime(), it.ctime_nsec()))
    }

    fn text(&mut self) -> io::Result<String> {
        if let Some(text) = &self.only_reading {
            return Ok(text.clone());
        }
        let (file, mut bytes) = (File::open(&self.path)?, Vec::new());
        if (&file).take(MAX_FILE_BYTES).read_to_end(&mut bytes)? as u64 == MAX_FILE_BYTES {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        let text = tidy(&bytes);
        self.only_reading = (!file.metadata()?.is_file()).then(|| text.clone());
        Ok(text)
    }

    /// Every item of one kind; never none. `advice` is for a file that has none.
    pub fn read<T: PemObject>(
        &mut self,
        what: &str,
        advice: &str,
    ) -> Result<Vec<T>, BadCredentials> {
        let text = self.text().map_err(|cause| {
            let file = format!("{} for `{}`", self.written.display(), self.option);
            BadCredentials::Unreadable(file, cause)
        })?;
        match T::pem_slice_iter(text.as_bytes()).collect::<Result<Vec<T>, _>>() {
            Ok(items) if !items.is_empty() => Ok(items),
            Ok(_) => Err(self.unusable(format_args!("holds no {what} in PEM form; {advice}"))),
            // The parser's own words may quote the file, which may be a key.
            Err(_) => Err(self.unusable(format_args!(
                "holds no {what} in PEM form that can be read; if it is not cut short, {advice}"
            ))),
        }
    }

    pub fn unusable(&self, why: impl Display) -> BadCredentials {
        let Pem { option, written, .. } = self;
        BadCredentials::Unusable(format!("option `{option}`: {} {why}", written.display()))
    }
}
