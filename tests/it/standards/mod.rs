//! Plain credentials and RFC 9421.

mod credentials;
#[cfg(feature = "ed25519")]
mod ed25519_pem;
mod shared;
