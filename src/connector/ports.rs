//! The main component's ports as the application sees them: names, directions and bindings.

use rustc_hash::FxHashMap;

use super::error::{Result, fail};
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

pub(super) struct Port {
    pub name: String,
    pub direction: Direction,
    pub binding: Option<Binding>,
    /// What it listens on or dials.
    pub address: Option<String>,
    pub passive: bool,
    pub closed: bool,
}

impl Port {
    pub fn is_native(&self) -> bool {
        matches!(self.binding, Some(Binding::Native))
    }
}

/// Indexed by handle.
pub(super) struct Ports {
    pub list: Vec<Port>,
    by_name: FxHashMap<String, usize>,
}

impl Ports {
    pub fn new(ports: &[MainPort]) -> Ports {
        let unbound = |main: &MainPort| Port {
            name: main.name.clone(),
            direction: if main.port.is_in() { Direction::In } else { Direction::Out },
            binding: None,
            address: None,
            passive: false,
            closed: false,
        };
        Ports {
            list: ports.iter().map(unbound).collect(),
            by_name: ports.iter().map(|main| main.name.clone()).zip(0..).collect(),
        }
    }

    /// The handle of `port`, which is in `list`.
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
        if let Some(&handle) = self.by_name.get(name) {
            return Ok(handle);
        }
        if self.by_name.contains_key(&format!("{name}[0]")) {
            fail!(Port, "`{name}` is an array of ports: name one of them, as in `{name}[0]`");
        }
        if let Some(meant) = closest(name, self.list.iter().map(|port| port.name.as_str())) {
            fail!(Port, "the main component has no port `{name}`; did you mean `{meant}`?");
        }
        let all: Vec<usize> = (0..self.list.len()).collect();
        fail!(Port, "the main component has no port `{name}`; it has {}", self.describe(&all))
    }

    /// The handle of `port`, if it may be bound.
    pub fn find_unbound(&self, port: impl ToPort) -> Result<usize> {
        let handle = self.find(port)?;
        if self.list[handle].binding.is_some() {
            fail!(Port, "port `{}` is bound already; bind each port once", self.list[handle].name);
        }
        Ok(handle)
    }

    /// The handle of `port`, if it is native and open.
    #[inline]
    pub fn find_native(&self, port: impl ToPort) -> Result<usize> {
        let handle = self.find(port)?;
        let found @ Port { name, .. } = &self.list[handle];
        if !found.is_native() {
            fail!(Port, "port `{name}` is not bound as native, so the application cannot use it");
        }
        if found.closed {
            fail!(Port, "port `{name}` was closed, and stays silent");
        }
        Ok(handle)
    }

    /// Every port's binding, if each has one.
    pub fn bindings(&self) -> Result<Vec<Binding>> {
        let handles = 0..self.list.len();
        let unbound: Vec<usize> = handles.filter(|&h| self.list[h].binding.is_none()).collect();
        if !unbound.is_empty() {
            fail!(
                State,
                "bind {} as native, passive or active, then connect",
                self.describe(&unbound)
            );
        }
        Ok(self.list.iter().filter_map(|port| port.binding.clone()).collect())
    }

    /// The ports for a sentence, each with its address if it has one.
    pub fn describe(&self, handles: &[usize]) -> String {
        let describe = |port: &Port| match &port.address {
            Some(address) if port.passive => format!("`{}` (listening on {address})", port.name),
            Some(address) => format!("`{}` (dialling {address})", port.name),
            None => format!("`{}`", port.name),
        };
        let named = handles.iter().take(MAX_PORTS_NAMED).filter_map(|&h| self.list.get(h));
        let names = named.map(describe).collect::<Vec<_>>().join(", ");
        match handles.len() {
            0 => "no ports".to_owned(),
            1 => format!("port {names}"),
            2..=MAX_PORTS_NAMED => format!("ports {names}"),
            count => format!("ports {names} and {} more", count - MAX_PORTS_NAMED),
        }
    }
}
