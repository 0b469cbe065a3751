//! The largest deliveries that senders make.

use tower_webhook::{RejectionKind::BodyTooLarge, VerifySignatureLayer};

use crate::support::{corpus::genuine, *};

#[tokio::test]
async fn the_largest_pubsub_message_passes() {
    let case = genuine("google-pubsub");
    let layer = VerifySignatureLayer::new(case.verifier());
    let data = "A".repeat(10_000_000_usize.div_ceil(3) * 4);
    let body = format!(r#"{{"message":{{"messageId":"1","data":"{data}"}}}}"#);
    assert_eq!(
        send(&layer, case.request().map(|_| body.into()))
            .await
            .status,
        200
    );

    let too_large = case
        .request()
        .map(|_| vec![b' '; 14 * 1024 * 1024 + 1].into());
    send(&layer, too_large)
        .await
        .assert_refused(413, BodyTooLarge);
}
