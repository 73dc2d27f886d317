//! The methods that never wait, and so are the same in each kind of connector.
//!
//! They are macros so that each connector has them as its own, with their documentation, and users
//! import no trait. A connector has the fields `setup` and `session`, and imports the names used here.

/// The methods for the time before connect.
macro_rules! setup_methods {
    () => {
        /// A connector with the default options.
        pub fn new() -> Self {
            Self::with_options(Options::new())
        }

        /// Sets an option by name, as [`Options::set`] does, at any time before connect. Limits bound
        /// composites only if they are set before configure.
        pub fn set_option(&mut self, name: &str, value: &str) -> Result<()> {
            self.setup.set_option(name, value)
        }

        /// Makes `import name;` find `pdl`, in the description that is configured next.
        pub fn register_module(&mut self, name: &str, pdl: impl AsRef<[u8]>) -> Result<()> {
            self.setup.register_module(name, pdl.as_ref())
        }

        /// Compiles a description and instantiates its component `main`, which may give array lengths
        /// and value parameters: `"room(inputs=8, history=16)"`.
        ///
        /// # Errors
        /// [`Pdl`](crate::ErrorKind::Pdl), with every diagnostic. The connector may be configured again.
        pub fn configure(&mut self, pdl: impl AsRef<[u8]>, main: &str) -> Result<()> {
            self.setup.configure(pdl.as_ref(), main)
        }

        /// As [`configure`](Self::configure), from a file. Its `import a.b;` also finds `a/b.pdl`
        /// beside it. The files are read on the calling thread.
        pub fn configure_file(&mut self, path: impl AsRef<Path>, main: &str) -> Result<()> {
            self.setup.configure_file(path.as_ref(), main)
        }

        /// What in the configured description may not do what was meant.
        pub fn warnings(&self) -> &Diagnostics {
            &self.setup.warnings
        }

        /// The handle of the port `name`: its position among the main component's ports, where arrays
        /// count element by element.
        pub fn port(&self, name: &str) -> Result<usize> {
            self.setup.configured_ports()?.find(name)
        }

        /// Each port's name and direction, in the order of their handles. None before configure.
        pub fn ports(&self) -> impl ExactSizeIterator<Item = (&str, Direction)> {
            self.setup.ports.iter().map(|port| (port.name, port.direction))
        }

        /// Keeps a port for the application, which puts on an `in` port and gets on an `out` port.
        pub fn bind_native(&mut self, port: impl ToPort) -> Result<()> {
            self.setup.bind_native(port)
        }

        /// What to dial to reach a passive port.
        pub fn local_address(&self, port: impl ToPort) -> Result<&str> {
            self.setup.local_address(port)
        }
    };
}

/// The methods that stage batches and read what a round has brought.
macro_rules! staging_methods {
    () => {
        /// Adds to the current batch: put a copy of `message` on a native `in` port.
        #[inline]
        pub fn put(&mut self, port: impl ToPort, message: impl AsRef<[u8]>) -> Result<()> {
            let (staging, bytes) = (Session::staging(&mut self.session)?, message.as_ref());
            staging.put(&self.setup.ports, port, bytes.len(), |pool| pool.copy(bytes))
        }

        /// As [`put`](Self::put), without the copy.
        pub fn put_owned(&mut self, port: impl ToPort, message: Vec<u8>) -> Result<()> {
            let staging = Session::staging(&mut self.session)?;
            staging.put(&self.setup.ports, port, message.len(), |_| message.into())
        }

        /// As [`put`](Self::put), but reads the bytes where they are. `message` is what keeps them
        /// there, such as a clone of an `Arc<Vec<u8>>`, a `Bytes` or a `&'static [u8]`.
        ///
        /// It is dropped by the time the sync returns, whatever the result, or its future is dropped.
        /// So `Arc::get_mut` then gives the buffer back. What must outlive the sync, as in a `fifo`
        /// or a queue, is copied at its end. For a plain slice, see
        /// [`Connector::sync_with`](crate::Connector::sync_with).
        pub fn put_borrowed(
            &mut self,
            port: impl ToPort,
            message: impl std::ops::Deref<Target: AsRef<[u8]>> + Send + Sync + 'static,
        ) -> Result<()> {
            Session::staging(&mut self.session)?.lend_from(&self.setup.ports, port, message)
        }

        /// Adds to the current batch: get a message from a native `out` port.
        #[inline]
        pub fn get(&mut self, port: impl ToPort) -> Result<()> {
            Session::staging(&mut self.session)?.get(&self.setup.ports, port)
        }

        /// Starts an empty batch, as an alternative to those before it, and returns its index. The
        /// first batch, 0, is always there.
        pub fn next_batch(&mut self) -> Result<usize> {
            Session::staging(&mut self.session)?.next_batch()
        }

        /// The message that the last sync got on `port`.
        #[inline]
        pub fn gotten(&self, port: impl ToPort) -> Result<&[u8]> {
            match &self.session {
                Some(session) => session.staging.gotten(&self.setup.ports, port),
                None => fail!(State, "this connector is not connected, so it has gotten nothing"),
            }
        }
    };
}

/// The methods about who holds the ports, and how far the rounds have come.
macro_rules! partner_methods {
    () => {
        /// How many rounds this side has committed, with or without this application: 0 before
        /// connect, and final once the connector is over.
        ///
        /// After [`InDoubt`](crate::ErrorKind::InDoubt) has ended the connector, compare it with the
        /// other peers of this side. If one has counted more, the round in doubt committed. Another
        /// side counts its own rounds, so its number tells nothing.
        pub fn rounds(&mut self) -> Result<u64> {
            self.session.as_mut().map_or(Ok(0), |session| session.enter(|engine| engine.rounds()))
        }

        /// Who holds `port` now: 0 if nobody does, and -1 if it is native. Otherwise a positive
        /// number, which is the same for all of one partner's ports and is never used again.
        /// `std.peer` gives the same number.
        pub fn partner(&mut self, port: impl ToPort) -> Result<i64> {
            let handle = self.setup.configured_ports()?.find(port)?;
            match &mut self.session {
                Some(session) => session.enter(|engine| engine.partner(handle)),
                None => Ok(-i64::from(self.setup.ports.slot(handle).is_some())),
            }
        }

        /// A partner's address and, under TLS, a space and the subject of its certificate. `None`
        /// once it has gone.
        pub fn partner_name(&mut self, partner: i64) -> Result<Option<String>> {
            let Some(session) = &mut self.session else { return Ok(None) };
            session.enter(|engine| engine.partner_name(partner))
        }

        /// One PDL text whose `main` is all the peers of this side that share, joined as they have
        /// connected. It is the same at each of them, and `reowolf verify` and `graph` accept it.
        /// The others' descriptions are compiled for this on the calling thread.
        ///
        /// # Errors
        /// [`State`](crate::ErrorKind::State) before connect, or without [`Options::share`].
        /// [`Limit`](crate::ErrorKind::Limit) if the descriptions together pass this peer's limits,
        /// and [`Pdl`](crate::ErrorKind::Pdl) if one does not compile here.
        pub fn describe(&mut self) -> Result<String> {
            let roll = self.session.as_mut().map(|session| session.enter(|engine| engine.roll()));
            crate::connector::sharing::describe(&self.setup.options, roll.transpose()?.flatten())
        }

        /// Ends the connection to the partner of an open port, whose ports become vacant.
        ///
        /// # Errors
        /// [`Argument`](crate::ErrorKind::Argument) if there is no such partner or it has gone, and
        /// [`Port`](crate::ErrorKind::Port) if one of its ports is not open.
        pub fn drop_partner(&mut self, partner: i64) -> Result<()> {
            match &mut self.session {
                Some(session) => session.enter(|engine| engine.drop_partner(partner))?,
                None => fail!(State, "this connector is not connected, so it has no partners"),
            }
        }
    };
}

/// The methods of a connector that has a helper thread, and the fields `interrupter` and `beacon`.
macro_rules! threaded_methods {
    () => {
        /// A connector with the given options.
        pub fn with_options(options: Options) -> Self {
            let (setup, interrupter) = (Setup::new(options), Interrupter::new());
            Self { session: None, setup, interrupter, beacon: None }
        }

        /// The session, which the first connect makes.
        fn launched(&mut self) -> Result<(&mut Session, &Ports)> {
            let session = match &mut self.session {
                Some(session) => session,
                none => {
                    let (mut engine, staging) = self.setup.launch(&self.interrupter)?;
                    if let Some(beacon) = &self.beacon {
                        engine.set_beacon(beacon.clone());
                    }
                    none.insert(Session::new(engine, staging))
                }
            };
            Ok((session, &self.setup.ports))
        }

        /// A descriptor for an event loop, readable when polling the connect or the sync that was
        /// started has work to do, and never between calls. It is the same one for the connector's
        /// life; only wait on it.
        pub fn fd(&mut self) -> Result<BorrowedFd<'_>> {
            let beacon = match &mut self.beacon {
                Some(beacon) => beacon,
                none => {
                    let made =
                        Beacon::new().map_err(|cause| Error::io("make a descriptor", cause))?;
                    let beacon = Arc::new(made);
                    if let Some(session) = &mut self.session {
                        session.enter(|engine| engine.set_beacon(beacon.clone()))?;
                    }
                    none.insert(beacon)
                }
            };
            Ok(Beacon::as_fd(beacon))
        }

        /// A handle with which another thread can end this connector's wait.
        pub fn interrupter(&self) -> Interrupter {
            self.interrupter.clone()
        }
    };
}

/// `Default` and `Debug`.
macro_rules! standard_traits {
    ($connector:ident) => {
        impl Default for $connector {
            fn default() -> $connector {
                $connector::new()
            }
        }

        impl fmt::Debug for $connector {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($connector))
                    .field("ports", &self.ports().collect::<Vec<_>>())
                    .finish_non_exhaustive()
            }
        }
    };
}

pub(super) use {
    partner_methods, setup_methods, staging_methods, standard_traits, threaded_methods,
};
