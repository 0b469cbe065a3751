//! Ways in which the URL that the sender signed differs from the receiver's.

use http::{header::HOST, uri::Authority};

use super::{
    case::Case,
    explanation::{Explanation, Mistake},
};
use crate::{content::PublicUrl, scheme::Piece};

pub(super) fn search(case: &Case<'_>) -> Option<Explanation> {
    let url = case
        .settings
        .url
        .as_ref()
        .filter(|_| case.spec().signs(&Piece::Url))?;
    let passes = |other: PublicUrl| case.passes_with(|settings| settings.url = Some(other));
    let advise = |mistake, how: String| {
        let text = format!(
            "The sender signed the URL {how}. Make `public_origin` or `public_url` agree with the \
             URL that is registered there."
        );
        Some(Explanation::of(mistake, text))
    };

    let scheme = if url.scheme == "https" {
        "http"
    } else {
        "https"
    };
    if passes(PublicUrl {
        scheme: scheme.to_owned(),
        ..url.clone()
    }) {
        return advise(Mistake::UrlScheme, format!("with `{scheme}`"));
    }

    let host = url.authority.host();
    let called = case
        .head
        .headers
        .get(HOST)
        .and_then(|host| Authority::try_from(host.as_bytes()).ok());
    let ports = [
        None,
        Some(url.default_port()),
        called.and_then(|called| called.port_u16()),
    ];
    for port in ports
        .into_iter()
        .chain([case.head.uri.port_u16(), Some(8080), Some(8443)])
    {
        let authority = port.map_or_else(|| host.to_owned(), |port| format!("{host}:{port}"));
        if authority.parse().is_ok_and(|authority| {
            passes(PublicUrl {
                authority,
                ..url.clone()
            })
        }) {
            let how = port.map_or_else(
                || "without a port".to_owned(),
                |port| format!("with port {port}"),
            );
            return advise(Mistake::UrlPort, how);
        }
    }

    let target = url.target(case.head);
    let (path, query) = target.split_at(target.find('?').unwrap_or(target.len()));
    let (path, how) = match path.strip_suffix('/') {
        Some(path) => (path.to_owned(), "without a trailing slash"),
        None => (format!("{path}/"), "with a trailing slash"),
    };
    if passes(PublicUrl {
        path_and_query: Some(path + query),
        ..url.clone()
    }) {
        return advise(Mistake::UrlTrailingSlash, how.to_owned());
    }
    None
}
