//! LinkedIn, whose unsigned handshake is answered with an HMAC.

use super::{prelude::*, token_challenge::NoTokenAsBody};

catalogue! {
    /// LinkedIn. The secret is the app's client secret.
    ///
    /// `hmacsha256=` is signed in front of the body, and a header that starts with it is refused.
    ///
    /// The signing rule is known only second-hand.
    "linkedin" => linkedin: |s| s
        .header("x-li-signature")
        .signs([Text("hmacsha256="), Body])
        .content(NoTokenAsBody)
        .handshake(with_json!(Challenge::in_head(validate)));
}

#[cfg(feature = "json")]
fn validate(probe: &Probe<'_>) -> Option<Reply> {
    use super::token_challenge::{answer, refusal};

    let code = probe.query("challengeCode")?;
    // Any token would not do: the signed content of an event starts as one.
    let groups = code.split('-').map(|group| {
        group
            .bytes()
            .all(|byte| byte.is_ascii_hexdigit())
            .then_some(group.len())
    });
    if !groups.eq([8, 4, 4, 4, 12].map(Some)) {
        return Some(refusal());
    }
    answer(probe, &code, |tag| {
        Reply::json(&[
            ("challengeCode", &code),
            ("challengeResponse", &Hex.encode(tag)),
        ])
    })
}
