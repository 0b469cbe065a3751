//! Finds which of the verified bytes are the event's JSON.

use std::borrow::Cow;

use http::request::Parts;

use crate::{
    objection::RejectionKind::MalformedPayload, scheme::BodyCoverage, transport::receipt::Receipt,
    verify::Rejection,
};
#[cfg(feature = "body-signatures")]
use crate::{
    proof::body::form::Form,
    scheme::{EventPlace, Post},
};

type Json<'a> = Result<Cow<'a, [u8]>, Rejection>;

#[cfg_attr(
    not(any(feature = "body-signatures", feature = "jwt")),
    allow(unused_variables)
)]
pub(super) async fn find<'a>(receipt: &'a Receipt, head: &'a Parts) -> Json<'a> {
    let (spec, body) = (receipt.verifier.spec(), &*receipt.body);
    #[cfg(feature = "jwt")]
    if let crate::scheme::Proof::Token(jwt) = &spec.proof
        && let Some(verified) = head.extensions.get::<crate::verify::Verified>()
        && let Some(event) = verified.claims().and_then(|claims| jwt.event(claims))
    {
        return Ok(event);
    }
    #[cfg(feature = "body-signatures")]
    if let crate::scheme::Proof::Body(rule) = &spec.proof {
        return match rule.event_place() {
            EventPlace::Body if !is_form(body) => Ok(body.into()),
            EventPlace::Field(name) => signed_field(receipt, head, name).await,
            EventPlace::Body | EventPlace::Nowhere => Err(no_signed_field()),
        };
    }
    match spec.coverage {
        _ if !is_form(body) => Ok(body.into()),
        BodyCoverage::Partial => Err(no_signed_field()),
        // Every field is as good as any other.
        BodyCoverage::Whole | BodyCoverage::Unsigned => payload_field(body),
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

fn payload_field(form: &[u8]) -> Json<'_> {
    let mut payloads = form_urlencoded::parse(form).filter(|(name, _)| name == "payload");
    let fault = match (payloads.next(), payloads.next()) {
        (Some((_, json)), None) => return Ok(json.into_owned().into_bytes().into()),
        (Some(_), Some(_)) => "the form has more than one `payload` field",
        (None, _) => "the body is a form with no `payload` field",
    };
    Err(Rejection::new(MalformedPayload, fault))
}

/// Read by the reader that found it for verification.
#[cfg(feature = "body-signatures")]
async fn signed_field<'a>(receipt: &Receipt, head: &Parts, name: &'static str) -> Json<'a> {
    let form = Form::of(Post {
        headers: &head.headers,
        body: &receipt.body,
        params: &receipt.verifier.settings().params,
    });
    let form = form.ok().flatten().ok_or_else(no_signed_field)?;
    let value = form.pick([name]).await.and_then(|[field]| field.required());
    Ok(Vec::from(value.map_err(|_| no_signed_field())?).into())
}

fn no_signed_field() -> Rejection {
    let message = "the body is a form with no signed field of JSON; read it as a form";
    Rejection::new(MalformedPayload, message)
}
