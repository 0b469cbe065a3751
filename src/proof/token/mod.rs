//! A JSON Web Token or a detached JWS, in a header or as the body.

mod claims;
mod jws;
mod object;
mod offer;
mod times;
mod write;

#[cfg(feature = "rsa")]
pub(crate) use self::object::Object;
pub(super) use self::write::write;
pub(crate) use self::{claims::first_wrong, jws::Jws, offer::Offer};
