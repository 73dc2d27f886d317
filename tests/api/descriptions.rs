//! Configuring: modules, diagnostics, and the ports that result.

use std::fs;

use reowolf::{Connector, Direction, ErrorKind};

use crate::support::*;

const PIPE: &str = "primitive pipe(in a, out b) { while (true) synchronous { put(b, get(a)); } }";
const IMPORTER: &str = "import parts.pipe; composite main(in a, out b) { new pipe(a, b); }";

#[test]
fn handles_count_array_elements_but_not_values() {
    let pdl = "primitive room(in[] clients, int size, out log) {}";
    let connector = peer(pdl, "room(clients=2, size=9)", &[]);
    let ports =
        [("clients[0]", Direction::In), ("clients[1]", Direction::In), ("log", Direction::Out)];
    assert_eq!(connector.ports().collect::<Vec<_>>(), ports);
    assert_eq!(connector.port("log").unwrap(), 2);
    assert_fails(connector.port("clients"), ErrorKind::Port, "`clients[0]`");
}

#[test]
fn a_wrong_description_gives_diagnostics_and_can_be_replaced() {
    let mut connector = Connector::new();
    let error = connector.configure(format!("\n{IMPORTER}"), "main").unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Pdl);
    assert_eq!(error.diagnostics().unwrap().iter().next().unwrap().line(), 2);
    connector.register_module("parts.pipe", PIPE).unwrap();
    connector.configure(IMPORTER, "main").unwrap();
}

#[test]
fn a_file_imports_the_files_beside_it() {
    let dir = tempfile::tempdir().unwrap();
    fs::create_dir(dir.path().join("parts")).unwrap();
    fs::write(dir.path().join("main.pdl"), IMPORTER).unwrap();
    let outer = "import inner; composite pipe(in a, out b) { new inner(a, b); }";
    fs::write(dir.path().join("parts/pipe.pdl"), outer).unwrap();
    fs::write(dir.path().join("parts/inner.pdl"), PIPE.replace("pipe", "inner")).unwrap();
    let mut connector = Connector::new();
    connector.configure_file(dir.path().join("main.pdl"), "main").unwrap();
    assert_eq!(connector.ports().len(), 2);

    let error = Connector::new().configure_file(dir.path().join("absent.pdl"), "main").unwrap_err();
    assert_eq!(error.io_error().unwrap().kind(), std::io::ErrorKind::NotFound);
}

#[test]
fn the_same_text_follows_the_module_that_it_is_given_each_time() {
    for (ports, count) in [("in a", 1), ("in a, in b", 2), ("in a", 1)] {
        let mut connector = Connector::new();
        connector.register_module("shop", format!("primitive main({ports}) {{ }}")).unwrap();
        connector.configure("import shop;", "main").unwrap();
        assert_eq!(connector.ports().len(), count);
    }
}
