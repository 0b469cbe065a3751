//! One file for each place where a proof can be. Each reads it from a request, and writes it to one.

mod credentials;
mod entries;
mod field;
mod header;
mod keyring;
mod offer;
mod params;
mod proven;
mod receiver;
mod secrets;
mod sender;
mod time;

pub(crate) use self::{
    offer::{Offer, hide_secrets, write},
    proven::{Identity, Proven},
    receiver::{Receiver, Settings},
    sender::Sender,
};
