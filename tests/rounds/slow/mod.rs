//! Components that compute for long, and networks that are large. A slice of work takes a
//! millisecond of virtual time here, as it does on a real processor.

mod commit;
mod polling;
mod remembering;

use crate::sim::{Sim, Spec, Weather};

const SLICE_US: u64 = 1000;
const SECOND_US: u64 = 1_000_000;
const WEATHER: Weather = Weather { max_delay_us: 100, splits: true, us_per_kib: 0 };

/// `churn` takes about a slice for each 50,000 turns.
const PDL: &str = r#"
    long churn(int turns) {
        long sum = 0;
        for (int i = 0; i < turns; i++) sum = sum * 31 + i;
        return sum;
    }
    primitive worker(in a, out b, int turns) {
        while (true) synchronous {
            if (fires(a)) { msg m = get(a); assert churn(turns) != 1; put(b, m); }
        }
    }
    primitive holder(in a, out b, int turns) {
        while (true) {
            msg held = null;
            while (held == null) synchronous { if (fires(a)) held = get(a); }
            while (held != null) synchronous {
                if (fires(b)) { assert churn(turns) != 1; put(b, held); held = null; }
            }
        }
    }
    primitive dawdler(int turns) {
        while (true) { synchronous {} assert churn(turns) != 1; }
    }
    composite dawdlers(in a, out b, int count) {
        new sync(a, b);
        for (int i = 0; i < count; i++) new dawdler(10000);
    }
"#;

fn spec(main: &str) -> Spec {
    Spec::new(PDL, main)
}

fn preemptive(spec: Spec) -> Spec {
    spec.with(|config| config.preemptive = true)
}

fn connected(mut specs: Vec<Spec>, decider: usize, seed: u64) -> Sim {
    specs[decider].config.decider_bias = 1;
    let mut sim = Sim::connected(specs, WEATHER, seed);
    sim.slice_us = SLICE_US;
    sim
}
