//! The layer on plain hyper connections.
//!
//! `WEBHOOK_SECRET=… cargo run --example hyper`. It listens on `PORT`, or 3000.

use std::convert::Infallible;

use http::{Request, Response};
use hyper::server::conn::http1;
use hyper_util::{rt::TokioIo, service::TowerToHyperService};
use tokio::net::TcpListener;
use tower::{BoxError, ServiceBuilder};
use tower_webhook::{RequestBody, Scheme, Secret, Verifier, VerifySignatureLayer};

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let verifier = Verifier::new(Scheme::github(), Secret::from_env("WEBHOOK_SECRET")?)?;
    let service = ServiceBuilder::new()
        .layer(VerifySignatureLayer::new(verifier))
        .service_fn(handle);

    let port = std::env::var("PORT").map_or(Ok(3000), |port| port.parse::<u16>())?;
    let listener = TcpListener::bind(("127.0.0.1", port)).await?;
    println!("Listening on http://{}", listener.local_addr()?);
    loop {
        let socket = TokioIo::new(listener.accept().await?.0);
        let service = TowerToHyperService::new(service.clone());
        tokio::spawn(http1::Builder::new().serve_connection(socket, service));
    }
}

async fn handle(request: Request<RequestBody>) -> Result<Response<String>, Infallible> {
    let body = request.body().bytes();
    Ok(Response::new(format!("verified {} bytes\n", body.len())))
}
