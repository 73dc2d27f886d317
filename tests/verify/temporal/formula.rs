//! Random formulas, and their value on a run that ends in a loop, straight from the definitions.

use fastrand::Rng;

pub enum Formula {
    Atom(usize),
    /// By its sign, or by its letter if it is temporal.
    Operator(&'static str, Vec<Formula>),
}

/// One point of a run.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Point {
    /// A bit for each atom that holds.
    pub atoms: u8,
    /// A bit for each that could have had a turn, and has none.
    pub passed_over: u8,
}

/// By state, from the first: the points that may follow, each with its next state.
pub type System = Vec<Vec<(Point, usize)>>;

impl Formula {
    /// Half of them are of the kinds that fairness decides.
    pub fn random(rng: &mut Rng, atoms: usize, with_next: bool) -> Formula {
        let mut any = |depth| Formula::of_depth(rng, atoms, with_next, depth);
        let call = |name, operand| Formula::Operator(name, vec![operand]);
        let (first, second, whole) = (any(1), any(1), any(3));
        match rng.u32(..6) {
            0 => call("F", first),
            1 => call("G", call("F", first)),
            2 => call("G", Formula::Operator("->", vec![first, call("F", second)])),
            _ => whole,
        }
    }

    /// SPIN can take minutes to translate one that has more temporal operators than `most`.
    pub fn for_spin(rng: &mut Rng, atoms: usize, most: usize) -> Formula {
        let mut all = std::iter::repeat_with(|| Formula::random(rng, atoms, false));
        all.find(|it| it.temporal_operators() <= most).unwrap()
    }

    fn temporal_operators(&self) -> usize {
        let Formula::Operator(name, operands) = self else { return 0 };
        usize::from("GFU".contains(name))
            + operands.iter().map(Formula::temporal_operators).sum::<usize>()
    }

    fn of_depth(rng: &mut Rng, atoms: usize, with_next: bool, depth: u32) -> Formula {
        let names = ["X", "X", "!", "G", "G", "F", "F", "U", "U", "&&", "||", "->"];
        let name = names[rng.usize(2 * usize::from(!with_next)..names.len())];
        if depth == 0 || rng.u32(..5) == 0 {
            return Formula::Atom(rng.usize(..atoms));
        }
        let operands = if "X!GF".contains(name) { 1 } else { 2 };
        let operand = |_| Formula::of_depth(rng, atoms, with_next, depth - 1);
        Formula::Operator(name, (0..operands).map(operand).collect())
    }

    /// As `verify` reads it, or else as SPIN does.
    pub fn text(&self, atoms: &[&str], is_for_spin: bool) -> String {
        let (name, operands) = match self {
            Formula::Atom(atom) => return atoms[*atom].to_owned(),
            Formula::Operator(name, operands) => (*name, operands),
        };
        let texts: Vec<_> = operands.iter().map(|it| it.text(atoms, is_for_spin)).collect();
        match (name, is_for_spin) {
            ("G", true) => format!("([]({}))", texts[0]),
            ("F", true) => format!("(<>({}))", texts[0]),
            ("U", true) | ("&&" | "||" | "->", _) => format!("({} {name} {})", texts[0], texts[1]),
            _ => format!("({name}({}))", texts.join(", ")),
        }
    }

    /// Its value at each point of a run whose last point is followed by the one at `start`.
    fn values(&self, run: &[Point], start: usize) -> Vec<bool> {
        let (name, operands) = match self {
            Formula::Atom(atom) => return run.iter().map(|it| it.atoms >> atom & 1 == 1).collect(),
            Formula::Operator(name, operands) => (*name, operands),
        };
        let values: Vec<_> = operands.iter().map(|it| it.values(run, start)).collect();
        let (a, b) = (&values[0], &values[values.len() - 1]);
        let value = |at: usize| {
            let mut future = (at..run.len()).chain(start..run.len());
            match name {
                "!" => !a[at],
                "&&" => a[at] && b[at],
                "||" => a[at] || b[at],
                "->" => !a[at] || b[at],
                "X" => a[future.nth(1).unwrap()],
                "G" => future.all(|it| a[it]),
                "F" => future.any(|it| a[it]),
                _ => future.find(|&it| b[it] || !a[it]).is_some_and(|it| b[it]),
            }
        };
        (0..run.len()).map(value).collect()
    }

    /// Whether the run is fair, and makes this false.
    pub fn is_refuted_by(&self, run: &[Point], start: usize) -> bool {
        run[start..].iter().fold(!0, |all, it| all & it.passed_over) == 0
            && !self.values(run, start)[0]
    }

    /// Tries every run that closes its loop within `length` points.
    pub fn has_counterexample(&self, system: &System, length: usize) -> bool {
        self.can_be_refuted(system, length, &mut vec![0], &mut Vec::new())
    }

    fn can_be_refuted(
        &self,
        system: &System,
        length: usize,
        states: &mut Vec<usize>,
        run: &mut Vec<Point>,
    ) -> bool {
        let here = states[run.len()];
        if (0..run.len()).any(|start| states[start] == here && self.is_refuted_by(run, start)) {
            return true;
        }
        run.len() < length
            && system[here].iter().any(|&(point, next)| {
                run.push(point);
                states.push(next);
                let is_refuted = self.can_be_refuted(system, length, states, run);
                run.pop();
                states.pop();
                is_refuted
            })
    }
}
