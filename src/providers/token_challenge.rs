//! Handshakes that give anyone the HMAC of a text of their choice, under the signing key.
//!
//! Such an answer is the signature of a body equal to the text. So only a token is answered, and no
//! token is taken for a body.

use super::prelude::*;

const MAX_TOKEN_LEN: usize = 256;

/// These senders' events are JSON objects or arrays, and so never tokens.
fn is_token(text: &[u8]) -> bool {
    let fits = |byte: &u8| byte.is_ascii_graphic() && !b"{[\"".contains(byte);
    (1..=MAX_TOKEN_LEN).contains(&text.len()) && text.iter().all(fits)
}

/// The `reply` to the HMAC of `challenge`, or a refusal if that is no token.
#[cfg(feature = "json")]
pub(super) fn answer(
    probe: &Probe<'_>,
    challenge: &str,
    reply: impl FnOnce(&[u8]) -> Reply,
) -> Option<Reply> {
    if !is_token(challenge.as_bytes()) {
        return Some(refusal());
    }
    probe.sign(challenge.as_bytes()).map(|tag| reply(&tag))
}

#[cfg(feature = "json")]
pub(super) fn refusal() -> Reply {
    let message = "the handshake's challenge is not of the form that the sender uses";
    Reply::refusal(Objection::new(RejectionKind::InvalidHandshake, message))
}

/// It applies with the handshake off too, since another route may answer under the same secret.
pub(super) struct NoTokenAsBody;

impl ContentHook for NoTokenAsBody {
    async fn compute(&self, message: &Message<'_>) -> Result<Vec<Bytes>, Objection> {
        if is_token(message.body()) {
            let message = "the body has the form of a handshake's challenge, not of an event";
            return Err(Objection::new(RejectionKind::UnsignedBody, message));
        }
        Ok(Vec::new())
    }
}
