//! One peer as a process. It answers each command on standard input with one line.

use std::time::Duration;

use reowolf::{Connector, Result};

use super::scene::{self, BRIEFLY_MS, PDL, first_word};

const PATIENCE: Duration = Duration::from_secs(50);

pub fn serve(main: &str, options: &[String]) {
    let mut connector = Connector::new();
    for (name, value) in options.iter().map(|option| option.split_once('=').unwrap()) {
        connector.set_option(name, value).unwrap();
    }
    connector.configure(PDL, main).unwrap();
    for line in std::io::stdin().lines().map(std::io::Result::unwrap) {
        let answer = obey(&mut connector, &line);
        println!("{}", answer.unwrap_or_else(|it| scene::failed(it.kind(), &it.to_string())));
    }
}

fn obey(connector: &mut Connector, line: &str) -> Result<String> {
    let (verb, rest) = first_word(line);
    let (port, address) = first_word(rest);
    match verb {
        "listen" => {
            connector.bind_passive(port, address).unwrap();
            return connector.local_address(port).map(str::to_owned);
        }
        "dial" => connector.bind_active(port, address).unwrap(),
        "connect" => return Ok(connect(connector).to_owned()),
        "sync" => return sync(connector, rest, PATIENCE),
        "try" => return sync(connector, rest, Duration::from_millis(BRIEFLY_MS)),
        "close" => connector.close_port(port)?,
        "leave" => drop(std::mem::take(connector)),
        _ => panic!("no such command: {line}"),
    }
    Ok("done".to_owned())
}

fn connect(connector: &mut Connector) -> &'static str {
    let count = connector.ports().len();
    for port in 0..count {
        // It fails for exactly the ports that listen or dial already.
        let _ = connector.bind_native(port);
    }
    connector.connect(PATIENCE).unwrap();
    scene::connected(connector.inspect(|controller| controller.decides()).unwrap())
}

fn sync(connector: &mut Connector, batches: &str, timeout: Duration) -> Result<String> {
    for (index, batch) in scene::batches(batches).into_iter().enumerate() {
        if index > 0 {
            connector.next_batch()?;
        }
        for (port, message) in batch {
            match message {
                Some(message) => connector.put_owned(port, message)?,
                None => connector.get(port)?,
            }
        }
    }
    let index = connector.sync(timeout)?;
    let gotten =
        connector.ports().filter_map(|(port, _)| Some((port, connector.gotten(port).ok()?)));
    Ok(scene::committed(index, gotten))
}
