//! Echo servers of each kind, and what a client of one must come through.

use reowolf::{ErrorKind, Options};
use rustix::process::Signal;

use crate::in_parallel;
use crate::support::*;

/// Runs `test` on the address of a blocking and of an async server, neither of which may fail.
pub fn with_each_server(medium: Medium, seats: usize, options: &[&str], test: impl Fn(&str)) {
    println!("a blocking server over {medium}");
    let (server, address) = medium.serve(c_service(), seats, options);
    test(&address);
    server.succeed();
    #[cfg(feature = "tokio")]
    {
        println!("an async server over {medium}");
        asynchronous::serve_during(medium, seats, options, test);
    }
}

#[test]
fn an_open_client_in_c_goes_on_after_doubt() {
    in_parallel(Medium::ALL, |medium| assert_goes_on_after_doubt(medium, c_service()));
}

#[test]
fn a_client_that_is_not_open_is_over_when_its_server_is_killed() {
    for medium in Medium::ALL {
        let (server, address) = medium.serve(c_service(), 1, &[]);
        let mut client = medium.client(&address);
        call(&mut client, b"alive");
        server.signal(Signal::KILL);
        eventually("the server is missed", || client.partner("request").unwrap() == 0);
        assert_fails(ask(&mut client, b"dead"), ErrorKind::PeerLost, "over");
    }
}

#[test]
fn tls_refuses_an_open_dialler_in_one_sync_and_harms_no_other_client() {
    let (server, address) = Medium::Tls.serve(c_service(), 1, &[]);
    let authority = Authority::new();
    let mut options = Options::new();
    for (name, value) in authority.issue("stranger", "") {
        options.set(name, &value).unwrap();
    }
    let mut stranger = client_at(Medium::Tcp.connector(options), &format!("{address}?open"));
    assert_fails(ask(&mut stranger, b"let me in"), ErrorKind::Refused, "authority");
    stranger.put("ask", "please").unwrap();
    assert_fails(stranger.sync(BRIEFLY * 4), ErrorKind::Timeout, "authority");
    Witness::new(Medium::Tls, &address).make_calls(10);
    server.succeed();
}

/// The system's resolver answers for both of these hosts without asking any name server.
#[test]
fn an_open_dialler_looks_its_host_up_when_it_dials() {
    let mut lost = Medium::Tcp.client("[::1%no-such-device]:9?open");
    eventually("a timeout tells of the lookup", || {
        lost.get("hear").unwrap();
        lost.sync(BRIEFLY).unwrap_err().to_string().contains("lookup")
    });
    let (server, address) = Medium::Tcp.serve(c_service(), 1, &[]);
    let mut client = Medium::Tcp.client(&(address.replace("127.0.0.1", "0x7f000001") + "?open"));
    for _ in 0..3 {
        call(&mut client, b"found");
        let partner = client.partner("request").unwrap();
        client.drop_partner(partner).unwrap();
    }
    server.succeed();
}

#[cfg(feature = "tokio")]
mod asynchronous {
    use reowolf::{AsyncConnector, Mode, Result};
    use tokio::sync::oneshot;

    use super::*;

    fn configured(medium: Medium, mut options: Options, main: &str) -> AsyncConnector {
        medium.options().iter().for_each(|(name, value)| options.set(name, value).unwrap());
        let mut connector = AsyncConnector::with_options(options);
        connector.configure(SERVICE, main).unwrap();
        connector
    }

    fn block_on<T>(future: impl Future<Output = T>) -> T {
        tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(future)
    }

    async fn server(medium: Medium, seats: usize, options: Options) -> Result<AsyncConnector> {
        let main = format!("server(requests={seats}, answers={seats})");
        let mut server = configured(medium, options.mode(Mode::Preemptive), &main);
        let mut address = medium.fresh_address();
        for port in 0..2 * seats {
            server.bind_passive(port, format!("{address}?open")).await?;
            address = server.local_address(0)?.to_owned();
        }
        server.bind_native("events").and(server.bind_native("replies"))?;
        server.connect(PATIENCE).await?;
        Ok(server)
    }

    async fn echo(server: &mut AsyncConnector) -> Result<()> {
        loop {
            server.get("events")?;
            server.sync(None).await?;
            server.put_owned("replies", server.gotten("events")?.to_vec())?;
            server.sync(None).await?;
        }
    }

    pub fn serve_during(medium: Medium, seats: usize, settings: &[&str], test: impl Fn(&str)) {
        let mut options = Options::new();
        for (name, value) in settings.iter().filter_map(|it| it.split_once('=')) {
            options.set(name, value).unwrap();
        }
        let ((tell, address), (end, ended)) = (oneshot::channel(), oneshot::channel::<()>());
        let serving = std::thread::spawn(move || {
            block_on(async {
                let mut server = server(medium, seats, options).await.unwrap();
                tell.send(server.local_address(0).unwrap().to_owned()).unwrap();
                tokio::select! {
                    failure = echo(&mut server) => failure.unwrap(),
                    _ = ended => {}
                }
                server.close().await;
            })
        });
        test(&address.blocking_recv().unwrap());
        drop(end);
        serving.join().unwrap();
    }

    async fn client(medium: Medium, address: &str) -> Result<AsyncConnector> {
        let mut client = configured(medium, Options::new().peer_timeout(SHORT_PATIENCE), "client");
        client.bind_native("ask").and(client.bind_native("hear"))?;
        for port in ["request", "answer"] {
            client.bind_active(port, format!("{address}?open")).await?;
        }
        client.connect(PATIENCE).await?;
        Ok(client)
    }

    async fn call(client: &mut AsyncConnector, message: &str) -> Result<()> {
        client.put("ask", message)?;
        client.sync(PATIENCE).await?;
        client.get("hear")?;
        client.sync(PATIENCE).await?;
        assert_eq!(client.gotten("hear")?, message.as_bytes());
        Ok(())
    }

    #[test]
    fn an_open_client_goes_on_after_doubt() {
        in_parallel(Medium::ALL, |medium| {
            let (server, address) = medium.serve(c_service(), 1, &[]);
            block_on(async {
                let mut client = client(medium, &address).await.unwrap();
                call(&mut client, "before").await.unwrap();
                server.freeze();
                assert_fails(call(&mut client, "lost").await, ErrorKind::InDoubt, "");
                server.signal(Signal::CONT);
                call(&mut client, "after").await.unwrap();
            });
        });
    }

    #[test]
    fn the_task_seats_a_client_while_the_application_is_away() {
        for medium in Medium::ALL {
            block_on(async {
                let mut server = server(medium, 1, Options::new()).await.unwrap();
                let address = server.local_address(0).unwrap().to_owned();
                let joining = tokio::task::spawn_blocking(move || medium.client(&address));
                let mut client = joining.await.unwrap();
                let partner = server.partner("answers[0]").unwrap();
                assert!(server.partner_name(partner).unwrap().is_some());
                server.drop_partner(partner).unwrap();
                assert_eq!(server.partner("answers[0]").unwrap(), 0);
                assert_fails(hear(&mut client), ErrorKind::Closed, "dropped");
            });
        }
    }
}
