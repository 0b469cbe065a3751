//! What the layers share: reading bodies, keeping time, and building answers.

pub(crate) mod body;
pub(crate) mod budget;
pub(crate) mod buffer;
pub(crate) mod grpc;
pub(crate) mod receipt;
pub(crate) mod refusal;
pub(crate) mod timer;
pub(crate) mod unwind;
