//! The integration tests, in one binary so that they link once.

mod support;

mod axum_routes;
mod bodies;
mod boundaries;
mod catalogue;
mod client;
mod config;
mod corpus;
mod cost;
mod custom_schemes;
mod deadlines;
mod dedup;
mod dedup_keys;
mod dedup_outages;
mod explain;
mod grpc;
mod handshakes;
mod headers;
mod hyper_connections;
mod properties;
mod public_keys;
mod readiness;
mod rejections;
mod secrets;
mod senders;
mod signer;
mod tenants;
mod unknown_tenants;
mod urls;
mod window;
