use bytes::Bytes;
use http::Uri;
use sha2::{Digest, Sha256};
use tower_webhook::{
    Mistake, RejectionKind, Scheme, Signer,
    scheme::{Algorithm, ContentHook, Draft, Encoding, Message, Objection, Part},
};

use crate::support::{corpus::case, *};

struct Twilio;

impl ContentHook for Twilio {
    async fn compute(&self, message: &Message<'_>) -> Result<Vec<Bytes>, Objection> {
        let (_, query) = message.target().split_once('?').unwrap_or_default();
        let mut params = form_urlencoded::parse(query.as_bytes());
        if let Some((_, stated)) = params.find(|(name, _)| name == "bodySHA256") {
            let mut hash = Sha256::new();
            message.feed_body(|bytes| hash.update(bytes)).await;
            let is_right = stated == const_hex::encode(hash.finalize());
            return is_right.then(Vec::new).ok_or_else(Objection::mismatch);
        }
        let mut fields = Vec::from_iter(form_urlencoded::parse(message.body()));
        fields.sort();
        fields.dedup();
        Ok(Vec::from_iter(
            fields
                .iter()
                .map(|(name, value)| format!("{name}{value}").into()),
        ))
    }

    fn spell_url(&self, url: &str) -> Vec<String> {
        let url: Uri = url.parse().unwrap();
        let (host, target) = (url.host().unwrap(), url.path_and_query().unwrap());
        let port = url.port_u16().unwrap_or(443);
        vec![
            format!("https://{host}{target}"),
            format!("https://{host}:{port}{target}"),
        ]
    }

    fn prepare(&self, draft: &mut Draft<'_>) -> Result<(), Objection> {
        let head = draft.head_mut();
        head.headers.insert("x-prepared", 1.into());
        match head.headers.get("content-type") {
            Some(_) => Ok(()),
            None => Err(Objection::new(
                RejectionKind::UnsignedBody,
                "say what the body is",
            )),
        }
    }
}

fn described() -> Scheme {
    Scheme::builder("my-twilio")
        .header("x-twilio-signature")
        .algorithm(Algorithm::HmacSha1)
        .encoding(Encoding::Base64)
        .signs([Part::Url, Part::Computed(&[Part::Body])])
        .content(Twilio)
        .build()
        .unwrap()
}

#[tokio::test]
async fn it_passes_twilios_cases() {
    assert_eq!(super::passes_the_cases_of("twilio", described()).await, 16);
}

#[test]
fn signing_goes_through_the_hook() {
    let case = case("twilio/valid-form");
    let signer = Signer::new(described(), &case.secret).unwrap();
    let request = case
        .request()
        .via("POST", &case.url)
        .without("x-twilio-signature");
    let (mut head, body) = request.clone().into_parts();
    signer.sign(&mut head, &body).unwrap();
    assert_eq!(
        head.headers["x-twilio-signature"],
        case.header("x-twilio-signature")
    );
    assert_eq!(head.headers["x-prepared"], "1");

    let (mut head, body) = request.without("content-type").into_parts();
    assert_says(signer.sign(&mut head, &body), "say what the body is");
    assert!(!head.headers.contains_key("x-prepared"));
}

#[test]
fn explaining_goes_through_the_hook() {
    let verifier = builder(described())
        .public_origin("https://a.test")
        .build()
        .unwrap();
    let (head, body) = crate::urls::twilio("https://a.test/api/inAb", "/in", "A=b").into_parts();
    assert_eq!(
        verifier.explain(&head, &body).mistake(),
        Some(Mistake::UrlPrefix)
    );
}
