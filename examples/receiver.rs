//! An axum server with one verified route for each of five senders.
//!
//! `cargo run --example receiver`. It reads `PORT` and `WEBHOOK_SECRET`.

use std::{env, process::ExitCode};

use axum::{Router, routing::post};
use serde_json::Value;
use tokio::net::TcpListener;
use tower::BoxError;
use tower_webhook::{Payload, Scheme, Secret, Signer, Verified, Verifier, VerifySignatureLayer};

const DEMO_SECRET: &str = "demo-secret-do-not-use-in-production";

#[tokio::main]
async fn main() -> ExitCode {
    // The layer logs each rejection through `tracing`.
    tracing_subscriber::fmt().init();
    if let Err(error) = run().await {
        eprintln!("error: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

async fn run() -> Result<(), BoxError> {
    let secret = if env::var_os("WEBHOOK_SECRET").is_some() {
        Secret::from_env("WEBHOOK_SECRET")?
    } else {
        println!("WEBHOOK_SECRET is not set, so this uses the demo value {DEMO_SECRET}\n");
        Secret::from(DEMO_SECRET)
    };

    let mut app = Router::new();
    for scheme in [
        Scheme::github(),
        Scheme::fasthook(),
        Scheme::hookstream(),
        Scheme::fastauth(),
        Scheme::fpt(),
    ] {
        let path = format!("/{scheme}");
        let layer = VerifySignatureLayer::new(Verifier::new(scheme, secret.clone())?);
        app = app.route(&path, post(on_delivery).route_layer(layer));
    }

    let port: u16 = match env::var("PORT") {
        Ok(port) => port.parse().map_err(|_| "PORT is not a port number")?,
        Err(_) => 3000,
    };
    let listener = TcpListener::bind(("127.0.0.1", port))
        .await
        .map_err(|error| format!("cannot listen on port {port}; set PORT to another: {error}"))?;
    let origin = format!("http://{}", listener.local_addr()?);
    println!("Listening on {origin}: POST /github, /fasthook, /hookstream, /fastauth, /fpt\n");
    print_commands(
        &format!("{origin}/github"),
        Signer::new(Scheme::github(), secret)?,
    )?;

    Ok(axum::serve(listener, app).await?)
}

async fn on_delivery(delivery: Verified, Payload(event): Payload<Value>) -> &'static str {
    tracing::info!(scheme = %delivery.scheme(), amount = %event["amount"], "webhook accepted");
    "accepted\n"
}

fn print_commands(url: &str, signer: Signer) -> Result<(), BoxError> {
    let (genuine, tampered) = (r#"{"amount":1}"#, r#"{"amount":1000}"#);
    let (mut head, ()) = http::Request::post(url).body(())?.into_parts();
    signer.sign(&mut head, genuine.as_bytes())?;
    let signature = head.headers["x-hub-signature-256"].to_str()?;

    for (title, body) in [
        ("A genuine request (200)", genuine),
        ("A tampered one (403)", tampered),
    ] {
        println!("{title}:\n  curl -i {url} -H 'x-hub-signature-256: {signature}' -d '{body}'\n");
    }
    Ok(())
}
