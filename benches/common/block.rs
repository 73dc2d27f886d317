//! Runs one component's block on the machine alone, without a search.

use std::hint::black_box;

use reowolf::internals::compiler::{self, NoModules};
use reowolf::internals::vm::{Limits, Message, Oracle, Pause, PortId, Stop};

/// A round in which every port that is asked about fires.
struct Eager {
    input: Message,
    output: Option<Message>,
}

impl Oracle for Eager {
    fn fires(&mut self, _: PortId) -> Result<bool, Pause> {
        Ok(true)
    }

    fn get(&mut self, _: PortId) -> Result<Message, Pause> {
        Ok(self.input.clone())
    }

    fn put(&mut self, _: PortId, message: Option<Message>) -> Result<(), Pause> {
        self.output = black_box(message);
        Ok(())
    }

    fn choose(&mut self, _: u32) -> Result<u32, Pause> {
        Ok(0)
    }
}

/// What runs so many blocks of the primitive `main`, each with its mark, its commit and the way to
/// the next. Every `get` gives `input`, and the result is the last message that was put.
pub fn runner(
    source: &str,
    main: &str,
    input: &[u8],
) -> impl FnMut(usize) -> Option<Message> + use<> {
    let limits = Limits::default();
    let compiled = compiler::compile("bench.pdl", source.as_bytes(), &mut NoModules).unwrap();
    let mut machine =
        compiler::instantiate(&compiled, main, &limits).unwrap().components.remove(0).machine;
    let mut oracle = Eager { input: input.into(), output: None };
    move |count| {
        for _ in 0..count {
            let (program, mut fuel) = (&compiled.program, limits.max_steps);
            assert_eq!(machine.run(program, &limits, &mut fuel, &mut oracle), Stop::EnteredBlock);
            machine.mark();
            assert_eq!(machine.run(program, &limits, &mut fuel, &mut oracle), Stop::LeftBlock);
            machine.commit();
        }
        oracle.output.take()
    }
}
