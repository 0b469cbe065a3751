//! Few schemes sign the method, so a captured POST can come back as something else.

use axum::{Router, body::Body, routing::get};
use http::StatusCode;
use tower::{ServiceBuilder, ServiceExt};
use tower_webhook::Scheme;

use super::dedup;
use crate::{
    dedup::{App, event},
    support::*,
};

#[tokio::test]
async fn a_copy_sent_to_the_health_check_does_not_displace_the_retry() {
    for dedup in [dedup(), dedup().strict("deploys")] {
        let layers = ServiceBuilder::new()
            .layer(layer(Scheme::github()))
            .layer(dedup);
        let health = async || StatusCode::NO_CONTENT;
        let route = get(health)
            .options(health)
            .post(async || StatusCode::ACCEPTED);
        let app = Router::new().route("/", route.route_layer(layers));
        for (method, status) in [
            ("GET", 204),
            ("HEAD", 204),
            ("OPTIONS", 204),
            ("POST", 202),
            ("POST", 200),
        ] {
            let request = event("1").via(method, "/").map(Body::from);
            let response = app.clone().oneshot(request).await.unwrap();
            assert_eq!(response.status(), status, "{method}");
        }
    }
}

#[tokio::test]
async fn other_methods_and_a_get_with_no_body_are_deliveries() {
    for (method, body) in [("GET", ""), ("PUT", "{}"), ("DELETE", "{}")] {
        let app = App::new(dedup());
        let request = github("/", body)
            .with("x-github-delivery", "1")
            .via(method, "/");
        for status in [202, 200] {
            assert_eq!(app.status(request.clone()).await, status, "{method}");
        }
    }
}
