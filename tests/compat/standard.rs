//! Each released component of the standard library answers random batches as it did.

use std::fs::read_to_string;
use std::process::Command;

use fastrand::Rng;

use crate::stored;
use crate::support::Process;
use crate::version::Version;

const SEED: u64 = 1;
const ROUNDS: usize = 200;

struct Component {
    main: String,
    inputs: Vec<String>,
    outputs: Vec<String>,
}

impl Component {
    /// Reads a line of `std.txt`, unless that is a function. Every array and number is made 2.
    fn read(fact: &str) -> Option<Component> {
        let (name, parameters) = fact.split_once(": ")?.1.strip_suffix(')')?.split_once('(')?;
        let (mut arguments, mut inputs, mut outputs) = (Vec::new(), Vec::new(), Vec::new());
        for (kind, name) in parameters.split(", ").filter_map(|it| it.split_once(' ')) {
            let ports = if kind.starts_with("out") { &mut outputs } else { &mut inputs };
            match kind {
                "in" | "out" => ports.push(name.to_owned()),
                "in[]" | "out[]" => {
                    ports.extend([0, 1].map(|index| format!("{name}[{index}]")));
                    arguments.push(format!("{name}=2"));
                }
                "msg" => arguments.push(format!("{name}=\"a\"")),
                _ => arguments.push(format!("{name}=2")),
            }
        }
        let main = format!("{name}({})", arguments.join(", ")).replace("()", "");
        (!name.contains(' ')).then_some(Component { main, inputs, outputs })
    }

    fn random_batch(&self, rng: &mut Rng) -> String {
        let mut put = |port| format!("{port}={}", ["a", "ab", "cd"][rng.usize(..3)]);
        let mut batch: Vec<_> = self.inputs.iter().map(&mut put).collect();
        batch.extend(self.outputs.iter().cloned());
        batch.retain(|_| rng.bool());
        batch.join(" ")
    }
}

#[test]
#[ignore = "needs the release: make test-compat"]
fn each_component_gives_the_same_results() {
    let facts = read_to_string(stored().join("std.txt")).unwrap();
    let components: Vec<_> = facts.lines().filter_map(Component::read).collect();
    assert!(!components.is_empty());
    let mut rng = Rng::with_seed(SEED);
    for component in components {
        let main = &component.main;
        let mut peers = [Version::Released, Version::Current]
            .map(|version| Process::spawn(Command::new(version.kit()).args(["peer", main])));
        let syncs = (0..ROUNDS).map(|_| format!("sync {}", component.random_batch(&mut rng)));
        let mut has_delivered = component.outputs.is_empty();
        for command in ["connect".to_owned()].into_iter().chain(syncs) {
            // Of a failure, only the kind is compared.
            let [old, new] = peers.each_mut().map(|peer| {
                peer.write_line(&command);
                peer.read_line().split(':').next().unwrap().to_owned()
            });
            assert_eq!(new, old, "seed {SEED}, {main}: {command}");
            has_delivered |= old.contains('=');
        }
        assert!(has_delivered, "seed {SEED}: no batch made {main} put anything");
    }
}
