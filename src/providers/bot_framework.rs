//! Microsoft's Bot Framework, whose token vouches for two fields of the body.
#![cfg_attr(
    not(all(feature = "jwt", feature = "rsa")),
    allow(dead_code, unused_imports)
)]

use super::prelude::*;
#[cfg(all(feature = "jwt", feature = "rsa"))]
use {super::token_shapes::*, crate::proof::token::Object};

catalogue! {
    /// Microsoft's Bot Framework, and so Teams bots. Give the parameter `app_id`, and `fetch_keys`
    /// or Microsoft's key set.
    ///
    /// The body's `serviceUrl` must be the token's, and its `channelId` one that the signing JWK
    /// endorses, if it endorses any. Whoever sees a token can change the rest until it expires.
    /// The emulator, skills and the government cloud have other issuers, and are refused.
    "microsoft-bot-framework" if "jwt" + "rsa" => microsoft_bot_framework: |s| s
        .bearer_token()
        .algorithm(RsaPkcs1Sha256)
        .token(Jwt {
            key_rule: Some(check_channel),
            ..Jwt::new(Carrier::Header, Lifetime, &[
                ("iss", Claim::OneOf(&["https://api.botframework.com"])),
                ("aud", Claim::Param("app_id")),
                ("exp", Claim::Time),
                // The bot sends its own credentials there.
                ("serviceurl", Claim::InBody(|body| field(body, "serviceUrl"))),
            ])
        })
        .tolerance_secs(300)
        .keys_at(KeyPlace::Set("https://login.botframework.com/v1/.well-known/keys"))
        .refuse_with(StatusCode::FORBIDDEN);
}

/// `None` if any field is given twice, since the handler might read the other one.
#[cfg(all(feature = "jwt", feature = "rsa"))]
fn field(activity: &[u8], name: &str) -> Option<String> {
    Object::parse(activity).ok()?.text(name)
}

#[cfg(all(feature = "jwt", feature = "rsa"))]
fn check_channel(jwk: &str, activity: &[u8]) -> Result<(), Objection> {
    let endorsed = serde_json::from_str::<serde_json::Value>(jwk).and_then(|mut jwk| {
        serde_json::from_value::<Option<Vec<String>>>(jwk["endorsements"].take())
    });
    // A list that cannot be read endorses nothing.
    if let Ok(endorsed) = endorsed.map(Option::unwrap_or_default)
        && (endorsed.is_empty()
            || field(activity, "channelId").is_some_and(|id| endorsed.contains(&id)))
    {
        return Ok(());
    }
    let cause = "the key that signed is not endorsed for the body's `channelId`";
    Err(Objection::wrong_claim(cause))
}
