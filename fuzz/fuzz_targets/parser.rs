//! Any bytes as PDL: they compile and run, or get diagnostics, and nothing panics.

#![no_main]

use reowolf::internals::compiler::{self, Compiled, NoModules};
use reowolf::internals::syntax::Diagnostics;
use reowolf::internals::vm::{Limits, Machine, Message, Oracle, Pause, PortId, Program, Stop};

const MAX_BLOCKS: usize = 4;

/// Answers from the bits of a counter, so that different branches run.
struct Varied(u32);

impl Oracle for Varied {
    fn fires(&mut self, port: PortId) -> Result<bool, Pause> {
        Ok(self.0 >> (port.0 % 3) & 1 == 0)
    }

    fn get(&mut self, _: PortId) -> Result<Message, Pause> {
        Ok(vec![1, 2, 3].into())
    }

    fn put(&mut self, _: PortId, _: Option<Message>) -> Result<(), Pause> {
        Ok(())
    }

    fn choose(&mut self, alternatives: u32) -> Result<u32, Pause> {
        Ok(self.0 % alternatives)
    }
}

/// Each block must do the same again after an undo, and after a save and a load.
fn exercise(machine: &mut Machine, program: &Program, limits: &Limits) {
    let run = |machine: &mut Machine, answers: usize| {
        machine.run(program, limits, &mut { limits.max_steps }, &mut Varied(answers as u32))
    };
    let saved = |machine: &Machine| {
        let mut bytes = Vec::new();
        machine.save(program, &mut bytes);
        bytes
    };
    for block in 0..MAX_BLOCKS {
        if run(machine, block) != Stop::EnteredBlock {
            return;
        }
        let (state, mark) = (saved(machine), machine.mark());
        let first = run(machine, block);
        machine.undo(mark);
        assert_eq!(saved(machine), state);
        machine.load(program, &mut &state[..]);
        let second = run(machine, block);
        // What is shared, and so what a write costs, may differ after a load.
        assert!(first == second || first == Stop::OutOfFuel || second == Stop::OutOfFuel);
        if second != Stop::LeftBlock {
            return;
        }
    }
}

/// Rendering costs more than compiling, so only the last diagnostic is shown.
fn show(diagnostics: &Diagnostics) {
    if let Some(last) = diagnostics.iter().last() {
        assert!(last.to_string().contains(&format!("{}:{}:", last.file(), last.line())));
    }
}

fn refuse(errors: &Diagnostics) {
    assert!(errors.has_errors());
    show(errors);
}

fn instantiate(compiled: &Compiled, main: &str) {
    let limits = Limits {
        max_steps: 2_000,
        max_message_bytes: 1_000,
        max_array_length: 100,
        max_channels: 100,
        ..Limits::default()
    };
    match compiler::instantiate(compiled, main, &limits) {
        Ok(mut network) => {
            for component in network.components.iter_mut().take(4) {
                exercise(&mut component.machine, &compiled.program, &limits);
            }
        }
        Err(errors) => refuse(&errors),
    }
}

libfuzzer_sys::fuzz_target!(|source: &[u8]| {
    match compiler::compile("fuzz.pdl", source, &mut NoModules) {
        Ok(compiled) => {
            show(&compiled.warnings);
            compiled.components().take(4).for_each(|main| instantiate(&compiled, main));
            // A comment on the first line is tried as a main string.
            let first_line = source.split(|&byte| byte == b'\n').next().unwrap_or_default();
            if let Some(main) = first_line.strip_prefix(b"//") {
                instantiate(&compiled, &String::from_utf8_lossy(main));
            }
        }
        Err(errors) => refuse(&errors),
    }
});
