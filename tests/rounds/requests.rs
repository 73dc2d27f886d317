//! A peer that does not decide lists its best few rows, and is asked for others. These protocols
//! have far more rows than could be listed.

use reowolf::internals::controller::FailureKind;
use reowolf::internals::round::{Claim, PayloadId, Request, Span, Summary, Table, Var, VarEnd};
use reowolf::internals::wire::{Epoch, Frame, Report, Urgency, Version};

use crate::hostile::{encode, payload};
use crate::sides::clients::started;
use crate::sim::{Batch, Sim, Spec, Weather, get, nothing, put};

const PDL: &str = "
import std.flow;
composite shelves(in[] x, out y) {
    in[] held = {};
    while (held.length < x.length) { channel p -> q; new fifo(x[held.length], p); held = held @ {q}; }
    new merger(held, y);
}
composite spray(in x, out[] y) {
    out[] copies = {};
    while (copies.length < y.length) { channel p -> q; new lossy(q, y[copies.length]); copies = copies @ {p}; }
    new replicator(x, copies);
}
primitive glue(in a, in b, out c) {
    while (true) synchronous {
        if (fires(a)) put(c, fires(b) ? get(a) @ get(b) : get(a));
        else if (fires(b)) put(c, get(b));
    }
}
composite glues(in[] x, out y) {
    in[] open = x;
    for (int i = 0; i + 1 < open.length; i += 2) {
        channel p -> q; new glue(open[i], open[i + 1], p); open = open @ {q};
    }
    new sync(open[open.length - 1], y);
}
primitive picky(in a, out b) {
    while (true) synchronous { if (fires(a)) { assert get(a)[0] == 'y'; put(b, get(a)); } }
}
primitive lanes(in[] a, out[] b) {
    while (true) synchronous {
        for (int i = 0; i < a.length; i++) if (fires(a[i])) put(b[i], get(a[i]));
    }
}
primitive picky_lanes(in[] a, out[] b) {
    while (true) synchronous {
        for (int i = 0; i < a.length; i++) {
            if (fires(a[i])) { assert get(a[i])[0] == 'y'; put(b[i], get(a[i])); }
        }
    }
}";

/// So few that any listing of all rows would end in `LIMIT`.
const MAX_BRANCHES: u64 = 100_000;

fn spec(main: &str) -> Spec {
    Spec::new(PDL, main).with(|config| config.max_branches = MAX_BRANCHES)
}

fn deciding(spec: Spec) -> Spec {
    spec.with(|config| config.decider_bias = 1)
}

fn or_nothing(batch: Batch) -> Vec<Batch> {
    vec![batch, nothing()]
}

/// Peers with their offers.
#[derive(Default)]
struct Crowd {
    specs: Vec<Spec>,
    offers: Vec<Vec<Batch>>,
}

impl Crowd {
    fn add(&mut self, spec: Spec, offer: Vec<Batch>) -> usize {
        self.specs.push(spec);
        self.offers.push(offer);
        self.specs.len() - 1
    }

    /// A peer for each word, which dials `hub` and may send that word.
    fn senders(&mut self, hub: usize, words: impl IntoIterator<Item = String>) -> Vec<usize> {
        let add = |word| self.add(spec("sync").dial([1], hub, "x"), or_nothing(put(0, word)));
        words.into_iter().map(add).collect()
    }

    fn connect(&self) -> Sim {
        Sim::connected(self.specs.clone(), Weather::CALM, 1)
    }

    /// The batch that each peer commits.
    fn round(&self, sim: &mut Sim) -> Vec<usize> {
        sim.round(&self.offers).into_iter().map(Result::unwrap).collect()
    }
}

fn words(count: usize) -> impl Iterator<Item = String> {
    (0..count).map(|index| format!("{index};"))
}

#[test]
fn two_hubs_of_buffers_take_every_put_and_then_pass_one_a_round() {
    const N: usize = 48;
    let mut crowd = Crowd::default();
    crowd.add(deciding(spec("merger(inputs=2)").listen(0..2, "")), or_nothing(get(2)));
    let mut senders = Vec::new();
    for _ in 0..2 {
        let hub = spec(&format!("shelves(x={N})")).listen(0..N, "x").dial([N], 0, "");
        let hub = crowd.add(hub, vec![nothing()]);
        senders.extend(crowd.senders(hub, words(N)));
    }
    let mut sim = crowd.connect();
    let batches = crowd.round(&mut sim);
    assert!(senders.iter().all(|&sender| batches[sender] == 0), "{batches:?}");
    (0..4).for_each(|_| assert_eq!(crowd.round(&mut sim)[0], 0));
}

#[test]
fn a_message_reaches_every_subscriber_of_two_relays() {
    const N: usize = 40;
    let mut crowd = Crowd::default();
    crowd.add(deciding(spec("replicator(outputs=2)").listen(1..3, "")), vec![put(0, "news")]);
    let mut subscribers = Vec::new();
    for _ in 0..2 {
        let hub = spec(&format!("spray(y={N})")).dial([0], 0, "").listen(1..=N, "y");
        let hub = crowd.add(hub, vec![nothing()]);
        let subscriber = |_| crowd.add(spec("sync").dial([0], hub, "y"), or_nothing(get(1)));
        subscribers.extend((0..N).map(subscriber));
    }
    let mut sim = crowd.connect();
    crowd.round(&mut sim);
    assert!(subscribers.iter().all(|&peer| sim.gotten(peer, 1) == Some(b"news")));
}

#[test]
fn a_tree_that_joins_any_of_32_messages_joins_them_all() {
    let mut crowd = Crowd::default();
    crowd.add(deciding(spec("sync").listen([0], "")), vec![get(1)]);
    let hub = crowd.add(spec("glues(x=32)").listen(0..32, "x").dial([32], 0, ""), vec![nothing()]);
    crowd.senders(hub, words(32));
    let mut sim = crowd.connect();
    for _ in 0..3 {
        crowd.round(&mut sim);
        assert_eq!(sim.gotten(0, 1).map(<[u8]>::len), Some(words(32).map(|it| it.len()).sum()));
    }
}

/// A picky decider above a merger of 30 senders, of whose words it takes those at `good`.
fn picky_above_merger(good: &[usize]) -> (Crowd, Vec<usize>) {
    let mut crowd = Crowd::default();
    crowd.add(deciding(spec("picky").listen([0], "")), vec![get(1)]);
    let hub = spec("merger(inputs=30)").listen(0..30, "x").dial([30], 0, "");
    let hub = crowd.add(hub, vec![nothing()]);
    let word = |index| format!("{}{index}", if good.contains(&index) { 'y' } else { 'n' });
    let senders = crowd.senders(hub, (0..30).map(word));
    (crowd, good.iter().map(|&index| senders[index]).collect())
}

#[test]
fn senders_that_are_always_refused_do_not_hide_the_others() {
    let (crowd, good) = picky_above_merger(&[11, 17, 29]);
    let mut sim = crowd.connect();
    let rounds: Vec<_> = (0..12).map(|_| crowd.round(&mut sim)).collect();
    for window in rounds.windows(2 * good.len()) {
        assert!(good.iter().all(|&sender| window.iter().any(|round| round[sender] == 0)));
    }
}

#[test]
fn there_is_no_solution_once_every_message_is_refused() {
    let (crowd, _) = picky_above_merger(&[]);
    for outcome in crowd.connect().round(&crowd.offers) {
        let failure = outcome.unwrap_err();
        assert_eq!(failure.kind, FailureKind::NoSolution, "{failure:?}");
        assert!(failure.text.contains("`picky`"), "{failure:?}");
    }
}

#[test]
fn a_parent_of_version_1_is_given_every_row_of_those_further_down() {
    let mut crowd = Crowd::default();
    crowd.add(deciding(spec("picky").listen([0], "")), vec![get(1)]);
    let between = spec("sync").listen([0], "").dial([1], 0, "");
    let between = crowd.add(between.with(|it| it.newest_version = Version::V1), vec![nothing()]);
    let hub = spec("merger(inputs=12)").listen(0..12, "x").dial([12], between, "");
    let hub = crowd.add(hub, vec![nothing()]);
    crowd.senders(hub, words(11).chain(["yes".to_owned()]));
    let mut sim = crowd.connect();
    for _ in 0..3 {
        crowd.round(&mut sim);
        assert_eq!(sim.gotten(0, 1), Some(&b"yes"[..]));
    }
}

const LANES: usize = 40;

fn lane_word(lane: usize) -> String {
    format!("{}{lane}", if lane % 7 == 3 { 'n' } else { 'y' })
}

/// Senders, a peer that passes on any of their messages, and one that refuses some, with a receiver
/// for each lane. `link` binds those two. Returns the receivers.
fn lanes_into_a_filter(crowd: &mut Crowd, link: impl Fn([Spec; 2]) -> [Spec; 2]) -> Vec<usize> {
    let main = |name| spec(&format!("{name}(a={LANES}, b={LANES})"));
    let [mut filter, mut source] = link([
        main("picky_lanes").listen(0..LANES, ""),
        main("lanes").dial(LANES..2 * LANES, 0, ""),
    ]);
    for lane in 0..LANES {
        filter = filter.listen([LANES + lane], &format!("out{lane}"));
        source = source.listen([lane], &format!("in{lane}"));
    }
    let [filter, source] = [filter, source].map(|spec| crowd.add(spec, vec![nothing()]));
    let both_ends = |lane| {
        let sender = spec("sync").dial([1], source, &format!("in{lane}"));
        crowd.add(sender, or_nothing(put(0, lane_word(lane))));
        crowd.add(spec("sync").dial([0], filter, &format!("out{lane}")), or_nothing(get(1)))
    };
    (0..LANES).map(both_ends).collect()
}

fn assert_good_lanes_pass(sim: &Sim, receivers: &[usize]) {
    for (lane, &receiver) in receivers.iter().enumerate() {
        let word = lane_word(lane);
        let expected = word.starts_with('y').then_some(word.as_bytes());
        assert_eq!(sim.gotten(receiver, 1), expected, "lane {lane}");
    }
}

#[test]
fn every_lane_passes_that_is_not_refused_whichever_hub_decides() {
    for decider in 0..2 {
        let mut crowd = Crowd::default();
        let receivers = lanes_into_a_filter(&mut crowd, |mut hubs| {
            hubs[decider].config.decider_bias = 1;
            hubs
        });
        let mut sim = crowd.connect();
        for _ in 0..3 {
            crowd.round(&mut sim);
            assert_good_lanes_pass(&sim, &receivers);
        }
    }
}

#[test]
fn a_side_that_dials_another_is_asked_for_its_rows_too() {
    let mut crowd = Crowd::default();
    let receivers = lanes_into_a_filter(&mut crowd, |hubs| hubs.map(Spec::open));
    // Neither side may go on alone: one good lane is insisted on at both ends.
    crowd.offers[receivers[0] - 1].pop();
    crowd.offers[receivers[0]].pop();
    let mut sim = started(crowd.specs.clone(), Weather::CALM, 1);
    for _ in 0..3 {
        crowd.round(&mut sim);
        assert_good_lanes_pass(&sim, &receivers);
    }
}

#[test]
fn a_hub_of_buffers_behind_an_open_port_takes_every_put() {
    const N: usize = 48;
    let mut crowd = Crowd::default();
    crowd.add(spec("sync").listen([0], "").open(), vec![get(1)]);
    let hub = spec(&format!("shelves(x={N})")).dial([N], 0, "").open().listen(0..N, "x");
    let hub = crowd.add(hub, vec![nothing()]);
    let senders = crowd.senders(hub, words(N));
    let mut sim = started(crowd.specs.clone(), Weather::CALM, 1);
    (1..crowd.offers.len()).for_each(|peer| sim.offer(peer, &crowd.offers[peer], None));
    for _ in 1..crowd.offers.len() {
        let (peer, outcome) = sim.next_outcome(1_000_000).expect("the side's own round");
        assert!(outcome.unwrap() == 0 || !senders.contains(&peer));
    }
    crowd.round(&mut sim);
    assert!(sim.gotten(0, 1).is_some());
}

#[test]
fn a_dialler_that_cannot_take_part_yet_is_not_asked_for_more() {
    const N: usize = 14;
    let pdl = format!(
        "{PDL} composite both(in a, in[] x, out b, out[] y) {{ new sync(a, b); new lanes(x, y); }}"
    );
    let both = Spec::new(&pdl, &format!("both(x={N}, y={N})"));
    let (outputs, mut crowd) = (N + 1..2 * N + 2, Crowd::default());
    // The listener takes any of the lanes, but not yet what the dialler insists on.
    let lanes = (1..=N).map(|lane| get(N + 1 + lane)).chain([nothing()]).collect();
    crowd.add(both.clone().listen(0..=N, "").open(), lanes);
    let dialler = both.dial(outputs, 0, "").open().listen(1..=N, "x");
    let dialler = crowd.add(dialler, vec![put(0, "needed")]);
    crowd.senders(dialler, words(N));
    let mut sim = started(crowd.specs.clone(), Weather::CALM, 1);
    (1..crowd.offers.len()).for_each(|peer| sim.offer(peer, &crowd.offers[peer], None));
    for _ in 0..3 {
        assert!(sim.next_outcome(10_000).is_none());
        assert_eq!(sim.round(&crowd.offers[..1]), [Ok(N)]);
    }
    crowd.offers[0] = vec![get(N + 1)];
    sim.offer(0, &crowd.offers[0], None);
    (0..crowd.offers.len()).for_each(|_| assert!(sim.next_outcome(1_000_000).unwrap().1.is_ok()));
    assert_eq!(sim.gotten(0, N + 1), Some(&b"needed"[..]));
}

#[test]
fn a_dialler_pays_for_the_messages_that_its_remainder_stands_for() {
    let mut crowd = Crowd::default();
    let listener = spec("picky").listen([0], "").open().with(|it| it.max_partner_rows = 50);
    crowd.add(listener, vec![get(1)]);
    crowd.add(spec("sync").dial([1], 0, ""), Vec::new());
    let mut sim = started(crowd.specs.clone(), Weather::CALM, 1);
    let (scope, remainder) = (Span { start: 0, end: 1 }, Some(Box::default()));
    let tables = vec![Table { scope, remainder, ..Table::default() }];
    let summary = Summary { tables, scope: vec![VarEnd(0)], ..Summary::default() };
    let report = Box::new(Report { summary, ..Report::default() });
    let proposal = encode(Frame::Propose(Epoch(0), Urgency::Standing, report));
    sim.inject_towards(1, 0, &[payload(0, 0, 1).repeat(51), proposal].concat());
    sim.offer(1, &[put(0, "yes")], None);
    let failure = sim.next_outcome(1_000_000).unwrap().1.unwrap_err();
    assert!(failure.text.contains("max_partner_rows"), "{failure:?}");
}

#[test]
fn a_request_that_makes_no_sense_is_answered_and_harms_nothing() {
    let (crowd, _) = picky_above_merger(&[20]);
    let ends = (0..70).map(VarEnd).chain([VarEnd::new(Var(1 << 30), true)]);
    let far = PayloadId(1 << 30);
    let claims = [Claim::Silent, Claim::Fires, Claim::Carries(far), Claim::Beyond(far)];
    let claims: Vec<_> = ends.flat_map(|end| claims.map(|claim| (end, claim))).collect();
    for claims in [claims.clone(), claims.into_iter().rev().collect()] {
        let mut sim = crowd.connect();
        sim.freeze(0);
        (1..crowd.offers.len()).for_each(|peer| sim.offer(peer, &crowd.offers[peer], None));
        assert!(sim.next_outcome(10_000).is_none());
        let bytes = sim.traffic.bytes;
        let request = encode(Frame::Request(Epoch(0), Request::Row(claims)));
        sim.inject_towards(0, 1, &request);
        assert!(sim.next_outcome(10_000).is_none());
        assert!(sim.traffic.bytes > bytes, "it reports again");
    }
}
