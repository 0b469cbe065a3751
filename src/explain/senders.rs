//! Requests that follow another scheme than the configured one.

use super::{
    case::Case,
    explanation::{Explanation, Mistake},
};
use crate::{
    objection::RejectionKind,
    proof::Settings,
    scheme::{Location, Scheme},
    verify::Verifier,
};

pub(super) fn search(case: &Case<'_>, failure: RejectionKind) -> Option<Explanation> {
    let own = &case.settings.scheme;
    let shaped_like = |scheme: &Scheme| {
        let timeless = Settings {
            tolerance: None,
            ..Settings::new(scheme.clone())
        };
        match Verifier::keyless(timeless).read(case.head) {
            Ok(_) => true,
            Err(rejection) => rejection.kind() == RejectionKind::UnknownTenant,
        }
    };
    let others = Scheme::ids()
        .filter(|&id| id != own.id())
        .filter_map(|id| id.parse().ok())
        // Any head would do for a scheme whose proof is in the body.
        .filter(|scheme: &Scheme| !scheme.0.signature_headers.is_empty());
    let mut suspects: Vec<Scheme> = others.filter(shaped_like).collect();

    let verifies = |scheme: &Scheme| case.passes_with(|settings| settings.scheme = scheme.clone());
    if suspects.iter().any(verifies) {
        suspects.retain(verifies);
    } else if shaped_like(own) {
        // Many providers send several headers, or share one. That alone proves nothing.
        return None;
    }

    if failure == RejectionKind::MissingSignature
        && let Some(legacy) = suspects
            .iter()
            .find(|scheme| scheme.id().strip_suffix("-sha1") == Some(own.id()))
    {
        let [sent, needed] = [legacy, own].map(|scheme| &scheme.0.signature_headers[0].name);
        let text = format!(
            "Only the legacy `{sent}` header came. Make sure that `{needed}` is sent and that no \
             proxy drops it, or use the weaker `{legacy}` scheme."
        );
        return Some(Explanation::of(Mistake::LegacyHeader, text));
    }

    // Among schemes that look alike, an id header points to one.
    suspects.sort_by_key(|scheme| match &scheme.0.delivery_id {
        Some(Location::Header(header)) => header.lines(&case.head.headers).iter().next().is_none(),
        _ => true,
    });
    let names: Vec<_> = suspects
        .iter()
        .map(|scheme| format!("`{scheme}`"))
        .collect();
    (!names.is_empty()).then(|| {
        let text = format!(
            "The headers are those of {}, not `{own}`. Use that scheme on this route, or correct \
             the URL at the sender.",
            names.join(" or ")
        );
        Explanation::of(Mistake::OtherProvider, text)
    })
}
