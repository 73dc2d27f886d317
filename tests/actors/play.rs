//! Runs a TLDR program on a connector, as `reowolf run` does. The benchmark uses this too.

use reowolf::internals::actors::{ModelFailureKind, Translation};
use reowolf::{Connector, ErrorKind, Mode, Options};

/// What a run has shown.
#[derive(Debug, Default, PartialEq)]
pub struct Played {
    pub printed: String,
    /// With its line.
    pub failure: Option<(ModelFailureKind, u32)>,
    pub main_has_died: bool,
}

pub fn play(translation: &Translation) -> Played {
    let mut options = Options::new().mode(Mode::Cooperative);
    options.set("max_steps", "1000000000").unwrap();
    let mut connector = Connector::with_options(options);
    connector.configure(translation.pdl(), translation.main_to_run()).unwrap();
    connector.bind_native(Translation::LOG).unwrap();
    connector.connect(None).unwrap();
    let mut played = Played::default();
    while played.failure.is_none() {
        connector.get(Translation::LOG).unwrap();
        match connector.sync(None) {
            Err(error) if matches!(error.kind(), ErrorKind::NoSolution | ErrorKind::Closed) => {
                break;
            }
            result => _ = result.unwrap(),
        }
        let step = translation.printout(connector.gotten(Translation::LOG).unwrap()).unwrap();
        played.printed += &String::from_utf8_lossy(&step.text);
        played.failure = step.failure.map(|failure| (failure.kind, failure.diagnostic.line()));
        played.main_has_died |= step.ends_main && played.failure.is_none();
    }
    played
}

/// Programs that spawn and end `COUNT` actors, and print that number. Each has a name, and says
/// whether all its actors are alive at once.
pub const CROWDS: [(&str, bool, &str); 4] = [
    (
        "one after another",
        false,
        "struct Job := { left:int; boss:main; };
        actor link := { receive job:Job := {
            if job.left = 1 { send job.boss COUNT; }
            else { let next:link := spawn link (left := job.left - 1; boss := job.boss;); };
            die;
        } };
        actor main := {
            receive start:args := { let first:link := spawn link (left := COUNT; boss := me;); };
            receive count:int := { printint(count); die; };
        };",
    ),
    (
        "in waves of 50",
        false,
        "actor worker := { receive boss:main := { send boss true; die; } };
        actor main := {
            var done:int := 0;
            var crew:[worker] := [];
            let hire() : unit := { crew := []; for n in [1 .. 50] { let w:worker := spawn worker me; crew := concat(crew, [w]); } };
            receive start:args := { hire(); };
            receive report:bool := {
                done := done + 1;
                if done = COUNT { printint(done); die; } else if done % 50 = 0 { hire(); };
            };
        };",
    ),
    (
        "all at once",
        true,
        "actor worker := { receive boss:main := { send boss true; die; } };
        actor main := {
            var done:int := 0;
            receive start:args := { for n in [1 .. COUNT] { let w:worker := spawn worker me; } };
            receive report:bool := { done := done + 1; if done = COUNT { printint(done); die; }; };
        };",
    ),
    (
        "idle in a list until their turn",
        true,
        "actor worker := { var name:[char] := \"idle\"; receive boss:main := { send boss true; die; } };
        actor main := {
            var done:int := 0;
            var crew:[worker] := [];
            receive start:args := {
                for n in [1 .. COUNT] { let w:worker := spawn worker; crew := concat(crew, [w]); };
                send crew.[0] me;
            };
            receive report:bool := {
                done := done + 1;
                if done = length(crew) { printint(done); die; };
                send crew.[done] me;
            };
        };",
    ),
];
