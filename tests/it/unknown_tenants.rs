use std::{convert::Infallible, future::ready, time::Duration};

use tower_webhook::{RejectionKind::UnknownTenant, Scheme, Tenant, Verifier, VerifySignatureLayer};

use crate::{support::*, urls::twilio};

fn unknown_like(verifier: &Verifier) -> VerifySignatureLayer {
    let unknown = Tenant::unknown_like(verifier);
    VerifySignatureLayer::lookup(move |_| ready(Ok::<_, Infallible>(unknown.clone())))
}

#[tokio::test]
async fn it_answers_a_forger_as_a_tenant_with_settings_does() {
    for (real, forged) in [
        (
            builder(Scheme::twilio()).public_origin("https://h.example"),
            twilio("anything", "/acme?bodySHA256=0", "{}").with("content-type", "application/json"),
        ),
        (
            builder(Scheme::stripe()).tolerance(Duration::from_secs(120)),
            stamped("stripe-signature", NOW - 200, "{}"),
        ),
    ] {
        let real = real.build().unwrap();
        let unknown = send(&unknown_like(&real), forged.clone()).await;
        let known = send(&VerifySignatureLayer::new(real), forged).await;
        assert_eq!(
            (unknown.status, unknown.headers, unknown.text),
            (known.status, known.headers, known.text)
        );
    }
}

#[tokio::test]
async fn it_has_none_of_the_keys() {
    send(
        &unknown_like(&verifier(Scheme::github())),
        github("/", "{}"),
    )
    .await
    .assert_refused(403, UnknownTenant);
}
