//! Puts a request to its scheme's challenges, at each moment when one may apply.

use bytes::Bytes;
use http::{Response, request::Parts};

use crate::{
    error::ConfigError,
    objection::{Objection, RejectionKind},
    scheme::{Challenge, Handshake, Moment, Probe},
    verify::{Rejection, Verified, Verifier},
};

/// Unsigned handshakes are tiny, so a refused request is read no further than this.
pub(crate) const UNSIGNED_BODY_LIMIT: usize = 4096;

/// `None` if the request is no handshake.
pub(crate) type Answer = Option<Result<Response<Bytes>, Rejection>>;

/// A `Handshake` whose settings have been checked.
#[derive(Clone)]
pub(crate) struct Responder(Handshake);

impl Responder {
    pub(crate) fn new(handshake: Handshake) -> Result<Self, ConfigError> {
        handshake.token()?;
        Ok(Self(handshake))
    }

    /// Catches at start-up what would otherwise be a failed registration.
    pub(crate) fn check_fits(&self, verifier: &Verifier) -> Result<(), ConfigError> {
        let challenges = &verifier.spec().challenges;
        let needed = challenges.iter().find_map(|challenge| challenge.family);
        let lacking = challenges
            .iter()
            .find_map(|challenge| challenge.answer.as_ref().err());
        let fault = match (self.0.family(), needed, lacking) {
            (None, Some(needed), _) => format!("needs {}", needed.variants),
            (Some(given), needed, _) if needed != Some(given) => {
                format!("does not have {}'s handshake", given.provider)
            }
            (_, _, Some(feature)) => format!("needs the `{feature}` feature for its handshake"),
            _ if verifier.spec().confirmation.is_some()
                && verifier.settings().key_source.is_none() =>
            {
                "confirms a subscription with a GET, so its handshake needs `fetch_keys`".into()
            }
            _ => return Ok(()),
        };
        Err(ConfigError::new(format!("`{}` {fault}", verifier.scheme())))
    }

    pub(crate) fn answer_head(&self, verifier: &Verifier, head: &Parts) -> Answer {
        let is_due = |moment| matches!(moment, Moment::HeadArrived);
        self.answer(verifier, is_due, None, head, &[])
    }

    /// Whether `answer_unsigned` could apply, so that the body is worth reading.
    pub(crate) fn wants_body(verifier: &Verifier, head: &Parts) -> bool {
        let mut challenges = verifier.spec().challenges.iter();
        challenges.any(|challenge| applies_to_body(challenge.moment, head))
    }

    pub(crate) fn answer_unsigned(&self, verifier: &Verifier, head: &Parts, body: &[u8]) -> Answer {
        let is_due = |moment| body.len() <= UNSIGNED_BODY_LIMIT && applies_to_body(moment, head);
        self.answer(verifier, is_due, None, head, body)
    }

    /// Taking `Verified` keeps a GET, and an answer that signs the caller's text, from anyone but
    /// the sender.
    pub(crate) async fn answer_signed(
        &self,
        verifier: &Verifier,
        verified: &Verified,
        head: &Parts,
        body: &[u8],
    ) -> Answer {
        let is_due = |moment| matches!(moment, Moment::Verified);
        match confirm(verifier, body).await {
            Ok(None) => self.answer(verifier, is_due, Some(verified.secret_index()), head, body),
            Ok(Some(answer)) => Some(Ok(answer)),
            Err(objection) => Some(Err(verifier.reject(objection))),
        }
    }

    fn answer(
        &self,
        verifier: &Verifier,
        is_due: impl Fn(Moment) -> bool,
        secret_index: Option<usize>,
        head: &Parts,
        body: &[u8],
    ) -> Answer {
        let is_set_up = |challenge: &Challenge| {
            challenge.family.is_none() || challenge.family == self.0.family()
        };
        let mut keys = verifier.0.current_keys();
        let known = keys.find(|&(index, _)| secret_index.is_none_or(|wanted| wanted == index));
        let probe = Probe {
            head,
            body,
            key: known.map(|(_, known)| &known.key),
            params: &verifier.settings().params,
            setting: &self.0,
        };
        let reply = (verifier.spec().challenges.iter())
            .filter(|challenge| is_due(challenge.moment) && is_set_up(challenge))
            .find_map(|challenge| challenge.answer.as_ref().ok()?(&probe))?;
        Some(
            reply
                .into_response()
                .map_err(|objection| verifier.reject(objection)),
        )
    }
}

/// Sends the GET that a verified body asks for, if any. After a failure the sender tries again.
async fn confirm(verifier: &Verifier, body: &[u8]) -> Result<Option<Response<Bytes>>, Objection> {
    let settings = verifier.settings();
    let find = verifier.spec().confirmation;
    let Some(url) = find.map_or(Ok(None), |find| find(body, &settings.params))? else {
        return Ok(None);
    };
    let failed = || {
        let message = "the subscription cannot be confirmed now";
        Objection::new(RejectionKind::ConfirmationFailed, message)
    };
    // A tenant's verifier was not checked at start-up.
    let client = (settings.key_source.as_ref())
        .ok_or_else(|| failed().because("the verifier has no `fetch_keys`"))?;
    client
        .visit(&url)
        .await
        .map_err(|why| failed().because(why))?;
    Ok(Some(Response::default()))
}

fn applies_to_body(moment: Moment, head: &Parts) -> bool {
    matches!(moment, Moment::BodyArrived(applies) if applies(head))
}
