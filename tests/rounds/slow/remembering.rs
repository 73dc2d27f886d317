//! What a component computes is the same whether or not its long runs have been remembered.

use reowolf::internals::controller::FailureKind;

use super::{SECOND_US, SLICE_US};
use crate::sim::{Sim, Spec, Weather, get, put};

/// Each reads `m`, may change `table` and `sum`, and takes more than a slice.
const BLOCKS: [&str; 9] = [
    "sum += churn(60000) + m[0];",
    "sum += m[0]; sum += churn(60000);",
    "for (int i = 0; i < 200; i++) for (int j = 0; j < 200; j++) table[j % 8] += i ^ j;
     table[m[0] % 8] = 7;",
    "for (int i = 0; i < 50000; i++) { if (i == 30000) sum += m[0]; sum = sum * 3 + i; }",
    "for (int i = 0; i < 30000; i++) if (fires(a)) sum = sum * 3 + get(a)[i % 2];",
    "sum += churn(30000); long[] copy = table; copy[1] = m[0]; sum += churn(30000) + copy[1];",
    "msg text = \"\"; for (int i = 0; i < 3000; i++) text = (text @ m)[0:2]; sum += text[0];
     sum += churn(50000);",
    "for (int i = 0; i < 3; i++) { sum += churn(20000 + i); if (m[0] == '1') table[i] = sum; }",
    "for (int i = 0; i < 50000; i++) sum += 100 / (i - 40000 - 20000 * (m[0] - '0'));",
];

fn peer(block: &str) -> Sim {
    let pdl = format!(
        "{} primitive main(in a, out b) {{
            long sum = 1;
            long[] table = {{1, 2, 3, 4, 5, 6, 7, 8}};
            while (true) synchronous {{
                msg m = get(a);
                {block}
                long all = sum;
                for (int i = 0; i < 8; i++) all = all * 31 + table[i];
                msg digest = create(8);
                for (int i = 0; i < 8; i++) digest[i] = all >> 8 * i;
                put(b, m @ digest);
            }}
        }}",
        super::PDL
    );
    let mut sim = Sim::connected(vec![Spec::new(&pdl, "main")], Weather::CALM, 1);
    sim.slice_us = SLICE_US;
    sim
}

fn sync(sim: &mut Sim, message: &str, timeout_us: Option<u64>) -> Result<Vec<u8>, FailureKind> {
    sim.offer(0, &[[put(0, message), get(1)].concat()], timeout_us);
    let outcome = sim.next_outcome(SECOND_US).expect("an outcome").1;
    outcome.map(|_| sim.gotten(0, 1).unwrap().to_vec()).map_err(|failure| failure.kind)
}

#[test]
fn polls_with_other_messages_change_no_result() {
    for (seed, block) in (0..).zip(BLOCKS) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (mut polled, mut plain, mut timeouts) = (peer(block), peer(block), 0);
        for _ in 0..24 {
            let message = format!("{}{}", rng.u8(..3), rng.u8(..2));
            match sync(&mut polled, &message, (rng.u8(..6) > 0).then_some(0)) {
                Err(FailureKind::Timeout) => timeouts += 1,
                result => assert_eq!(result, sync(&mut plain, &message, None), "{block}"),
            }
            assert_eq!(polled.next_event(rng.u64(..2) * 3 * SLICE_US), None);
        }
        assert!((1..24).contains(&timeouts), "{timeouts} timeouts with {block}");
    }
}
