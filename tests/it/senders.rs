//! What particular senders need, so that none of their events is lost.

use tower_webhook::{Scheme, VerifySignatureLayer};

use crate::support::{corpus::genuine, *};

#[tokio::test]
async fn senders_that_do_not_retry_a_413_have_their_own_limit() {
    for (id, mebibytes) in [
        ("gitlab", 25),
        ("gitlab-token", 25),
        ("jira", 25),
        ("hookdeck", 10),
    ] {
        let (case, limit) = (genuine(id), mebibytes * 1024 * 1024);
        let layer = VerifySignatureLayer::new(case.verifier());
        for (declared, status) in [(limit, 200), (limit + 1, 413)] {
            let request = case.request().with("content-length", &declared.to_string());
            assert_eq!(send(&layer, request).await.status, status, "{id}");
        }
    }
}

#[test]
fn woocommerces_header_is_no_delivery_id() {
    let request = post("/", &[("x-wc-webhook-delivery-id", "one-second")], "{}")
        .with("x-wc-webhook-signature", &base64(mac(SECRET, "{}")));
    let verified = check(&verifier(Scheme::woocommerce()), request).unwrap();
    assert_eq!(verified.delivery_id(), None);
}

#[cfg(feature = "rsa")]
#[test]
fn an_rsa_key_one_bit_short_is_refused() {
    let key = include_str!("../keys/rsa-2047.pub");
    assert_says(
        genuine("wise").builder_with(key).build(),
        "fewer than 2048 bits",
    );
}
