//! Actors that a run makes: their handles, their cost, and Rebeca's `new`.

use reowolf::internals::actors::ModelFailureKind::*;
use reowolf::internals::actors::{self, Language, Options, Translation};
use reowolf::internals::compiler::{self, NoModules};
use reowolf::internals::vm::{ComponentId, Limits, Message, Oracle, Pause, PortId, Stop};
use reowolf::internals::work::work_done;

use crate::commands::{Files, ends as exits, run as command};
use crate::explore::{agreed, behaviour};
use crate::play::{CROWDS, play};
use crate::semantics::ends;
use crate::tldr::run;
use crate::{model, translate};

/// Takes every step.
struct Reader;

impl Oracle for Reader {
    fn fires(&mut self, _: PortId) -> Result<bool, Pause> {
        Ok(true)
    }
    fn get(&mut self, _: PortId) -> Result<Message, Pause> {
        Err(Pause)
    }
    fn put(&mut self, _: PortId, _: Option<Message>) -> Result<(), Pause> {
        Ok(())
    }
    fn choose(&mut self, _: u32) -> Result<u32, Pause> {
        Err(Pause)
    }
}

/// The most bytes that the table holds between rounds.
fn most_bytes(translation: &Translation) -> usize {
    let (compiled, limits) =
        (compiler::compile("", translation.pdl().as_bytes(), &mut NoModules), Limits::default());
    let mut network =
        compiler::instantiate(&compiled.unwrap(), translation.main_to_run(), &limits).unwrap();
    let mut most = 0;
    while network.run(ComponentId(0), &limits, &mut { u64::MAX }, &mut Reader) != Stop::Finished {
        most = most.max(network.held_bytes());
    }
    most
}

#[test]
fn work_is_in_step_with_the_actors_spawned_and_memory_with_those_alive() {
    for (name, are_all_alive, text) in CROWDS {
        let [few, many] = [250, 2_000].map(|count| {
            let translation = translate(&text.replace("COUNT", &count.to_string()), false).unwrap();
            let before: u64 = work_done().iter().sum();
            assert_eq!(play(&translation).printed, format!("{count}\n"));
            let work = work_done().iter().sum::<u64>() - before;
            (work / count, if are_all_alive { 0 } else { most_bytes(&translation) })
        });
        println!("{name}: {few:?}, {many:?}");
        assert!(
            few.0 > 100 && many.0 < few.0 * 11 / 10 && many.1 <= few.1 * 11 / 10,
            "{name}: {few:?}, {many:?}"
        );
    }
}

/// `main` keeps the handle of a dead actor as `KEPT` says, while many more come and go.
const HAUNTED: &str = "struct Box := { name:[char]; all:[(int, ghost)] };
    actor ghost := { receive boss:main := { send boss true; die } receive n:int := { print(\"haunted\") } }
    actor main := {
        var left:int := 60;
        var box:Box := (name := \"box\"; all := []);
        let haunt(dead) : ghost -> unit := {
            let young:ghost := spawn ghost;
            if dead = young { print(\"reborn\") };
            send dead 1; send young me;
        };
        receive start:args := { let first:ghost := spawn ghost me; box.all := [(1, first)] }
        receive gone:bool := { left := left - 1; if left = 0 { print(\"done\"); die }; KEPT }
        receive letter:Box := { box := letter; haunt(letter.all.[0].[1]) }
    }";

#[test]
fn mail_to_the_dead_reaches_no_successor() {
    for kept in ["haunt(box.all.[0].[1])", "send me box; box.all := []"] {
        let text = HAUNTED.replace("KEPT", kept);
        assert_eq!(run(&text).printed, "done\n");
        agreed(&text.replace("60", "4"));
    }
}

#[test]
fn handles_are_used_again_so_that_an_endless_relay_has_few_states() {
    let text = "actor runner := { receive before:runner := { let next:runner := spawn runner me; send before me; die } }
        actor main := { receive start:args := { let first:runner := spawn runner; send first first; die } }";
    let found = behaviour(&translate(text, false).unwrap());
    assert!(
        found.failures.is_empty() && !found.can_deadlock && found.states.len() < 10,
        "{found:?}"
    );
}

#[test]
fn new_makes_a_rebec_with_known_rebecs_and_arguments() {
    let text = "interface Heard { msgsrv hear(int n); }
        reactiveclass Echo(2) { knownrebecs { Heard[2] all; } statevars { Boss maker; }
            Echo(int n) { maker = (Boss)sender; all[1].hear(n); } }
        reactiveclass Late(1) { msgsrv initial(int n) { ((Heard)sender).hear(n); } }
        reactiveclass Boss implements Heard (3) { statevars { int sum; Echo last; boolean is; }
            Boss() { last = true ? new Echo(null, self):(1) : null; new Late():(20); self.more(); }
            msgsrv more() { is = new Echo({self, self}):(300) instanceof Echo; }
            msgsrv hear(int n) { sum += n; } }
        main { Boss boss(); }";
    let found = agreed(&text.replace("Heard (3)", "Heard (4)"));
    assert_eq!((ends(&found), found.failures.len()), (vec!["321 Echo#2 true boss boss".into()], 0));
    assert_eq!(
        agreed(&text.replace("Heard (3)", "Heard (2)")).failures.iter().next().unwrap().0,
        QueueOverflow
    );
    let tree = agreed(&model("tree.rebeca"));
    assert_eq!((ends(&tree).join(", ").as_str(), tree.failures.len()), ("2 0 0, 4 2 0 0 2 0 0", 0));
}

#[test]
fn a_flood_or_endless_new_is_a_finding() {
    for (body, kind) in [
        ("while (true) self.m();", QueueOverflow),
        ("while (true) new B();", TooManyActors),
        ("new C();", TooManyActors),
    ] {
        let text = format!(
            "reactiveclass A(2) {{ A() {{ new B(); self.m(); }} msgsrv m() {{ {body} }} }}
            reactiveclass B {{}} reactiveclass C {{ C() {{ new C(); }} }} main {{ A a(); }}"
        );
        let options = Options { max_alive: Some(30), ..Options::default() };
        let found = behaviour(
            &actors::translate("model", text.as_bytes(), Language::Rebeca, &options).unwrap(),
        );
        assert_eq!(found.failures.iter().map(|failure| failure.0).collect::<Vec<_>>(), [kind]);
    }
}

#[test]
fn a_limit_after_a_choice_is_blamed_on_its_line_and_rebec() {
    let files = Files::new();
    let text =
        "reactiveclass A(2) { statevars { int x; } A() { x = ?(1, 2); self.m(); } msgsrv m() {
        while (x == 1 && pow(1.1, 1.1 * x) > 0) {}
        while (x == 2 && pow(1.1, 1.1 * x) > 0) {} } } main { A a(); }";
    let path = files.write("slow.rebeca", text);
    let finished = command(&format!("run {path} --option max_steps=99999"));
    let line = if finished.stdout.contains("x = 1") { 2 } else { 3 };
    exits(finished, 1, &format!("(in `a`)\n --> {path}:{line}:9"));
}

/// Two dice that each take one of four faces, and then run `SHOW`.
const DICE: &str = "reactiveclass Die(2) { statevars { int face; Die twin; }
    Die(int more) { face = roll() + ?(0, more); twin = self; self.show(); } int roll() { return ?(1, 2); }
    msgsrv show() { SHOW } }
reactiveclass Blank extends Die { Blank() { self.show(); } }
main { Die other():(2); Die die():(2); }";

#[test]
fn each_choice_of_a_constructor_is_a_first_state() {
    let text = DICE.replace("SHOW", "self.show();").replace("Die other():(2); ", "");
    assert_eq!(agreed(&text).states.len(), 4);
    let files = Files::new();
    let path = files.write("dice.rebeca", &text);
    assert!(exits(command(&format!("verify {path}")), 0, "").starts_with("4 states"));
    let steps = exits(command(&format!("run {path} --rounds 2")), 0, "");
    assert!(
        steps.starts_with("main: start; makes die (face = ")
            && steps.contains("\ndie: show() from die"),
        "{steps}"
    );
}

#[test]
fn claims_are_about_the_states_after_the_start() {
    let files = Files::new();
    let path = files.write(
        "dice.rebeca",
        &DICE.replace("SHOW", "if (face == 4) twin = new Blank(); face = 0;"),
    );
    let claims = files.write(
        "dice.property",
        "property { Assertion { Small: die.face <= 4; Own: die.twin == die; Apart: die.twin != other; }
            LTL { Rolled: die.face > 0; Low: die.face < 4; Shown: F(G(die.face == 0 && other.face == 0)); } }",
    );
    let found = exits(command(&format!("verify {path} --property {claims}")), 1, "");
    let verdicts = "  Small: holds\n  Own: false\n  Apart: holds\n  Rolled: holds\n  Low: false\n  Shown: holds\n";
    assert!(found.contains(verdicts), "{found}");
}
