//! The grammar of an `Authorization` header: a scheme's name, spaces, and credentials.

use base64::{
    Engine,
    engine::general_purpose::{STANDARD, STANDARD_PAD_INDIFFERENT},
};
use zeroize::Zeroizing;

use crate::error::ConfigError;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum AuthScheme {
    /// RFC 7617: `user:password`, in base64.
    Basic,
    /// RFC 6750: a token, as it is.
    Bearer,
}

impl AuthScheme {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Basic => "Basic",
            Self::Bearer => "Bearer",
        }
    }

    /// The `WWW-Authenticate` value. Some senders give their credentials only once they have seen it.
    pub(crate) fn challenge(self) -> &'static str {
        match self {
            Self::Basic => r#"Basic realm="webhook""#,
            Self::Bearer => r#"Bearer realm="webhook""#,
        }
    }

    /// What follows this scheme's name, in any letter case, and one or more spaces.
    pub(crate) fn strip(self, line: &[u8]) -> Option<&[u8]> {
        let (name, rest) = line.split_at_checked(self.name().len())?;
        let credentials = rest.strip_prefix(b" ")?.trim_ascii();
        (name.eq_ignore_ascii_case(self.name().as_bytes()) && !credentials.is_empty())
            .then_some(credentials)
    }

    /// The secret that a header line offers.
    pub(crate) fn decode(self, line: &[u8]) -> Option<Zeroizing<Vec<u8>>> {
        let credentials = self.strip(line)?;
        Some(Zeroizing::new(match self {
            Self::Basic => STANDARD_PAD_INDIFFERENT.decode(credentials).ok()?,
            Self::Bearer => credentials.to_vec(),
        }))
    }

    /// The header line that offers `secret`.
    pub(crate) fn encode(self, secret: &[u8]) -> Vec<u8> {
        let name = self.name().as_bytes();
        match self {
            Self::Basic => [name, STANDARD.encode(secret).as_bytes()].join(&b' '),
            Self::Bearer => [name, secret].join(&b' '),
        }
    }

    /// Refuses a secret that no sender would offer, or that anyone could.
    pub(crate) fn check(self, secret: &[u8]) -> Result<(), ConfigError> {
        Err(ConfigError::new(match self {
            Self::Basic if !secret.contains(&b':') => {
                "it has no colon; give `user:password`, not encoded"
            }
            Self::Basic if secret == b":" => "its user and password are both empty",
            Self::Bearer if self.strip(secret).is_some() => {
                "it starts with `Bearer`; give the token alone"
            }
            Self::Basic | Self::Bearer => return Ok(()),
        }))
    }
}
