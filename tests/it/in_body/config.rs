//! These schemes in a `Route`.

use serde_json::json;
use tower_webhook::config::Route;

use super::*;
use crate::support::corpus::{genuine, is_built};

#[tokio::test]
async fn each_scheme_loads_with_its_secret_and_parameters() {
    let ids = [
        "adyen",
        "adyen-header",
        "aws-sns",
        "braintree",
        "mailgun",
        "paddle-classic",
        "transloadit",
    ];
    for case in ids.into_iter().filter(|id| is_built(id)).map(genuine) {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, &case.secret).unwrap();
        let route = json!({
            "scheme": case.scheme,
            "secrets": [{ "file": file.path() }],
            "params": case.params,
            "tolerance_seconds": (case.scheme == "mailgun").then_some(u32::MAX),
        });
        let layer = serde_json::from_value::<Route>(route)
            .unwrap()
            .layer()
            .unwrap();
        assert_eq!(
            send(&layer, case.request()).await.text,
            "handled",
            "{}",
            case.id
        );
    }
}

#[cfg(feature = "fetch")]
#[tokio::test]
async fn a_route_confirms_an_sns_subscription() {
    let case = corpus::case("aws-sns/subscription-confirmation");
    let route = json!({
        "scheme": "aws-sns",
        "params": case.params,
        "fetch_keys": true,
        "handshake": "automatic",
    });
    let server = key_server::KeyServer::serving(&case.served);
    let url = super::sns::field(case, "SubscribeURL");
    server.serve(&url, "");
    let route: Route = serde_json::from_value(route).unwrap();

    let outcome = send(
        &route.layer_with(&server.fetcher()).unwrap(),
        case.request(),
    )
    .await;
    assert_eq!((outcome.status, outcome.seen.is_none()), (200, true));
    assert_eq!(server.asked().last(), Some(&url));
}
