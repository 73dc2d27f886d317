//! A class as a component that holds an actor's variables and queue, and serves one letter a round.

use super::*;
use crate::actors::MAX_COINS;

impl Emitter<'_> {
    pub(super) fn class(&mut self, id: ClassId) {
        let (class, names) = (&self.model.classes[id.0], &self.classes[id.0]);
        if !self.model.has_table {
            self.component(class, names);
        }
        for index in 0..class.routines.len() {
            routine::emit(self, id, index);
        }
        self.serve(class, names);
        self.open(
            None,
            "",
            format!(
                "msg {}({})",
                names.pack,
                commas(self.model.declarations(&class.state, &names.state))
            ),
        );
        let parts =
            class.state.iter().zip(&names.state).map(|(it, name)| self.model.encode(name, &it.ty));
        self.line(format!("return {};", values::joined(parts)));
        self.line("}");
    }

    /// The parameters that every function of a class starts with, or with `typed` off its arguments.
    pub(super) fn context(
        &self,
        class: &Class,
        names: &ClassNames,
        sender: Option<&str>,
        typed: bool,
    ) -> Vec<String> {
        let actors =
            ["self"].into_iter().chain(sender.filter(|_| self.model.language == Language::Rebeca));
        let handle = self.model.handle();
        let mut all: Vec<_> = actors
            .map(|name| if typed { format!("{handle} {name}") } else { name.into() })
            .collect();
        for (variables, names) in [(&class.known, &names.known), (&class.state, &names.state)] {
            match typed {
                true => all.extend(self.model.declarations(variables, names)),
                false => all.extend(names.iter().cloned()),
            }
        }
        all.extend(names.chooses.then(|| if typed { "int[] picks" } else { "picks" }.to_owned()));
        let births = if typed { "int born, int nested" } else { "born, nested" };
        all.extend(self.model.has_table.then(|| births.to_owned()));
        all
    }

    /// Calls a routine, and passes on what it sent and how it failed.
    pub(super) fn run_routine(&mut self, outcome: &str, routine: &str, arguments: String) {
        self.line(format!("msg {outcome} = {routine}({arguments});"));
        self.line(format!("sent = sent @ sent_in({outcome});"));
        self.line(format!("if (status({outcome}) != 0) return failed(status({outcome}), sent);"));
    }

    /// Takes the counts from `offset` in an outcome. Gives the offset after them.
    pub(super) fn read_counts(
        &mut self,
        outcome: &str,
        mut offset: usize,
        names: &ClassNames,
    ) -> usize {
        for count in self.counts(names) {
            self.line(format!("{count} = readInt({outcome}, {offset});"));
            offset += 4;
        }
        offset
    }

    /// What follows the variables of an outcome: how many choices are used up, and how many rebecs
    /// there are.
    pub(super) fn counts(&self, names: &ClassNames) -> Vec<&'static str> {
        names
            .chooses
            .then_some("picked")
            .into_iter()
            .chain(self.model.has_table.then_some("born"))
            .collect()
    }

    fn component(&mut self, class: &Class, names: &ClassNames) {
        let mut variables = names.variables.clone();
        let coins: Vec<_> =
            (0..coins_needed(class)).map(|coin| variables.fresh(&format!("coin{coin}"))).collect();
        let known: String =
            self.model.declarations(&class.known, &names.known).map(|it| it + ", ").collect();
        let ports = "msg state, msg queue, out step, in mail";
        let about = format!("{} and its queue", plain(&class.name));
        self.open(
            Some(class.span),
            &about,
            format!("primitive {}(short self, {known}{ports})", names.component),
        );
        for ((variable, offset), name) in self.model.with_offsets(&class.state, 0).zip(&names.state)
        {
            let (ty, value) = (
                self.model.type_name(&variable.ty),
                self.model.decode("state", offset, &variable.ty),
            );
            self.line(format!("{ty} {name} = {value};"));
        }
        match commas(coins.iter().map(|coin| format!("boolean {coin}"))) {
            none if none.is_empty() => self.line("while (true) synchronous {"),
            coins => self.line(format!("while (true) synchronous ({coins}) {{")),
        }
        self.take_letter(class, names);
        let serve =
            format!("{}({}, letter)", names.serve, commas(self.context(class, names, None, false)));
        if names.chooses {
            self.line("int[] picks = {};");
        }
        self.line(format!("msg outcome = {serve};"));
        if names.chooses {
            self.decide(class, &coins, &serve);
        }
        self.line("put(step, step_of(self, letter, outcome));");
        if !class.state.is_empty() {
            self.line("if (status(outcome) == 0) {");
            for ((variable, offset), name) in
                self.model.with_offsets(&class.state, OUTCOME_HEAD_BYTES).zip(&names.state)
            {
                self.line(format!(
                    "{name} = {};",
                    self.model.decode("outcome", offset, &variable.ty)
                ));
            }
            self.line("}");
        }
        // Left unsaid, a search would guess that this actor steps, have it and the post office wait
        // for each other, and try every guess for all the other actors before it noticed.
        self.remark(
            "} else put(step, null);",
            "said before waiting for mail, so that nobody waits for a step",
        );
        self.line("if (fires(mail)) queue = queue @ get(mail);");
        self.line("}");
        self.close();
    }

    /// Opens the branch in which the actor steps, and declares `letter` in it.
    fn take_letter(&mut self, class: &Class, names: &ClassNames) {
        let first = "queue[0 : letter_length(readShort(queue, 0))]";
        let rest = "queue = queue[letter.length : queue.length];";
        let Some(counter) = class.stepping.as_ref().map(|stepping| &names.state[stepping.counter])
        else {
            self.line("if (queue.length > 0 && fires(step)) {");
            self.line(format!("msg letter = {first};"));
            return self.line(rest);
        };
        self.line(format!("if (({counter} != 0 || queue.length > 0) && fires(step)) {{"));
        self.remark(
            format!("msg letter = of_short(-1) @ of_int({counter});"),
            "stands for the next statement",
        );
        self.line(format!("if ({counter} == 0) {{"));
        self.line(format!("letter = {first};"));
        self.line(rest);
        self.line("}");
    }

    /// A function cannot make a choice. It asks for one, and is run again with the answer.
    fn decide(&mut self, class: &Class, coins: &[String], serve: &str) {
        self.line("int tossed = 0;");
        self.remark(
            "while (status(outcome) < 0) {",
            "the round picks an alternative, and the step starts again",
        );
        self.line("int low = 0;");
        self.line("int high = -status(outcome) - 1;");
        self.line(format!("for (; low < high && tossed < {}; tossed++) {{", coins.len()));
        self.line("boolean heads = false;");
        for (index, coin) in coins.iter().enumerate() {
            self.line(format!("if (tossed == {index}) heads = {coin};"));
        }
        self.line("if (heads) low = (low + high) / 2 + 1;");
        self.line("else high = (low + high) / 2;");
        self.line("}");
        self.line("picks = picks @ {low};");
        if coins.len() < MAX_COINS {
            self.line(format!("outcome = {serve};"));
        } else {
            let detail =
                format!("one step of `{}` makes more than {MAX_COINS} two-way choices", class.name);
            let site = self.site(ModelFailureKind::Limit, class.span, detail);
            self.line(format!("outcome = low < high ? failed({site}, create(0)) : {serve};"));
        }
        self.line("}");
    }

    fn serve(&mut self, class: &Class, names: &ClassNames) {
        let parameters = commas(self.context(class, names, None, true));
        self.open(None, "", format!("msg {}({parameters}, msg letter)", names.serve));
        let sender = self.model.decode("letter", 2, &Scalar::Null.into()).to_string();
        let mut context = self.context(class, names, Some(&sender), false);
        context.extend(names.chooses.then(|| "0".to_owned()));
        let context = commas(context);
        for (routine, name) in class.routines.iter().zip(&names.routines) {
            let kind = match routine.purpose {
                Purpose::Server(selector) => selector.0 as i64,
                Purpose::Statement => -1,
                Purpose::Method | Purpose::Constructor => continue,
            };
            let parameters = self.model.with_offsets(
                &routine.locals[..routine.parameters],
                self.model.letter_head_bytes(),
            );
            let arguments: String = parameters
                .map(|(it, offset)| format!(", {}", self.model.decode("letter", offset, &it.ty)))
                .collect();
            self.line(format!(
                "if (readShort(letter, 0) == {kind}) return {name}({context}{arguments});"
            ));
        }
        self.line(format!("return done({}({}), create(0));", names.pack, commas(&names.state)));
        self.close();
    }
}

/// How many two-way choices one step can take. Only straight-line code has a known number.
fn coins_needed(class: &Class) -> usize {
    let needed = |routine: &Routine| {
        let Effects { choices, chooses_in_loop, .. } = &routine.effects;
        if *chooses_in_loop || routine.purpose == Purpose::Method && !choices.is_empty() {
            return MAX_COINS;
        }
        choices
            .iter()
            .map(|(_, alternatives)| alternatives.next_power_of_two().ilog2() as usize)
            .sum()
    };
    class.routines.iter().map(needed).max().unwrap_or(0).min(MAX_COINS)
}
