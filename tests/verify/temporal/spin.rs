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
        for depth in ["-m10000", "-m3000000"] {
            let arguments = ["-f", "-a", "-w16", depth, "-N", &format!("c{claim}")];
            let text = self.run("./pan", &arguments[usize::from(!is_fair)..]);
            assert!(text.contains("errors: "), "{text}");
            if !text.contains("errors: 0") || !text.contains("depth too small") {
                return text.contains("errors: 0");
            }
        }
        panic!("SPIN's search is too deep");
    }
}
