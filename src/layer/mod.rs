//! The receiving middleware: buffer, limit, call the engine, build the response.

mod discard;
mod future;
#[allow(
    clippy::module_inception,
    reason = "every layer's module has these three files"
)]
mod layer;
mod service;
mod settings;
mod tenant;
mod upload;
mod visit;

pub use self::{
    future::ResponseFuture, layer::VerifySignatureLayer, service::VerifySignature, tenant::Tenant,
};
