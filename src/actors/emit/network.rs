//! The main component: runs the constructors, and joins the actors to the post office.

use super::*;

impl Emitter<'_> {
    pub(super) fn main(&mut self, hosted: Option<&[usize]>) {
        let actors = &self.model.actors;
        let mut names = Names::reserving([
            "log",
            "from_peer",
            "to_peer",
            "opening",
            "made",
            "start",
            "queues",
            "hosted",
            "room",
        ]);
        let ids: Vec<_> = actors.iter().map(|actor| names.fresh(&actor.name)).collect();
        let peer_ports = if hosted.is_some() { ", in from_peer, out to_peer" } else { "" };
        self.open(
            None,
            "Each step is also put on `log`",
            format!("composite main(out log{peer_ports})"),
        );
        for (index, id) in ids.iter().enumerate() {
            self.line(format!("short {id} = {};", index + 1));
        }
        self.opening("opening", &ids, &mut names);
        self.remark("msg[] made = {};", "the outcomes of the constructors");
        let states: Vec<_> =
            (0..actors.len()).map(|actor| self.construct(actor, &ids, &mut names)).collect();
        self.origin = None;
        self.line("msg start = in_turn(opening, made);");
        self.line(format!("msg[] queues = by_receiver({}, start);", actors.len()));
        let local = hosted.map_or_else(|| (0..actors.len()).collect(), <[usize]>::to_vec);
        let (mut steps, mut mail) = (Vec::new(), Vec::new());
        for &index in &local {
            let (actor, id) = (&actors[index], &ids[index]);
            let ends = [
                format!("{id}_step"),
                format!("from_{id}"),
                format!("to_{id}"),
                format!("{id}_mail"),
            ];
            let [step, from, to, inbox] = ends.map(|end| names.fresh(&end));
            self.origin = Some(actor.span);
            self.line(format!("channel {step} -> {from};"));
            self.line(format!("channel {to} -> {inbox};"));
            let mut arguments = vec![id.clone()];
            arguments.extend(self.constants(&actor.known, &ids, &mut names));
            arguments.extend([
                states[index].clone(),
                format!("first_queue(queues[{id}])"),
                step,
                inbox,
            ]);
            self.line(format!(
                "new {}({});",
                self.classes[actor.class.0].component,
                commas(arguments)
            ));
            steps.push(from);
            mail.push(to);
        }
        self.origin = None;
        steps.extend(hosted.map(|_| "from_peer".to_owned()));
        let peer = if hosted.is_some() { "to_peer" } else { "" };
        let room = actors.iter().filter_map(|actor| self.model.classes[actor.class.0].capacity);
        self.line(format!(
            "short[] hosted = {{{}}};",
            commas(local.iter().map(|&actor| &ids[actor]))
        ));
        self.line(format!("int[] room = {{{}}};", commas([0].into_iter().chain(room))));
        let (steps, mail) = (commas(steps), commas(mail));
        self.line(format!(
            "new post_office({}, hosted, room, start, {{{steps}}}, {{{mail}}}, {{{peer}}}, log);",
            actors.len()
        ));
        self.line("}");
    }

    /// Declares `sent`, with the envelopes that are sent before any constructor runs.
    pub(super) fn opening(&mut self, sent: &str, ids: &[String], names: &mut Names) {
        self.line(format!("msg {sent} = create(0);"));
        for Opening { to, selector, arguments, span } in &self.model.opening {
            self.origin = Some(*span);
            let sender = (self.model.language == Language::Rebeca).then(|| ids[*to].clone());
            let arguments = commas(sender.into_iter().chain(self.constants(arguments, ids, names)));
            let letter = format!("{}({arguments})", self.letters[selector.0]);
            self.line(format!("{sent} = {sent} @ envelope(0, {}, {letter});", ids[*to]));
        }
        self.origin = None;
    }

    /// Runs an actor's constructor. Gives the bytes of its variables.
    fn construct(&mut self, index: usize, ids: &[String], names: &mut Names) -> String {
        let (actor, id) = (&self.model.actors[index], &ids[index]);
        let (class, class_names) =
            (&self.model.classes[actor.class.0], &self.classes[actor.class.0]);
        let length = self.model.bytes_of(&class.state);
        let Some(constructor) = actor.constructor.filter(|_| !self.is_too_large()) else {
            return format!("create({length})");
        };
        self.origin = Some(actor.span);
        let mut arguments = vec![id.clone(), id.clone()];
        arguments.extend(self.constants(&actor.known, ids, names));
        arguments
            .extend(class.state.iter().map(|variable| self.model.zero(&variable.ty).to_string()));
        arguments.extend(class_names.chooses.then(|| "{}, 0".to_owned()));
        arguments.extend(self.constants(&actor.arguments, ids, names));
        let outcome = names.fresh(&format!("new_{id}"));
        self.line(format!(
            "msg {outcome} = {}({});",
            class_names.routines[constructor],
            commas(arguments)
        ));
        self.line(format!("made = made @ {{{outcome}}};"));
        format!("variables_in({outcome}, {length})")
    }

    pub(super) fn constants(
        &mut self,
        all: &[Expr],
        ids: &[String],
        names: &mut Names,
    ) -> Vec<String> {
        let one = |value: &Expr| match &value.kind {
            ExprKind::Array(elements) => {
                let (name, elements) =
                    (names.fresh("array"), commas(self.constants(elements, ids, names)));
                self.line(format!("{} {name} = {{{elements}}};", self.model.type_name(&value.ty)));
                name
            }
            ExprKind::Constant(id @ 1..) if value.ty.scalar.is_actor() => {
                ids[*id as usize - 1].clone()
            }
            _ => values::constant(value.constant().unwrap_or(0), value.ty.scalar).to_string(),
        };
        all.iter().map(one).collect()
    }
}
