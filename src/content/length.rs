use http::{HeaderMap, header::CONTENT_LENGTH};

/// The length that a head gives for its body.
pub(crate) fn stated_length(headers: &HeaderMap) -> Option<u64> {
    headers.get(CONTENT_LENGTH)?.to_str().ok()?.parse().ok()
}
