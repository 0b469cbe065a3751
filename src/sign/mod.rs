//! A scheme's description, run backwards.

mod builder;
mod signer;

pub use self::{
    builder::SignerBuilder,
    signer::{SignError, Signer},
};
