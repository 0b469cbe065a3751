//! Plain credentials and RFC 9421.

mod credentials;
mod shared;
