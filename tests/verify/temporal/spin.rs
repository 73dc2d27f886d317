//! Asks SPIN. Debian's build has no `X`, so its formulas have none.

use std::process::Command;

use tempfile::TempDir;

use crate::support::Process;

/// The verifier that SPIN generates for a model and some claims.
pub struct Spin(TempDir);

impl Spin {
    pub fn new(model: &str, claims: impl Iterator<Item = String>) -> Spin {
        let spin = Spin(tempfile::tempdir().unwrap());
        let claims = claims.enumerate().map(|(n, claim)| format!("ltl c{n} {{ {claim} }}\n"));
        let text = format!("{model}\n{}", claims.collect::<String>());
        std::fs::write(spin.0.path().join("model.pml"), text).unwrap();
        spin.run("spin", &["-a", "model.pml"]);
        spin.run("cc", &["-w", "-DNOREDUCE", "-DNFAIR=3", "-o", "pan", "pan.c"]);
        spin
    }

    fn run(&self, program: &str, arguments: &[&str]) -> String {
        Process::spawn(Command::new(program).args(arguments).current_dir(&self.0)).succeed()
    }

    /// With `is_fair`, under SPIN's own weak fairness among processes.
    pub fn holds(&self, claim: usize, is_fair: bool) -> bool {
        let mode = if is_fair { "-f" } else { "-a" };
        let text = self.run("./pan", &["-a", mode, "-w14", "-N", &format!("c{claim}")]);
        assert!(text.contains("errors: ") && !text.contains("depth too small"), "{text}");
        text.contains("errors: 0")
    }
}
