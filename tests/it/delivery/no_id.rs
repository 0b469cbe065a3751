//! The warning about deliveries that nothing identifies.

use tower_webhook::Scheme;

use super::{assert_logged, dedup};
use crate::{
    dedup::App,
    support::{logs::capture, *},
};

async fn log_of_line(body: &str) -> Vec<String> {
    let app = App::behind(layer(Scheme::line()), dedup());
    let request = post(
        "/",
        &[("x-line-signature", &base64(mac(SECRET, body)))],
        body,
    );
    let (status, lines) = capture(app.status(request)).await;
    assert_eq!(status, 202);
    lines
}

#[cfg(feature = "json")]
#[tokio::test]
async fn an_empty_batch_is_no_cause_for_it() {
    assert_logged(&log_of_line(r#"{"events":[]}"#).await, &[]);
    assert_logged(&log_of_line(r#"{"events":[{}]}"#).await, &["has no id"]);
}

#[cfg(not(feature = "json"))]
#[tokio::test]
async fn it_names_the_feature_that_would_find_the_id() {
    let lines = log_of_line(r#"{"events":[{"webhookEventId":"X"}]}"#).await;
    assert_logged(&lines, &["needs the `json` feature"]);
}
