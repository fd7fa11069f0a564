//! Which seeds the random tests run.

/// The first `usual` seeds, and those that once found a fault. `DOSFS_SEEDS` names others: a
/// count, or a range such as `70..80`.
pub fn seeds_and(usual: u64, known: &[u64]) -> impl Iterator<Item = u64> + use<> {
    let number = |text: &str| text.parse::<u64>().expect("DOSFS_SEEDS is N or FIRST..END");
    let (range, known) = match std::env::var("DOSFS_SEEDS") {
        Ok(text) => match text.split_once("..") {
            Some((first, end)) => (number(first)..number(end), Vec::new()),
            None => (0..number(&text), Vec::new()),
        },
        Err(_) => (0..usual, known.to_vec()),
    };
    range.chain(known)
}

pub fn seeds(usual: u64) -> impl Iterator<Item = u64> {
    seeds_and(usual, &[])
}
