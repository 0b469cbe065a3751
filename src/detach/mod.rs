//! Runs a handler on a task of its own, so that its sender's hang-up cancels nothing.

mod future;
mod layer;
mod relay;
mod running;
mod service;
mod settings;
mod task;
mod unseen;

pub use self::{future::DetachFuture, layer::DetachLayer, service::Detach};
