//! The rows of the table: what each measures, what it is held against, and its target.

use crate::programs::{Place, Program, Programs, TCP};

const SMALL: usize = 64;
const MIB: usize = 1 << 20;

/// The most that a ratio may be.
#[derive(Clone, Copy)]
pub enum Target {
    /// Between the medians of all turns.
    Usually(f64),
    /// In every turn.
    Always(f64),
}

/// Which figure a row is judged by.
#[derive(Clone, Copy, PartialEq)]
pub enum Judged {
    Median,
    Tail,
}

/// What a row is held against.
#[derive(Clone)]
pub struct Baseline {
    pub name: &'static str,
    pub program: Program,
}

pub struct Row {
    pub name: String,
    pub program: Program,
    pub judged: Judged,
    pub baseline: Option<Baseline>,
    pub target: Option<Target>,
}

impl Row {
    pub fn programs(&self) -> impl Iterator<Item = &Program> {
        self.baseline.iter().map(|baseline| &baseline.program).chain([&self.program])
    }
}

struct Table<'a> {
    programs: &'a Programs<'a>,
    rows: Vec<Row>,
}

impl Table<'_> {
    fn add(&mut self, name: &str, program: Program, against: &Baseline, target: Option<Target>) {
        let (name, baseline) = (name.to_owned(), Some(against.clone()));
        self.rows.push(Row { name, program, judged: Judged::Median, baseline, target });
    }

    /// Adds a row that is held against nothing.
    fn add_alone(&mut self, name: String, program: Program) {
        self.rows.push(Row { name, program, judged: Judged::Median, baseline: None, target: None });
    }

    /// Adds the row that others of `workload` are held against.
    fn baseline(&mut self, workload: &str, name: &'static str, program: Program) -> Baseline {
        self.add_alone(format!("{workload}: {name}"), program.clone());
        Baseline { name, program }
    }

    /// Two connectors that each run `main`. `link` is the address, and options.
    fn pair(&self, place: Place, workload: &str, bytes: usize, main: &str, link: &str) -> Program {
        place.run(self.programs.connector(workload, bytes, 1, &format!("{main} {main} {link}")))
    }

    /// Adds a pair twice: with a standard component, and with a user's.
    fn add_pairs(
        &mut self,
        name: &str,
        pair: impl Fn(&Self, &str) -> Program,
        against: &Baseline,
        target: Target,
    ) {
        self.add(name, pair(self, "sync"), against, Some(target));
        self.add(&format!("{name}, own PDL"), pair(self, "own_sync"), against, Some(target));
    }

    fn add_libraries(&mut self, name: &str, place: Place, bytes: usize, against: &Baseline) {
        for (library, program) in [("ZeroMQ", "zeromq"), ("NNG", "nng")] {
            let program = place.run(self.programs.c(program, bytes, 1));
            self.add(&format!("{name}: {library}"), program, against, None);
        }
    }

    fn sleeping_sockets(&self, bytes: usize) -> Program {
        Place::Apart.run(self.programs.c("tcp", bytes, 1))
    }

    /// All that is measured beside Open MPI over TCP, but for connectors.
    fn add_others(&mut self, name: &str, bytes: usize, mpi: &Baseline) {
        let polling = self.programs.polling_sockets(bytes);
        self.add(&format!("{name}: sockets that poll"), polling, mpi, None);
        self.add(&format!("{name}: sockets that sleep"), self.sleeping_sockets(bytes), mpi, None);
        self.add_libraries(name, Place::Apart, bytes, mpi);
    }

    fn small_over_tcp(&mut self) {
        let name = "Two processes over TCP";
        let mpi = self.baseline(name, "Open MPI", self.programs.mpi("tcp", Place::Apart, SMALL));
        let pair = |table: &Self, main: &str| table.pair(Place::Apart, "send", SMALL, main, TCP);
        self.add_pairs(name, pair, &mpi, Target::Usually(1.0));
        self.rows.push(Row {
            name: format!("{name}, 99th percentile"),
            program: pair(self, "sync"),
            judged: Judged::Tail,
            baseline: Some(mpi.clone()),
            target: Some(Target::Usually(1.5)),
        });
        self.add(&format!("{name}, reading the message"), pair(self, "own_check"), &mpi, None);
        let asleep = self.pair(Place::Apart, "send", SMALL, "sync", &format!("{TCP} spin_us=0"));
        self.add(&format!("{name}, polling off"), asleep, &mpi, None);
        let anywhere = self.pair(Place::Anywhere, "send", SMALL, "sync", TCP);
        self.add(&format!("{name}, left to the scheduler"), anywhere, &mpi, None);
        self.add_others(name, SMALL, &mpi);
    }

    fn small_over_shm(&mut self, shm: &str) {
        let name = "Two processes over shm://";
        let mpi = self.baseline(name, "Open MPI", self.programs.mpi("vader", Place::Apart, SMALL));
        let pair = |table: &Self, main: &str| table.pair(Place::Apart, "send", SMALL, main, shm);
        self.add_pairs(name, pair, &mpi, Target::Always(2.0));
        self.add(&format!("{name}, reading the message"), pair(self, "own_check"), &mpi, None);
    }

    /// Returns Open MPI's row.
    fn large(&mut self, name: &str, (link, transport): (&str, &str), most: f64) -> Baseline {
        let mpi = self.baseline(name, "Open MPI", self.programs.mpi(transport, Place::Apart, MIB));
        let pair = |table: &Self, main: &str| table.pair(Place::Apart, "lend", MIB, main, link);
        self.add_pairs(&format!("{name}, borrowed"), pair, &mpi, Target::Usually(most));
        let reading = pair(self, "own_check");
        self.add(&format!("{name}, borrowed, reading the message"), reading, &mpi, None);
        let copied = self.pair(Place::Apart, "send", MIB, "sync", link);
        self.add(&format!("{name}, copied"), copied, &mpi, None);
        mpi
    }

    fn one_core(&mut self) {
        let (name, place) = ("Both on one core", Place::OneCore);
        let sockets = self.baseline(name, "sockets", place.run(self.programs.c("tcp", SMALL, 1)));
        let pair = |table: &Self, main: &str| table.pair(place, "send", SMALL, main, TCP);
        self.add_pairs(name, pair, &sockets, Target::Usually(1.25));
        let mpi = self.programs.mpi("tcp", place, SMALL);
        self.add(&format!("{name}: Open MPI"), mpi, &sockets, None);
        self.add_libraries(name, place, SMALL, &sockets);
    }

    fn many(&mut self, name: &str, workload: &str, peers: usize, mains: [&str; 2], most: f64) {
        let sockets = self.baseline(name, "sockets", self.programs.c("tcp", SMALL, peers));
        for (suffix, main, peer) in [("", mains[0], "sync"), (", own PDL", mains[1], "own_sync")] {
            let rest = format!("{main}={peers}) {peer} {TCP}");
            let program = self.programs.connector(workload, SMALL, peers, &rest);
            self.add(&format!("{name}{suffix}"), program, &sockets, Some(Target::Usually(most)));
        }
    }

    /// What a mode and TLS add to a connector's own time.
    fn options(&mut self) {
        let pair = |table: &Self, workload, bytes, link: &str| {
            table.pair(Place::Apart, workload, bytes, "sync", link)
        };
        let cooperative = Baseline { name: "cooperative", program: pair(self, "send", SMALL, TCP) };
        let preemptive = pair(self, "send", SMALL, &format!("{TCP} mode=preemptive"));
        self.add("Two processes, preemptive", preemptive, &cooperative, Some(Target::Usually(1.1)));
        for (name, workload, bytes, target) in [
            ("TLS, 64 bytes", "send", SMALL, None),
            ("TLS, 1 MiB, copied", "send", MIB, Some(Target::Always(1.5))),
            ("TLS, 1 MiB, borrowed", "lend", MIB, Some(Target::Always(1.5))),
        ] {
            let plain = Baseline { name: "plain text", program: pair(self, workload, bytes, TCP) };
            self.add(name, self.programs.secured(&plain.program), &plain, target);
        }
    }

    /// On one core, so that the time to wake another does not hide the difference.
    fn languages(&mut self) {
        let (name, place) = ("One core, polling off", Place::OneCore);
        let asleep = self.pair(place, "send", SMALL, "sync", &format!("{TCP} spin_us=0"));
        let c = self.baseline(name, "C", asleep);
        for (language, program) in
            [("Java", self.programs.java()), ("tokio", self.programs.tokio())]
        {
            let target = Some(Target::Usually(1.5));
            self.add(&format!("{name}, {language}"), place.run(program), &c, target);
        }
    }

    fn alone(&mut self, name: &str, workload: &str, kind: u32, length: u32, most: Option<f64>) {
        let sockets =
            Baseline { name: "sockets that sleep", program: self.sleeping_sockets(SMALL) };
        let rest = format!("series(kind={kind},n={length}) - -");
        let program = self.programs.connector(workload, SMALL, 0, &rest);
        self.add(&format!("One process, {name}"), program, &sockets, most.map(Target::Usually));
    }

    fn connect(&mut self, peers: usize) {
        let rest = format!("replicator(outputs={peers}) sync {TCP}");
        let program = self.programs.connector("connect", SMALL, peers, &rest);
        self.add_alone(format!("Connect, {} peers", peers + 1), program);
    }
}

pub fn all(programs: &Programs<'_>) -> Vec<Row> {
    let mut table = Table { programs, rows: Vec::new() };
    let shm = format!("shm://bench-{}", std::process::id());
    table.small_over_tcp();
    table.small_over_shm(&shm);
    let mpi = table.large("1 MiB over TCP", (TCP, "tcp"), 1.05);
    table.add_others("1 MiB over TCP", MIB, &mpi);
    table.large("1 MiB over shm://", (&shm, "vader"), 1.2);
    table.one_core();
    table.many("Broadcast to 7", "send", 7, ["replicator(outputs", "own_replicator(b"], 1.2);
    table.many("7 senders at a merger", "merge", 7, ["merger(inputs", "own_merger(a"], 1.2);
    table.many("63 senders at a merger", "merge", 63, ["merger(inputs", "own_merger(a"], 1.8);
    table.options();
    table.languages();
    table.alone("one sync", "series", 0, 1, Some(0.02));
    table.alone("one sync, own PDL", "series", 1, 1, Some(0.02));
    table.alone("64 syncs", "series", 0, 64, Some(0.2));
    table.alone("64 syncs, own PDL", "series", 1, 64, Some(0.2));
    table.alone("64 that read the message", "series", 2, 64, None);
    table.alone("64 fifos", "buffered", 3, 64, Some(1.0));
    table.alone("64 fifos, own PDL", "buffered", 4, 64, Some(1.0));
    table.connect(1);
    table.connect(63);
    table.rows
}

/// Each workload of the C connector with `share=optimize`, against itself without.
pub fn sharing(programs: &Programs<'_>) -> Vec<Row> {
    let connector = &programs.c("connector", 0, 0)[0];
    let is_own = |row: &Row| row.judged == Judged::Median && row.program.contains(connector);
    let optimizing = |row: Row| Row {
        program: [&row.program[..], &["share=optimize".to_owned()]].concat(),
        baseline: Some(Baseline { name: "no sharing", program: row.program }),
        target: Some(Target::Usually(1.05)),
        ..row
    };
    all(programs).into_iter().filter(is_own).map(optimizing).collect()
}

/// The row with the name `wanted`, or else all with that in their names; and their baselines.
pub fn select(mut rows: Vec<Row>, wanted: &str) -> Vec<Row> {
    let is_exact = rows.iter().any(|row| row.name == wanted);
    let is_wanted = |row: &Row| row.name == wanted || !is_exact && row.name.contains(wanted);
    let needed: Vec<Program> =
        rows.iter().filter(|row| is_wanted(row)).flat_map(Row::programs).cloned().collect();
    rows.retain(|row| needed.contains(&row.program));
    rows
}
