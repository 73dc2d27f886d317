//! The command lines that measure something.

use std::path::Path;

/// A command line.
pub type Program = Vec<String>;

pub const TCP: &str = "127.0.0.1:0";

/// Where the processes run. Left to itself, a scheduler may put two that take turns on one core or
/// on two, which changes the time of sockets that sleep fourfold.
#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    Apart,
    OneCore,
    Anywhere,
}

impl Place {
    pub fn run(self, program: Program) -> Program {
        let prefix = match self {
            Place::Apart => "env BENCH_APART=1",
            Place::OneCore => "taskset -c 0",
            Place::Anywhere => "",
        };
        [words(prefix), program].concat()
    }
}

fn words(line: &str) -> Program {
    line.split_whitespace().map(str::to_owned).collect()
}

/// The programs that make has built, each of which times rounds for `ms`.
pub struct Programs<'a> {
    pub built: &'a Path,
    pub ms: u64,
}

impl Programs<'_> {
    fn path(&self, name: &str) -> String {
        self.built.join(name).display().to_string()
    }

    /// One of `benches/c`.
    pub fn c(&self, name: &str, bytes: usize, peers: usize) -> Program {
        [vec![self.path(name)], words(&format!("{} {bytes} {peers}", self.ms))].concat()
    }

    pub fn polling_sockets(&self, bytes: usize) -> Program {
        Place::Apart.run([self.c("tcp", bytes, 1), words("poll")].concat())
    }

    /// `rest` is the two main components, the address, and options.
    pub fn connector(&self, workload: &str, bytes: usize, peers: usize, rest: &str) -> Program {
        let pdl = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/c/workloads.pdl");
        [self.c("connector", bytes, peers), words(workload), vec![pdl.to_owned()], words(rest)]
            .concat()
    }

    /// The same connector under TLS.
    pub fn secured(&self, connector: &Program) -> Program {
        let file = |name| format!("tls_{name}={}", self.path(&format!("{name}.pem")));
        [connector.clone(), ["cert", "key", "ca"].map(file).to_vec()].concat()
    }

    /// It always polls. On one core it yields between two looks.
    pub fn mpi(&self, transport: &str, place: Place, bytes: usize) -> Program {
        let (place, binding) = match place {
            Place::OneCore => (place, "none --mca mpi_yield_when_idle 1"),
            _ => (Place::Anywhere, "core --mca mpi_yield_when_idle 0"),
        };
        let launcher = format!(
            "mpirun --allow-run-as-root --oversubscribe -np 2 --bind-to {binding} --mca pml ob1 \
             --mca btl {transport},self --mca btl_tcp_if_include lo --mca oob_tcp_if_include lo"
        );
        place.run([words(&launcher), self.c("mpi", bytes, 1)].concat())
    }

    pub fn java(&self) -> Program {
        let classes = format!("{}:{}", self.path("reowolf.jar"), self.path(""));
        [words("java -cp"), vec![classes], words(&format!("Exchange {}", self.ms))].concat()
    }

    pub fn tokio(&self) -> Program {
        let own = std::env::current_exe().expect("this program's path").display().to_string();
        vec![own, "--tokio".to_owned(), self.ms.to_string()]
    }

    /// Prints, in place of a median, the bytes that an idle connector holds.
    pub fn idle(&self) -> Program {
        self.connector("idle", 64, 1, &format!("sync sync {TCP}"))
    }
}
