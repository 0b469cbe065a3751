//! Fetched keys. PayPal stands for certificates, Kinde for key sets, and fal for sets without ids.
//! Every genuine request is one of the corpus.

mod certificates;
mod clients;
mod floods;
mod rig;
#[cfg(feature = "serde")]
mod routes;
