//! Bot Framework's keys may each sign for some channels only.

use serde_json::{Value, json};
use tower_webhook::RejectionKind::WrongClaim;

use crate::support::{corpus::case, *};

#[test]
fn only_a_readable_list_that_is_empty_or_has_the_channel_allows_it() {
    let case = case("microsoft-bot-framework/no-endorsements");
    let activity: Value = serde_json::from_slice(&case.body()).unwrap();
    let mut key: Value = case.secret.parse().unwrap();
    for (endorsements, expected) in [
        (json!(null), None),
        (json!([]), None),
        (json!(["other", activity["channelId"]]), None),
        (json!(["other"]), Some(WrongClaim)),
        (json!(activity["channelId"]), Some(WrongClaim)),
        (json!([7]), Some(WrongClaim)),
    ] {
        key["endorsements"] = endorsements.clone();
        let verifier = case.builder_with(key.to_string()).build().unwrap();
        assert_eq!(
            failure(&verifier, case.request()),
            expected,
            "{endorsements}"
        );
    }
}
