use std::{
    borrow::Cow,
    ops::{Deref, DerefMut},
};

use axum::{body::Body, extract::FromRequestParts, response::Response};
use http::request::Parts;
use serde::de::DeserializeOwned;

use super::misfit;
use crate::{
    objection::RejectionKind::MalformedPayload,
    transport::{receipt::Receipt, refusal::refuse},
    verify::{Rejection, Verified},
};

/// An axum extractor for the event in a verified request.
///
/// It reads a JSON body, or the JSON in the `payload` field of a form, as GitHub and Slack send it.
/// The body itself decides which, because `Content-Type` is not signed. Where the body is a token,
/// as with Kinde and Wix, it reads the event inside that.
///
/// It reads the very bytes that were verified, so axum's `DefaultBodyLimit` does not apply, and the
/// body is left for another extractor. If the sender signs a compressed body, decompress it inside
/// the layer and use axum's `Json`.
///
/// | the request | the answer |
/// |---|---|
/// | is not JSON, or a form with exactly one `payload` of JSON | 400 |
/// | does not fit `T` | 422, which names the field and never its value |
/// | passed no [`VerifySignatureLayer`](crate::VerifySignatureLayer) | 500 |
///
/// ```
/// use axum::{Router, routing::post};
/// use tower_webhook::{Payload, Scheme, Verifier, VerifySignatureLayer};
///
/// async fn on_push(Payload(push): Payload<serde_json::Value>) {
///     println!("{} moved", push["ref"]);
/// }
///
/// let layer = VerifySignatureLayer::new(Verifier::new(Scheme::github(), "a-secret")?);
/// let app: Router = Router::new().route("/github", post(on_push).route_layer(layer));
/// # Ok::<(), tower_webhook::ConfigError>(())
/// ```
#[derive(Debug, Clone, Copy)]
pub struct Payload<T>(pub T);

impl<T: DeserializeOwned, S: Sync> FromRequestParts<S> for Payload<T> {
    type Rejection = Response;

    async fn from_request_parts(head: &mut Parts, _: &S) -> Result<Self, Response> {
        let event = match head.extensions.get::<Receipt>() {
            Some(receipt) => {
                read(receipt, head).map_err(|fault| fault.of(receipt.verifier.scheme()))
            }
            None => Err(Rejection::missing_layer("the `Payload` extractor")),
        };
        event
            .map(Self)
            .map_err(|rejection| refuse(rejection, head).map(Body::from))
    }
}

impl<T> Deref for Payload<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for Payload<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

fn read<T: DeserializeOwned>(receipt: &Receipt, head: &Parts) -> Result<T, Rejection> {
    let json = event_in_token(head).map_or_else(|| event_bytes(receipt), Ok)?;
    let mut parser = serde_json::Deserializer::from_slice(&json);
    let event = serde_path_to_error::deserialize(&mut parser)
        .map_err(|error| misfit::rejection(error.path(), error.inner()))?;
    parser.end().map_err(|error| misfit::not_json(&error))?;
    Ok(event)
}

/// `None` unless the body is a token.
fn event_in_token(head: &Parts) -> Option<Cow<'_, [u8]>> {
    let verified = head.extensions.get::<Verified>()?;
    match &verified.scheme().spec().proof {
        #[cfg(feature = "jwt")]
        crate::scheme::Proof::Token(jwt) => jwt.event(verified.claims()?),
        _ => None,
    }
}

/// Which of the verified bytes are the event's JSON.
fn event_bytes(receipt: &Receipt) -> Result<Cow<'_, [u8]>, Rejection> {
    let body = &receipt.body;
    if is_form(body) {
        payload_field(body)
    } else {
        Ok(Cow::Borrowed(body))
    }
}

/// Whether the body starts with a field name and `=`, as no JSON does.
///
/// Going by `Content-Type` would let anyone relabel a signed JSON event as a form, and so promote
/// an `&payload=…&` that they had put in one of its strings to be the event.
fn is_form(body: &[u8]) -> bool {
    let is_in_name = |byte: &u8| byte.is_ascii_alphanumeric() || b"%*+-._~".contains(byte);
    body.iter().find(|byte| !is_in_name(byte)) == Some(&b'=')
}

fn payload_field(form: &[u8]) -> Result<Cow<'_, [u8]>, Rejection> {
    let mut payloads = form_urlencoded::parse(form).filter(|(name, _)| name == "payload");
    let fault = match (payloads.next(), payloads.next()) {
        (Some((_, json)), None) => return Ok(json.into_owned().into_bytes().into()),
        (Some(_), Some(_)) => "the form has more than one `payload` field",
        (None, _) => "the body is a form with no `payload` field",
    };
    Err(Rejection::new(MalformedPayload, fault))
}
