use std::{
    hash::{BuildHasher, RandomState},
    time::SystemTime,
};

/// A number that no other call, in any process, will return. It need not be secret.
///
/// The operating system is asked each time: clones of a VM snapshot share any state kept here.
pub(crate) fn unique() -> u128 {
    let mut bytes = [0; 16];
    match getrandom::fill(&mut bytes) {
        Ok(()) => u128::from_ne_bytes(bytes),
        Err(_) => improvised(),
    }
}

/// For a sandbox that forbids the call. `RandomState` differs each time, and the clock tells clones
/// apart.
fn improvised() -> u128 {
    let (state, now) = (RandomState::new(), SystemTime::now());
    let half = |index: u8| u128::from(state.hash_one((index, std::process::id(), now)));
    half(0) << 64 | half(1)
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    #[test]
    fn neither_source_repeats_itself_in_either_half() {
        for source in [super::unique, super::improvised] {
            let halves = (0..1000).map(|_| source()).flat_map(|n| [n >> 64, n << 64]);
            assert_eq!(HashSet::<u128>::from_iter(halves).len(), 2000);
        }
    }
}
