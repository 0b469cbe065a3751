//! The words that the rules for signatures in the body are written in.

use std::sync::Arc;

pub(super) use bytes::Bytes;

use crate::scheme::{Location, Proof, SchemeBuilder, TimeFormat};
pub(super) use crate::{
    crypto::Signature,
    objection::{Objection, RejectionKind},
    pace::Pace,
    proof::body::{
        field::{self, Field, unfit},
        form::Form,
        json::{Json, quoted},
    },
    scheme::{
        Algorithm::{self, *},
        BodyRule,
        Encoding::*,
        Params, Pen, Post, Reading, Statement,
        TimeFormat::Seconds,
        Yielding,
    },
};

impl SchemeBuilder {
    pub(super) fn signed_in_body(self, rule: impl BodyRule + 'static) -> Self {
        self.with(|spec| (spec.proof, spec.signed) = (Proof::Body(Arc::new(rule)), Vec::new()))
    }

    /// Names the field from which the rule reads the time. This sets no window.
    pub(super) fn timestamp_in_proof(self, name: &'static str, format: TimeFormat) -> Self {
        self.with(|spec| spec.timestamp = Some((Location::InProof(name), format)))
    }
}

/// Has a rule sign `body` with no key, and reads the result back: the content that was signed.
#[cfg(all(test, feature = "rsa"))]
pub(super) fn written(rule: &dyn BodyRule, params: &Params, label: &str, body: &str) -> String {
    /// Its signature is the content itself, padded to the length of an RSA one.
    struct Copier;

    impl Pen for Copier {
        fn now(&self) -> Result<String, Objection> {
            Ok("2027-01-15T08:00:00Z".into())
        }

        fn sign(&self, _: Algorithm, content: &[Bytes]) -> Result<String, Objection> {
            let mut signature = content.concat();
            signature.resize(256, b' ');
            Ok(Base64.encode(&signature))
        }
    }

    let headers =
        &http::HeaderMap::from_iter([(http::header::CONTENT_TYPE, label.parse().unwrap())]);
    let post = Post {
        headers,
        body: body.as_bytes(),
        params,
    };
    let body = &crate::pace::run(rule.write(post, &Copier)).unwrap();
    let read = crate::pace::run(rule.read(Post { body, ..post })).unwrap();
    let content = read.statements[0].contents[0].concat();
    assert!(read.statements[0].signatures[0].starts_with(&content));
    String::from_utf8(content).unwrap()
}
