//! The descriptions that this process compiled last. A client that makes a connector for each visit
//! would otherwise spend more on compiling than on the visit.

use std::collections::VecDeque;
use std::sync::Mutex;

use crate::compiler::{Compiled, Modules, compile};
use crate::syntax::Diagnostics;

const MAX_KEPT: usize = 8;
const MAX_SOURCE_BYTES: usize = 32 << 10;

struct Kept {
    name: String,
    source: Vec<u8>,
    compiled: Compiled,
}

/// Nobody waits for it, so a child that was forked while it was held only goes without.
static RECENT: Mutex<VecDeque<Kept>> = Mutex::new(VecDeque::new());

/// Notes whether a description asks for any module but the built-in ones, which cannot change.
struct Watched<'a> {
    modules: &'a mut dyn Modules,
    was_asked: bool,
}

impl Modules for Watched<'_> {
    fn find(&mut self, importer: &str, module: &str) -> Option<(String, Vec<u8>)> {
        self.was_asked = true;
        self.modules.find(importer, module)
    }
}

/// [`compile`], unless that was done lately for the same text, and needed nothing else.
pub fn compile_once(
    name: &str,
    source: &[u8],
    modules: &mut dyn Modules,
) -> Result<Compiled, Diagnostics> {
    let is_same = |kept: &&Kept| kept.name == name && kept.source == source;
    let found =
        RECENT.try_lock().ok().and_then(|it| Some(it.iter().find(is_same)?.compiled.clone()));
    if let Some(compiled) = found {
        return Ok(compiled);
    }
    let mut watched = Watched { modules, was_asked: false };
    let compiled = compile(name, source, &mut watched)?;
    if !watched.was_asked
        && source.len() <= MAX_SOURCE_BYTES
        && let Ok(mut recent) = RECENT.try_lock()
    {
        recent.truncate(MAX_KEPT - 1);
        let (name, source) = (name.to_owned(), source.to_vec());
        recent.push_front(Kept { name, source, compiled: compiled.clone() });
    }
    Ok(compiled)
}
