use base64::{
    Engine,
    engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD_INDIFFERENT},
};
use base64_simd::Out;

use crate::crypto::Signature;

/// Room for an 8192-bit RSA signature in hex.
const MAX_TEXT_LEN: usize = 2048;

/// How a signature is spelled in its header.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Encoding {
    /// Hexadecimal. Written in lower case, read in either.
    Hex,
    /// Base64 with the standard alphabet and padding.
    Base64,
    /// Base64 with the URL-safe alphabet. Written without padding, read with or without.
    Base64Url,
}

impl Encoding {
    pub(crate) const ALL: [Self; 3] = [Self::Hex, Self::Base64, Self::Base64Url];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Hex => "hex",
            Self::Base64 => "base64",
            Self::Base64Url => "base64url",
        }
    }

    pub(crate) fn encode(self, bytes: &[u8]) -> String {
        match self {
            Self::Hex => const_hex::encode(bytes),
            Self::Base64 => STANDARD.encode(bytes),
            Self::Base64Url => URL_SAFE_NO_PAD_INDIFFERENT.encode(bytes),
        }
    }

    #[inline]
    pub(crate) fn decode(self, text: &[u8]) -> Option<Signature> {
        if text.len() > MAX_TEXT_LEN {
            return None;
        }
        let room = match self {
            Self::Hex => text.len() / 2,
            Self::Base64 | Self::Base64Url => base64::decoded_len_estimate(text.len()),
        };
        let mut bytes = match room {
            ..=64 => Signature::from_buf_and_len([0; 64], room),
            _ => Signature::from_elem(0, room),
        };
        let len = match self {
            Self::Hex => const_hex::decode_to_slice(text, &mut bytes)
                .ok()
                .map(|()| room),
            // `base64` is three times slower on a text this short.
            Self::Base64 => (base64_simd::STANDARD
                .decode(text, Out::from_slice(&mut bytes))
                .ok())
            .map(|decoded| decoded.len()),
            Self::Base64Url => URL_SAFE_NO_PAD_INDIFFERENT
                .decode_slice(text, &mut bytes)
                .ok(),
        }?;
        bytes.truncate(len);
        Some(bytes)
    }
}
