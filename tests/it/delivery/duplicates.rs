//! The answer to a delivery that is already done.

use http::Response;

use super::dedup;
use crate::{
    dedup::{App, event},
    support::*,
};

#[tokio::test]
async fn the_answer_can_be_set_and_is_still_marked() {
    for (status, label, body) in [
        (204, "text/plain", ""),
        (200, "application/json", r#"{"ok":true}"#),
        (200, "text/xml", "<Response/>"),
    ] {
        let app = App::new(dedup().on_duplicate(move |head| {
            let response = Response::builder()
                .status(status)
                .header("content-type", label)
                .header("x-seen", &head.headers["x-github-delivery"]);
            response.body(body).unwrap()
        }));
        assert_eq!(app.status(event("7")).await, 202);
        let again = app.send(event("7")).await;
        assert_eq!(
            (again.status, again.text.as_str(), app.runs()),
            (status, body, 1)
        );
        assert_eq!(
            ["content-type", "x-seen", "webhook-duplicate"].map(|name| &again.headers[name]),
            [label, "7", "true"]
        );
    }
}

#[tokio::test]
async fn a_grpc_call_keeps_its_empty_message() {
    let app = App::new(dedup().on_duplicate(|_| Response::new("<Response/>")));
    assert_eq!(app.status(event("1")).await, 202);
    let again = app
        .send(event("1").with("content-type", "application/grpc"))
        .await;
    assert_eq!(again.text, "\0\0\0\0\0");
}
