//! Everything before the first connect: options, the description, and the ports' bindings.

use std::path::Path;

use super::driver::{Engine, Net, Places};
use super::endpoints::Endpoints;
use super::error::{Error, Result, fail};
use super::interrupt::Interrupter;
use super::library::Library;
use super::options::Options;
use super::ports::{Ports, Site, ToPort};
use super::recent::compile_once;
use super::sharing;
use super::staging::Staging;
use super::target::{BindMode, Target};
use super::trace::Recorder;
use crate::compiler::{Compiled, instantiate};
use crate::controller::{Binding, Controller};
use crate::syntax::Diagnostics;
use crate::transport::Address;
use crate::vm::{MainPort, Network};

/// What diagnostics call a description that was given as text.
const TEXT_NAME: &str = "<pdl>";

enum Stage {
    Fresh,
    Configured(Box<Network>, Box<Compiled>),
    Launched,
}

pub(super) struct Setup {
    pub options: Options,
    /// None until it is configured.
    pub ports: Ports,
    pub warnings: Diagnostics,
    library: Library,
    /// The main component, as it was asked for.
    main: String,
    endpoints: Endpoints,
    places: Places,
    stage: Stage,
}

impl Setup {
    pub fn new(options: Options) -> Setup {
        Setup {
            options,
            ports: Ports::default(),
            warnings: Diagnostics::default(),
            library: Library::default(),
            main: String::new(),
            endpoints: Endpoints::default(),
            places: Places::default(),
            stage: Stage::Fresh,
        }
    }

    fn require_fresh(&self, otherwise: &str) -> Result<()> {
        match self.stage {
            Stage::Fresh => Ok(()),
            _ => fail!(State, "this connector is configured already; {otherwise}"),
        }
    }

    /// The ports, once there are any to speak of.
    pub fn configured_ports(&self) -> Result<&Ports> {
        match self.stage {
            Stage::Fresh => fail!(State, "this connector has no protocol yet; configure it first"),
            _ => Ok(&self.ports),
        }
    }

    pub fn set_option(&mut self, name: &str, value: &str) -> Result<()> {
        if let Stage::Launched = self.stage {
            fail!(State, "option `{name}` cannot change any more; set options before connect");
        }
        self.options.set(name, value)
    }

    pub fn register_module(&mut self, name: &str, pdl: &[u8]) -> Result<()> {
        self.require_fresh("register modules before that")?;
        self.library.register(name, pdl)
    }

    pub fn configure(&mut self, pdl: &[u8], main: &str) -> Result<()> {
        self.require_fresh("make a new one for another protocol")?;
        self.build(TEXT_NAME, pdl, main)
    }

    pub fn configure_file(&mut self, path: &Path, main: &str) -> Result<()> {
        self.require_fresh("make a new one for another protocol")?;
        let read = self.library.read(path);
        let (name, pdl) =
            read.map_err(|cause| Error::io(format_args!("read {}", path.display()), cause))?;
        self.build(&name, &pdl, main)
    }

    fn build(&mut self, name: &str, pdl: &[u8], main: &str) -> Result<()> {
        let compiled = compile_once(name, pdl, &mut self.library)?;
        let network = instantiate(&compiled, main, &self.options.config.limits)?;
        for warning in &compiled.warnings {
            tracing::warn!("{warning}");
        }
        self.warnings = compiled.warnings.clone();
        self.library = Library::default();
        self.main = main.to_owned();
        self.ports = Ports::new(&network.ports);
        self.stage = Stage::Configured(Box::new(network), Box::new(compiled));
        Ok(())
    }

    /// The handle of `port`, if it may be bound now.
    pub fn bindable(&self, port: impl ToPort) -> Result<usize> {
        if let Stage::Launched = self.stage {
            fail!(State, "no port can be bound any more; bind them before connect");
        }
        self.configured_ports()?.find_unbound(port)
    }

    pub fn bind_native(&mut self, port: impl ToPort) -> Result<()> {
        let handle = self.bindable(port)?;
        self.ports.bind_native(handle);
        Ok(())
    }

    /// Checks that `port` may be bound to `address`.
    pub fn aim(&self, port: impl ToPort, mode: BindMode, address: &str) -> Result<Target> {
        let handle = self.bindable(port)?;
        Target::parse(handle, self.ports.name(handle), mode, address)
    }

    /// Binds a port to an address whose host has been looked up.
    pub fn bind(&mut self, mut target: Target) -> Result<()> {
        let direction = self.ports.get(target.handle).direction;
        let binding = match target.address {
            Address::RawTcp { .. } | Address::RawUdp { .. } => {
                self.places.bind(&mut target, direction)?;
                Binding::Raw
            }
            _ => self.endpoints.bind(&mut target)?,
        };
        let Target { handle, mode, address, is_open, queue, .. } = target;
        self.options.config.queues.extend(queue.map(|length| (handle, length)));
        let queue = queue.map_or(String::new(), |length| format!("?queue={length}"));
        let site = Site { address: format!("{address}{queue}"), mode, is_open };
        self.ports.bind(handle, site, if is_open { binding.opened() } else { binding });
        Ok(())
    }

    pub fn local_address(&self, port: impl ToPort) -> Result<&str> {
        let port = self.ports.get(self.configured_ports()?.find(port)?);
        match port.site {
            Some(Site { address, mode: BindMode::Passive, .. }) => Ok(address),
            _ => fail!(Port, "port `{}` is not bound as passive, so it has no address", port.name),
        }
    }

    pub fn close_port(&mut self, port: impl ToPort, staging: Option<&Staging>) -> Result<usize> {
        let port = self.configured_ports()?.find_native(port)?;
        if staging.is_some_and(|staging| staging.is_staged(port)) {
            let name = self.ports.name(port.handle);
            fail!(Port, "port `{name}` is in a staged batch; sync before closing it");
        }
        self.ports.close(port);
        Ok(port.handle)
    }

    /// The main component's ports, between configuring and the first connect.
    pub fn mains(&self) -> &[MainPort] {
        if let Stage::Configured(network, _) = &self.stage { &network.ports } else { &[] }
    }

    /// Makes the engine and the staging, at the first connect. If that fails, nothing has changed.
    pub fn launch(&mut self, interrupter: &Interrupter) -> Result<(Engine, Staging)> {
        let bindings = self.configured_ports()?.bindings()?;
        self.endpoints.tls = self.options.load_tls()?;
        let mut config = self.options.config.clone();
        config.id =
            getrandom::u64().map_err(|cause| Error::io("draw an identifier", cause.into()))?;
        if !config.resume.is_zero() {
            let drawn = getrandom::fill(&mut config.seed.0);
            drawn.map_err(|cause| Error::io("draw a secret", cause.into()))?;
        }
        if let Stage::Configured(_, compiled) = &self.stage {
            sharing::offer(&self.options, (compiled, &self.main), &self.ports, &mut config)?;
        }
        let can_wait = config.preemptive || !self.endpoints.is_empty() || !self.places.is_empty();
        let net = can_wait.then(|| Net::new(interrupter)).transpose();
        let mut net = net.map_err(|cause| Error::io("make the descriptors to wait on", cause))?;
        let recorder = Recorder::create(&self.options, &self.main, &self.ports, self.mains())?;
        config.record = recorder.is_some();
        let Stage::Configured(network, _) = std::mem::replace(&mut self.stage, Stage::Launched)
        else {
            return Err(Error::internal("a connector was launched twice"));
        };
        if let Some(net) = &mut net {
            net.settle(
                std::mem::take(&mut self.endpoints),
                std::mem::take(&mut self.places),
                &config,
            );
        }
        self.ports.finish_binding();
        let mut controller = Controller::new(*network, bindings, config);
        let closed = self.ports.iter().enumerate().filter(|(_, port)| port.is_closed);
        closed.for_each(|(handle, _)| controller.close_port(handle));
        let engine = Engine::new(controller, net, recorder, &self.options, interrupter.clone());
        Ok((engine, Staging::new(&self.ports, &self.options.config)))
    }
}

#[cfg(test)]
mod tests {
    use super::{Interrupter, Options, Setup};

    #[test]
    fn an_application_that_needs_the_helper_between_its_syncs_is_not_prompt() {
        let mut setup = Setup::new(Options::new());
        setup.configure(b"import std.reo;", "sync").unwrap();
        setup.bind_native(0).and(setup.bind_native(1)).unwrap();
        let (mut engine, mut staging) = setup.launch(&Interrupter::new()).unwrap();
        assert!(engine.connect(None).is_ok());
        for is_helped in [false, true, false] {
            for _ in 0..8 {
                if is_helped {
                    engine.turn();
                }
                engine.start_sync(&mut staging, None);
                engine.finish_sync(&mut staging).unwrap();
            }
            assert_eq!(engine.is_prompt(), !is_helped);
        }
    }
}
