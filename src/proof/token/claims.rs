//! Holds a token's claims to its scheme's description. None of this needs a key.

use http::request::Parts;

use super::{jws::malformed, object::Object};
use crate::{
    crypto::Hash,
    objection::Objection,
    pace::Pace,
    proof::receiver::Receiver,
    scheme::{Claim, Encoding, Jwt, Params},
};

/// Senders sign other tokens with the same keys, and those lack one of these claims.
pub(super) fn check_present(jwt: &Jwt, claims: &Object) -> Result<(), Objection> {
    for &(name, claim) in &jwt.claims {
        let (is_there, kind) = match claim {
            Claim::BodyHashIfAny(_) if !claims.has(name) => continue,
            Claim::Time => (claims.get::<f64>(name).is_some(), "number"),
            Claim::True => (claims.get::<bool>(name).is_some(), "boolean"),
            _ => (claims.text(name).is_some(), "string"),
        };
        if !is_there {
            return Err(malformed(format!(
                "the token's `{name}` claim is missing or not a {kind}"
            )));
        }
    }
    Ok(())
}

/// The first claim that differs from what the scheme or a parameter sets.
pub(crate) fn first_wrong(
    jwt: &Jwt,
    params: &Params,
    claims: &Object,
) -> Option<(&'static str, Claim)> {
    let holds = |name, claim| match claim {
        Claim::True => claims.get(name) == Some(true),
        Claim::OneOf(allowed) => claims.text(name).is_some_and(|it| allowed.contains(&&*it)),
        Claim::Param(param) => claims
            .text(name)
            .is_some_and(|it| params.get(param) == Some(&it)),
        _ => true,
    };
    let mut demands = jwt.claims.iter().copied();
    demands.find(|&(name, claim)| !holds(name, claim))
}

pub(super) fn check_values(jwt: &Jwt, params: &Params, claims: &Object) -> Result<(), Objection> {
    match first_wrong(jwt, params, claims) {
        None => Ok(()),
        // Only an unknown tenant lacks a parameter.
        Some((_, Claim::Param(param))) if params.get(param).is_none() => Err(Objection::mismatch()),
        Some((name, Claim::Param(param))) => Err(wrong(name, &format!("the `{param}` parameter"))),
        Some((name, _)) => Err(wrong(name, "the sender's")),
    }
}

/// Returns the URL that the sender called, or nothing if the token does not bind it.
pub(super) fn check_url(
    receiver: &Receiver,
    jwt: &Jwt,
    claims: &Object,
    head: &Parts,
) -> Result<String, Objection> {
    let mut called = String::new();
    for &(name, claim) in &jwt.claims {
        if let Claim::Url(spell) = claim {
            let public = receiver.signed_url.as_ref();
            let mut urls = public
                .ok_or_else(Objection::mismatch)?
                .candidates(head)
                .into_iter();
            let stated = claims.text(name);
            called = urls
                .find(|url| stated == Some(spell(url)))
                .ok_or_else(|| wrong(name, "for the request's public URL"))?;
        }
    }
    Ok(called)
}

pub(super) async fn check_body(jwt: &Jwt, claims: &Object, body: &[u8]) -> Result<(), Objection> {
    let mut pace = Pace::new();
    for &(name, claim) in &jwt.claims {
        let stated = claims.text(name);
        let holds = match claim {
            Claim::BodyHashIfAny(_) if body.is_empty() => stated.is_none(),
            Claim::BodyHash(encoding) | Claim::BodyHashIfAny(encoding) => {
                is_hash(stated, encoding, body, &mut pace).await
            }
            Claim::InBody(find) => {
                pace.spend(body.len()).await;
                stated.is_some() && stated == find(body)
            }
            _ => true,
        };
        if !holds {
            let cause = format!("the token's `{name}` claim does not fit the body");
            return Err(Objection::mismatch().because(cause));
        }
    }
    Ok(())
}

async fn is_hash(stated: Option<String>, encoding: Encoding, body: &[u8], pace: &mut Pace) -> bool {
    match stated.and_then(|text| encoding.decode(text.as_bytes())) {
        Some(hash) => *hash == *Hash::Sha256.digest(&[body], pace).await,
        None => false,
    }
}

fn wrong(name: &str, expected: &str) -> Objection {
    Objection::wrong_claim(format_args!("the token's `{name}` claim is not {expected}"))
}
