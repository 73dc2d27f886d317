//! "Did you mean": the known name that is closest to an unknown one.

/// Longer names are not compared, nor are more candidates, so that a suggestion is always cheap.
const MAX_NAME_BYTES: usize = 64;
const MAX_CANDIDATES: usize = 5_000;

/// The candidate that `name` is most likely a slip for, if any is close.
pub fn closest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    if name.len() > MAX_NAME_BYTES {
        return None;
    }
    let allowed_edits = (name.len() + 1) / 3;
    let lower = name.to_ascii_lowercase();
    candidates
        .into_iter()
        .take(MAX_CANDIDATES)
        .filter(|&candidate| {
            candidate != name && candidate.len().abs_diff(name.len()) <= allowed_edits
        })
        .map(|candidate| (strsim::osa_distance(&lower, &candidate.to_ascii_lowercase()), candidate))
        .filter(|&(edits, _)| edits <= allowed_edits)
        .min()
        .map(|(_, candidate)| candidate)
}
