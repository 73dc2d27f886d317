//! Protocols with no real search in them, at any size.

use super::{Batch, Spec, get, nothing, put};

const PDL: &str = "
composite syncs(in a, out b, int n) {
    in last = a;
    for (int i = 1; i < n; i++) { channel o -> next; new sync(last, o); last = next; }
    new sync(last, b);
}
composite fifos(in a, out b, int n) {
    in last = a;
    for (int i = 1; i < n; i++) { channel o -> next; new fifo(last, o); last = next; }
    new fifo(last, b);
}
composite lanes(in[] a, out[] b) {
    for (int i = 0; i < a.length; i++) new sync(a[i], b[i]);
}
composite buffered(in[] a, out[] b) {
    for (int i = 0; i < a.length; i++) new fifo(a[i], b[i]);
}
primitive wide(in[] a, out[] b) {
    while (true) synchronous {
        for (int i = 0; i < a.length; i++) if (fires(a[i])) put(b[i], get(a[i]));
    }
}
primitive counting(in[] a, out b) {
    while (true) synchronous {
        int count = 0;
        int last = 0;
        for (int i = 0; i < a.length; i++) if (fires(a[i])) { count++; last = i; }
        assert count <= 1;
        if (count == 1) put(b, get(a[last]));
    }
}";

/// Peers, and what each offers in every round.
pub struct Workload {
    pub peers: Vec<Spec>,
    pub offers: Vec<Vec<Batch>>,
}

pub fn spec(main: &str) -> Spec {
    // Flattening would leave nothing to measure of the `sync`s.
    Spec::new(PDL, main).with(|config| config.flatten = false)
}

fn alone(main: &str, offer: Vec<Batch>) -> Workload {
    Workload { peers: vec![spec(main)], offers: vec![offer] }
}

fn all_lanes(n: usize) -> Batch {
    (0..n).flat_map(|lane| [put(lane, [lane as u8; 8]), get(n + lane)]).flatten().collect()
}

fn merging(merger: &str, n: usize) -> Workload {
    let sender = spec("sync").dial([1], 0, "");
    let mut workload =
        Workload { peers: vec![spec(merger).listen(0..n, "")], offers: vec![vec![get(n)]] };
    workload.peers.extend(std::iter::repeat_n(sender, n));
    workload.offers.extend((0..n).map(|peer| vec![put(0, peer.to_string()), nothing()]));
    workload
}

fn line(n: usize) -> Workload {
    let fifo = spec("fifo");
    let peer = |index: usize| {
        let listening = fifo.clone().listen((index > 0).then_some(0), "");
        listening.dial((index + 1 < n).then_some(1), index + 1, "")
    };
    let mut offers = vec![vec![nothing()]; n];
    offers[0].push(put(0, "m"));
    offers[n - 1].push(get(1));
    Workload { peers: (0..n).map(peer).collect(), offers }
}

/// Both peers buffer every lane, and each application serves any one lane a round.
fn buffered_pair(n: usize) -> Workload {
    let main = format!("buffered(a={n}, b={n})");
    Workload {
        peers: vec![spec(&main).dial(n..2 * n, 1, ""), spec(&main).listen(0..n, "")],
        offers: vec![
            (0..n).map(|lane| put(lane, "m")).chain([nothing()]).collect(),
            (0..n).map(|lane| get(n + lane)).chain([nothing()]).collect(),
        ],
    }
}

pub type Maker = fn(usize) -> Workload;

pub const WORKLOADS: [(&str, Maker); 11] = [
    ("`sync`s in series, one batch", |n| alone(&format!("syncs(n={n})"), vec![all_lanes(1)])),
    ("`sync`s in series, that or nothing", |n| {
        alone(&format!("syncs(n={n})"), vec![all_lanes(1), nothing()])
    }),
    ("Lanes as components, one batch", |n| {
        alone(&format!("lanes(a={n}, b={n})"), vec![all_lanes(n)])
    }),
    ("Lanes as components, that or nothing", |n| {
        alone(&format!("lanes(a={n}, b={n})"), vec![all_lanes(n), nothing()])
    }),
    ("Lanes in one component, one batch", |n| {
        alone(&format!("wide(a={n}, b={n})"), vec![all_lanes(n)])
    }),
    ("Lanes in one component, that or nothing", |n| {
        alone(&format!("wide(a={n}, b={n})"), vec![all_lanes(n), nothing()])
    }),
    ("`fifo`s in series, put, get or nothing", |n| {
        alone(&format!("fifos(n={n})"), vec![put(0, "m"), get(1), nothing()])
    }),
    ("Peers sending to a `merger`", |n| merging(&format!("merger(inputs={n})"), n)),
    ("Peers sending to a merger that counts, then asserts", |n| {
        merging(&format!("counting(a={n})"), n)
    }),
    ("A line of peers with a `fifo` each", line),
    ("Buffered lanes at both of two peers", buffered_pair),
];
