//! Undoes what gateways do to a query.
//!
//! Every result decodes to the pairs that arrived, with the values of each name in the same order.
//! So a signature over any of them vouches for what the handler reads.

use super::form::{split_once, unescape};

/// The queries that may have become `arrived`, itself first.
pub(super) fn originals(arrived: &str, configured: Option<&str>) -> Vec<String> {
    let restored = configured.and_then(|configured| restore(arrived, configured));
    let mut queries = Vec::new();
    for query in [Some(arrived), restored.as_deref()].into_iter().flatten() {
        // URL libraries disagree on whether an apostrophe needs escaping.
        for query in [
            query.to_owned(),
            query.replace('\'', "%27"),
            query.replace("%27", "'"),
        ] {
            if !queries.contains(&query) {
                queries.push(query);
            }
        }
    }
    queries
}

/// `configured` as it is spelled, if all its pairs arrived, followed by any others that did.
fn restore(arrived: &str, configured: &str) -> Option<String> {
    let mut others = Vec::from_iter(arrived.split('&').map(|pair| (decoded(pair), pair)));
    for wanted in configured.split('&') {
        let [name, value] = decoded(wanted);
        // A handler skips an empty pair, but not a lone `=`.
        let at = (others.iter()).position(|([other, _], pair)| {
            *other == name && pair.is_empty() == wanted.is_empty()
        })?;
        let ([_, arrived_value], _) = others.remove(at);
        if arrived_value != value {
            return None;
        }
    }
    let pairs = [configured]
        .into_iter()
        .chain(others.iter().map(|&(_, pair)| pair));
    Some(Vec::from_iter(pairs).join("&"))
}

fn decoded(pair: &str) -> [Vec<u8>; 2] {
    <[_; 2]>::from(split_once(pair.as_bytes(), b'=')).map(|encoded| {
        let mut text = Vec::new();
        unescape(encoded, &mut text);
        text
    })
}
