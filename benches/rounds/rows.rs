//! The rows of the table, each with the command that measures it.

use std::path::Path;

/// A command line.
pub type Program = Vec<String>;

const TCP: &str = "127.0.0.1:0";
const MIB: usize = 1 << 20;

pub struct Row {
    pub name: String,
    pub program: Program,
    pub baseline: Option<Program>,
    pub target: Option<f64>,
    /// It measures another library.
    pub is_other: bool,
}

struct Table<'a> {
    built: &'a Path,
    ms: u64,
    rows: Vec<Row>,
}

fn words(line: &str) -> Program {
    line.split_whitespace().map(str::to_owned).collect()
}

/// Where two processes run. Left to itself, a scheduler may put two that take turns on one core,
/// which changes T tenfold.
const APART: &str = "env BENCH_APART=1";
const ONE_CORE: &str = "taskset -c 0";
const ANYWHERE: &str = "";

fn placed(place: &str, program: Program) -> Program {
    [words(place), program].concat()
}

impl Table<'_> {
    fn path(&self, name: &str) -> String {
        self.built.join(name).display().to_string()
    }

    fn program(&self, name: &str, bytes: usize, peers: usize) -> Program {
        [vec![self.path(name)], words(&format!("{} {bytes} {peers}", self.ms))].concat()
    }

    /// `rest` is the two main components, the address, and options.
    fn connector(&self, workload: &str, bytes: usize, peers: usize, rest: &str) -> Program {
        let pdl = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/c/workloads.pdl");
        [
            self.program("connector", bytes, peers),
            vec![workload.to_owned(), pdl.to_owned()],
            words(rest),
        ]
        .concat()
    }

    /// The two-process baseline.
    fn t(&self) -> Program {
        placed(APART, self.program("tcp", 64, 1))
    }

    fn add(&mut self, name: &str, program: Program, baseline: &Program, target: Option<f64>) {
        let baseline = Some(baseline.clone());
        self.rows.push(Row { name: name.to_owned(), program, baseline, target, is_other: false });
    }

    fn add_other(&mut self, name: &str, library: &str, program: Program, baseline: &Program) {
        self.add(&format!("{name}: {library}"), program, baseline, None);
        self.rows.last_mut().into_iter().for_each(|row| row.is_other = true);
    }

    fn mpi(&self, transport: &str, is_one_core: bool, bytes: usize) -> Program {
        let sharing = if is_one_core { "--bind-to none --mca mpi_yield_when_idle 1" } else { "" };
        let launcher = format!(
            "mpirun --allow-run-as-root --oversubscribe -np 2 {sharing} --mca pml ob1 \
             --mca btl {transport},self --mca btl_tcp_if_include lo --mca oob_tcp_if_include lo"
        );
        [words(&launcher), self.program("mpi", bytes, 1)].concat()
    }

    fn two_processes(&mut self, name: &str, place: &str, bytes: usize, target: f64) {
        let pin = |program| placed(place, program);
        let baseline = pin(self.program("tcp", bytes, 1));
        for (suffix, main) in [("", "sync"), (", own PDL", "own_sync")] {
            let program = pin(self.connector("send", bytes, 1, &format!("{main} {main} {TCP}")));
            self.add(&format!("{name}{suffix}"), program, &baseline, Some(target));
        }
        // Its launcher gives each process a core of its own, unless told otherwise.
        let mpi = self.mpi("tcp", place == ONE_CORE, bytes);
        self.add_other(name, "Open MPI", if place == ONE_CORE { pin(mpi) } else { mpi }, &baseline);
        self.add_other(name, "ZeroMQ", pin(self.program("zeromq", bytes, 1)), &baseline);
        self.add_other(name, "NNG", pin(self.program("nng", bytes, 1)), &baseline);
    }

    fn many(&mut self, name: &str, workload: &str, peers: usize, mains: [&str; 2], target: f64) {
        let baseline = self.program("tcp", 64, peers);
        for (suffix, main, peer) in [("", mains[0], "sync"), (", own PDL", mains[1], "own_sync")] {
            let program =
                self.connector(workload, 64, peers, &format!("{main}={peers}) {peer} {TCP}"));
            self.add(&format!("{name}{suffix}"), program, &baseline, Some(target));
        }
    }

    fn alone(&mut self, name: &str, workload: &str, kind: u32, length: u32, target: Option<f64>) {
        let program =
            self.connector(workload, 64, 0, &format!("series(kind={kind},n={length}) - -"));
        self.add(&format!("One process, {name}"), program, &self.t(), target);
    }

    fn variants(&mut self) {
        let send = |table: &Self, rest: &str| table.connector("send", 64, 1, rest);
        let pair = |table: &Self, rest: &str| placed(APART, send(table, rest));
        let (t, plain) = (self.t(), pair(self, &format!("sync sync {TCP}")));
        let anywhere = placed(ANYWHERE, send(self, &format!("sync sync {TCP}")));
        self.add(
            "Two processes, left to the scheduler",
            anywhere,
            &self.program("tcp", 64, 1),
            None,
        );
        let asleep = pair(self, &format!("sync sync {TCP} spin_us=0"));
        self.add(
            "Two processes, both reading the message",
            pair(self, &format!("own_check own_check {TCP}")),
            &t,
            None,
        );
        self.add(
            "Two processes, preemptive",
            pair(self, &format!("sync sync {TCP} mode=preemptive")),
            &t,
            None,
        );
        self.add("Two processes, polling off", asleep, &t, None);
        // On one core, so that the time to wake another does not hide the difference.
        let asleep = placed(ONE_CORE, send(self, &format!("sync sync {TCP} spin_us=0")));
        let classes = format!("{}:{}", self.path("../reowolf.jar"), self.path(""));
        let java =
            [words("java -cp"), vec![classes], words(&format!("Exchange {}", self.ms))].concat();
        self.add("Java, against C with polling off", placed(ONE_CORE, java), &asleep, Some(1.5));
        let own = std::env::current_exe().expect("this program's path").display().to_string();
        self.add(
            "tokio, against C with polling off",
            placed(ONE_CORE, vec![own, "tokio".to_owned(), self.ms.to_string()]),
            &asleep,
            Some(1.5),
        );
        let files = ["cert", "key", "ca"]
            .map(|name| format!("tls_{name}={}", self.path(&format!("{name}.pem"))));
        for (bytes, suffix) in [(64, ""), (MIB, ", 1 MiB")] {
            let plain = if bytes == 64 {
                plain.clone()
            } else {
                placed(APART, self.connector("send", bytes, 1, &format!("sync sync {TCP}")))
            };
            self.add(
                &format!("TLS, against plain text{suffix}"),
                [plain.clone(), files.to_vec()].concat(),
                &plain,
                None,
            );
        }
        for peers in [1, 63] {
            let program = self.connector(
                "connect",
                64,
                peers,
                &format!("replicator(outputs={peers}) sync {TCP}"),
            );
            let name = format!("Connect, {} peers", peers + 1);
            self.rows.push(Row { name, program, baseline: None, target: None, is_other: false });
        }
    }
}

pub fn all(built: &Path, ms: u64) -> Vec<Row> {
    let mut table = Table { built, ms, rows: Vec::new() };
    table.two_processes("Two processes over TCP", APART, 64, 1.0);
    table.two_processes("Both on one core", ONE_CORE, 64, 2.0);
    table.two_processes("1 MiB messages", APART, MIB, 1.3);
    let (t, name) = (table.t(), "Two processes over shm://");
    for (suffix, main) in [("", "sync"), (", own PDL", "own_sync")] {
        let rest = format!("{main} {main} shm://bench-{}", std::process::id());
        table.add(
            &format!("{name}{suffix}"),
            placed(APART, table.connector("send", 64, 1, &rest)),
            &t,
            Some(0.1),
        );
    }
    table.add_other(name, "Open MPI", table.mpi("vader", false, 64), &t);
    table.many("Broadcast to 7", "send", 7, ["replicator(outputs", "own_replicator(b"], 1.6);
    table.many("7 senders at a merger", "merge", 7, ["merger(inputs", "own_merger(a"], 2.0);
    table.many("63 senders at a merger", "merge", 63, ["merger(inputs", "own_merger(a"], 4.0);
    table.alone("one sync", "series", 0, 1, Some(0.02));
    table.alone("one sync, own PDL", "series", 1, 1, Some(0.02));
    table.alone("64 syncs", "series", 0, 64, Some(0.2));
    table.alone("64 syncs, own PDL", "series", 1, 64, Some(0.2));
    table.alone("64 that read the message", "series", 2, 64, None);
    table.alone("64 fifos", "buffered", 3, 64, Some(1.0));
    table.alone("64 fifos, own PDL", "buffered", 4, 64, Some(1.0));
    table.variants();
    table.rows
}

/// Prints the bytes that an idle connector holds.
pub fn idle(built: &Path) -> Program {
    Table { built, ms: 0, rows: Vec::new() }.connector("idle", 64, 1, &format!("sync sync {TCP}"))
}
