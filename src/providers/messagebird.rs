//! MessageBird, whose token holds a hash of the URL, and one of the body if there is a body.

use super::prelude::*;

catalogue! {
    /// MessageBird. Give the signing key. Signs the URL, with its port and query as they were sent.
    "messagebird" if "jwt" => messagebird: rule::describe;
}

#[cfg(feature = "jwt")]
mod rule {
    use crate::{
        crypto::sha256,
        pace,
        proof::token::check_hash,
        providers::{prelude::*, token_shapes::*},
    };

    const BODY_HASH: &str = "payload_hash";

    pub(super) fn describe(s: SchemeBuilder) -> SchemeBuilder {
        let claims = [
            ("iss", Claim::OneOf(&["MessageBird"])),
            ("jti", Claim::Text),
            ("exp", Claim::Time),
            ("url_hash", Claim::Url(|url| hash(url.as_bytes()))),
        ];
        s.header("messagebird-signature-jwt")
            .with(|spec| spec.algorithms = vec![HmacSha256, HmacSha384, HmacSha512])
            .token(Jwt::new(Carrier::Header, Lifetime, &claims).with(&MessageBird))
            .tolerance_secs(5)
    }

    struct MessageBird;

    impl TokenRule for MessageBird {
        fn coverage(&self) -> BodyCoverage {
            BodyCoverage::Whole
        }

        fn check_claims(&self, claims: &Object) -> Result<(), Objection> {
            if claims.has(BODY_HASH) {
                check_present(claims, BODY_HASH, Claim::Text)?;
            }
            Ok(())
        }

        fn check_body<'a>(&self, claims: &'a Object, body: &'a [u8]) -> Yielding<'a, ()> {
            Box::pin(async move {
                match body {
                    [] if claims.has(BODY_HASH) => Err(misfit(BODY_HASH)),
                    [] => Ok(()),
                    _ => check_hash(claims, BODY_HASH, Hex, body).await,
                }
            })
        }

        fn payload(&self, listed: Map<String, Value>, body: &[u8]) -> Result<Vec<u8>, Objection> {
            match body {
                [] => Plain.payload(listed, body),
                _ => Ok(with_claim(listed, BODY_HASH, hash(body))),
            }
        }
    }

    fn hash(bytes: &[u8]) -> String {
        Hex.encode(&pace::run(sha256(&[bytes])))
    }
}
