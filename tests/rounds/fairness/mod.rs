//! Of k senders always ready at a merger, each gets one in any 2k of its messages. So do the
//! receivers at a router.
//!
//! `REOWOLF_SEED=n` replays one seed. `REOWOLF_ROUNDS=n` runs seeds until so many rounds commit.

mod cases;
mod casting;
mod plan;
mod run;

use crate::random::judge_seeds;

#[test]
fn random_mergers_and_routers_keep_the_bound() {
    let cases = [
        "a merger",
        "a router",
        "one that is nested",
        "one at another peer than the trunk",
        "one with an idle port",
        "one of several lanes",
    ];
    judge_seeds("Fairness", (12, 12), &cases, |seed| run::Run::new(seed).play());
}
