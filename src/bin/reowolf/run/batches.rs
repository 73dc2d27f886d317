//! Which native ports to offer together. A batch is exact, and nobody has said which ports the
//! protocol fires at once, so every combination is offered for as long as that is affordable.

use std::collections::BTreeSet;

use reowolf::Direction;

use super::bind::Native;

/// Up to this many ports, or arrays of them, are offered in every combination.
pub const MAX_COMBINED: usize = 10;
/// Up to this many ports are offered in every pair.
const MAX_PAIRED: usize = 48;

/// Places in the list of native ports, in rising order.
pub type Batch = Vec<usize>;

/// The batches for the ports that are `ready`. None is empty.
pub fn combine(natives: &[Native], ready: &[usize]) -> Vec<Batch> {
    let singles: Vec<&[usize]> = ready.chunks(1).collect();
    if ready.len() <= MAX_COMBINED {
        return unions(&singles).collect();
    }
    let arrays: Vec<&[usize]> =
        ready.chunk_by(|&a, &b| natives[a].parameter() == natives[b].parameter()).collect();
    let (puts, gets) =
        ready.split_at(ready.partition_point(|&port| natives[port].direction == Direction::In));
    let mut partners = vec![&[][..], puts, gets, ready];
    partners.extend(if ready.len() <= MAX_PAIRED { &singles[..] } else { &[] });
    let mut batches = BTreeSet::new();
    if arrays.len() <= MAX_COMBINED {
        batches.extend(unions(&arrays));
        partners.extend(&arrays);
    }
    for single in &singles {
        batches.extend(partners.iter().map(|partner| {
            single.iter().chain(*partner).copied().collect::<BTreeSet<_>>().into_iter().collect()
        }));
    }
    batches.into_iter().collect()
}

/// Every union of one or more of `parts`.
fn unions<'a>(parts: &'a [&[usize]]) -> impl Iterator<Item = Batch> + 'a {
    (1_usize..1 << parts.len()).map(|mask| {
        let chosen = parts.iter().enumerate().filter(|(place, _)| mask >> place & 1 == 1);
        chosen.flat_map(|(_, part)| *part).copied().collect()
    })
}
