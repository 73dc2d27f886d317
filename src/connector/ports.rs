//! The main component's ports as the application sees them: names, directions and bindings.

use rustc_hash::FxHashMap;

use super::error::{Result, fail};
use super::target::BindMode;
use crate::controller::Binding;
use crate::syntax::closest;
use crate::vm::MainPort;

/// How many ports a sentence names before it counts the rest.
const MAX_PORTS_NAMED: usize = 8;

/// Which way messages pass a port of the main component.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    /// Into the protocol: if the port is native, the application puts.
    In,
    /// Out of the protocol: if the port is native, the application gets.
    Out,
}

/// A port's handle (a `usize`) or its name (`"request"`, `"clients[3]"`). A handle saves a lookup.
pub trait ToPort: sealed::ToKey {}

impl<T: sealed::ToKey> ToPort for T {}

mod sealed {
    pub enum Key<'a> {
        Handle(usize),
        Name(&'a str),
    }

    pub trait ToKey {
        fn key(&self) -> Key<'_>;
    }

    impl ToKey for usize {
        fn key(&self) -> Key<'_> {
            Key::Handle(*self)
        }
    }

    impl ToKey for str {
        fn key(&self) -> Key<'_> {
            Key::Name(self)
        }
    }

    impl ToKey for String {
        fn key(&self) -> Key<'_> {
            Key::Name(self)
        }
    }

    impl<T: ToKey + ?Sized> ToKey for &T {
        fn key(&self) -> Key<'_> {
            (**self).key()
        }
    }
}

/// What holds a port's outer end.
#[derive(Clone, Copy)]
enum Holder {
    Nobody,
    /// The application, which numbers its own ports in the order in which they were bound.
    Application {
        slot: u32,
        is_closed: bool,
    },
    /// A place in [`Ports::sites`].
    Site(u32),
}

/// A server may have a great many of these, so what they share is kept elsewhere.
struct Entry {
    /// Where its name ends in [`Ports::names`].
    name_end: usize,
    direction: Direction,
    holder: Holder,
}

/// An address that ports are bound to.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Site {
    pub address: String,
    pub mode: BindMode,
    pub is_open: bool,
}

/// All that is known of one port.
pub(super) struct Port<'a> {
    pub name: &'a str,
    pub direction: Direction,
    pub binding: Option<&'a Binding>,
    pub site: Option<&'a Site>,
    pub is_closed: bool,
}

/// A port that the application may use.
#[derive(Clone, Copy)]
pub(super) struct Native {
    pub handle: usize,
    /// Its place among the native ports.
    pub slot: usize,
    pub direction: Direction,
}

#[derive(Default)]
pub(super) struct Ports {
    /// Indexed by handle.
    list: Vec<Entry>,
    /// Every name, one after another.
    names: String,
    /// The handle of each port that is in no array, and of the first of each array, by its name up
    /// to and with the `[`.
    firsts: FxHashMap<Box<str>, usize>,
    sites: Vec<(Site, Binding)>,
    site_numbers: FxHashMap<Site, u32>,
    native_count: u32,
}

/// The key in [`Ports::firsts`], and what follows it.
fn split_index(name: &str) -> (&str, &str) {
    name.split_at(name.bytes().position(|byte| byte == b'[').map_or(name.len(), |at| at + 1))
}

impl Ports {
    pub fn new(mains: &[MainPort]) -> Ports {
        let mut ports = Ports { list: Vec::with_capacity(mains.len()), ..Ports::default() };
        ports.names.reserve_exact(mains.iter().map(|main| main.name.len()).sum());
        for (handle, main) in mains.iter().enumerate() {
            ports.names.push_str(&main.name);
            let direction = if main.port.is_in() { Direction::In } else { Direction::Out };
            ports.list.push(Entry {
                name_end: ports.names.len(),
                direction,
                holder: Holder::Nobody,
            });
            if let (key, "" | "0]") = split_index(&main.name) {
                ports.firsts.insert(key.into(), handle);
            }
        }
        ports
    }

    pub fn name(&self, handle: usize) -> &str {
        let start = handle.checked_sub(1).map_or(0, |before| self.list[before].name_end);
        &self.names[start..self.list[handle].name_end]
    }

    pub fn get(&self, handle: usize) -> Port<'_> {
        let Entry { direction, holder, .. } = self.list[handle];
        let (binding, site, is_closed) = match holder {
            Holder::Nobody => (None, None, false),
            Holder::Application { is_closed, .. } => (Some(&Binding::Native), None, is_closed),
            Holder::Site(number) => {
                let (site, binding) = &self.sites[number as usize];
                (Some(binding), Some(site), false)
            }
        };
        Port { name: self.name(handle), direction, binding, site, is_closed }
    }

    /// In the order of their handles.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Port<'_>> {
        (0..self.list.len()).map(|handle| self.get(handle))
    }

    pub fn native_count(&self) -> usize {
        self.native_count as usize
    }

    /// A port's place among the native ports, if it is one.
    #[inline]
    pub fn slot(&self, handle: usize) -> Option<usize> {
        match self.list[handle].holder {
            Holder::Application { slot, .. } => Some(slot as usize),
            _ => None,
        }
    }

    pub fn bind_native(&mut self, handle: usize) {
        self.list[handle].holder =
            Holder::Application { slot: self.native_count, is_closed: false };
        self.native_count += 1;
    }

    /// All the ports of one site have the same binding.
    pub fn bind(&mut self, handle: usize, site: Site, binding: Binding) {
        let number = *self.site_numbers.entry(site).or_insert_with_key(|site| {
            self.sites.push((site.clone(), binding));
            self.sites.len() as u32 - 1
        });
        self.list[handle].holder = Holder::Site(number);
    }

    /// Frees what only binding needs.
    pub fn finish_binding(&mut self) {
        self.site_numbers = FxHashMap::default();
        self.sites.shrink_to_fit();
    }

    pub fn close(&mut self, port: Native) {
        self.list[port.handle].holder =
            Holder::Application { slot: port.slot as u32, is_closed: true };
    }

    /// The handle of `port`, if there is such a port.
    #[inline]
    pub fn find(&self, port: impl ToPort) -> Result<usize> {
        match port.key() {
            sealed::Key::Handle(handle) if handle < self.list.len() => Ok(handle),
            sealed::Key::Handle(handle) => {
                let count = self.list.len();
                fail!(Port, "there is no port {handle}: the main component has {count}, from 0")
            }
            sealed::Key::Name(name) => self.find_name(name),
        }
    }

    fn find_name(&self, name: &str) -> Result<usize> {
        let (key, rest) = split_index(name);
        let index = rest.strip_suffix(']').and_then(|it| it.parse().ok()).unwrap_or(0);
        let handle = self.firsts.get(key).and_then(|first| first.checked_add(index));
        if let Some(handle) = handle.filter(|&it| it < self.list.len() && self.name(it) == name) {
            return Ok(handle);
        }
        if self.firsts.contains_key(&*format!("{name}[")) {
            fail!(Port, "`{name}` is an array of ports: name one of them, as in `{name}[0]`");
        }
        if let Some(meant) = closest(name, self.iter().map(|port| port.name)) {
            fail!(Port, "the main component has no port `{name}`; did you mean `{meant}`?");
        }
        let all: Vec<usize> = (0..self.list.len()).collect();
        fail!(Port, "the main component has no port `{name}`; it has {}", self.describe(&all))
    }

    /// The handle of `port`, if it may be bound.
    pub fn find_unbound(&self, port: impl ToPort) -> Result<usize> {
        let handle = self.find(port)?;
        if !matches!(self.list[handle].holder, Holder::Nobody) {
            fail!(Port, "port `{}` is bound already; bind each port once", self.name(handle));
        }
        Ok(handle)
    }

    /// `port`, if it is native and has not been closed.
    #[inline]
    pub fn find_native(&self, port: impl ToPort) -> Result<Native> {
        let handle = self.find(port)?;
        let Entry { direction, holder, .. } = self.list[handle];
        let why = match holder {
            Holder::Application { slot, is_closed: false } => {
                return Ok(Native { handle, slot: slot as usize, direction });
            }
            Holder::Application { .. } => "was closed, and stays silent",
            _ => "is not bound as native, so the application cannot use it",
        };
        fail!(Port, "port `{}` {why}", self.name(handle))
    }

    /// Every port's binding, if each has one.
    pub fn bindings(&self) -> Result<Vec<Binding>> {
        let handles = 0..self.list.len();
        let unbound: Vec<usize> = handles.filter(|&h| self.get(h).binding.is_none()).collect();
        if !unbound.is_empty() {
            fail!(
                State,
                "bind {} as native, passive or active, then connect",
                self.describe(&unbound)
            );
        }
        Ok(self.iter().filter_map(|port| port.binding.cloned()).collect())
    }

    /// The ports for a sentence, each with its address if it has one.
    pub fn describe(&self, handles: &[usize]) -> String {
        let describe = |Port { name, site, .. }| match site {
            Some(Site { address, mode: BindMode::Passive, .. }) => {
                format!("`{name}` (listening on {address})")
            }
            Some(Site { address, .. }) => format!("`{name}` (dialling {address})"),
            None => format!("`{name}`"),
        };
        let named = handles.iter().take(MAX_PORTS_NAMED).map(|&handle| self.get(handle));
        let names = named.map(describe).collect::<Vec<_>>().join(", ");
        match handles.len() {
            0 => "no ports".to_owned(),
            1 => format!("port {names}"),
            2..=MAX_PORTS_NAMED => format!("ports {names}"),
            count => format!("ports {names} and {} more", count - MAX_PORTS_NAMED),
        }
    }
}
