//! Builds a router from a TOML file.
//!
//! `WEBHOOK_SECRET=… cargo run --features serde --example configured -- examples/routes.toml`
//!
//! With `--check` after the file, it prints the routes and stops.

use std::{collections::BTreeMap, env, fs, process::ExitCode};

use axum::{Router, routing::post};
use tokio::net::TcpListener;
use tower::BoxError;
use tower_webhook::{Verified, config::Route};

#[tokio::main]
async fn main() -> ExitCode {
    let Some(file) = env::args().nth(1) else {
        eprintln!("usage: configured <file> [--check]");
        return ExitCode::FAILURE;
    };
    run(&file).await.map_or_else(
        |error| {
            eprintln!("error: {file}: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

async fn run(file: &str) -> Result<(), BoxError> {
    let mut app = Router::new();
    for (path, route) in read_routes(file)? {
        // axum panics on a path that it cannot route.
        if !path.starts_with('/') || path.contains(['{', '}', ':', '*']) {
            return Err(format!("`{path}` is not a plain path that starts with `/`").into());
        }
        let layer = route.layer().map_err(|error| format!("{path}: {error}"))?;
        println!("{path}: {layer:?}");
        let handler = async |delivery: Verified| format!("verified as {}\n", delivery.scheme());
        app = app.route(&path, post(handler).layer(layer));
    }
    if env::args().any(|argument| argument == "--check") {
        return Ok(());
    }
    let listener = TcpListener::bind("127.0.0.1:3000").await?;
    println!("Listening on http://{}", listener.local_addr()?);
    Ok(axum::serve(listener, app).await?)
}

fn read_routes(file: &str) -> Result<BTreeMap<String, Route>, BoxError> {
    let text = String::from_utf8(fs::read(file)?).map_err(|_| "TOML must be saved as UTF-8")?;
    let text = text.trim_start_matches('\u{FEFF}');
    // The error's own `Display` quotes the line, which might hold a secret.
    let routes: BTreeMap<_, _> = toml::from_str(text).map_err(|error| {
        let before = text
            .get(..error.span().unwrap_or_default().start)
            .unwrap_or_default();
        format!(
            "line {}: {}",
            before.matches('\n').count() + 1,
            error.message()
        )
    })?;
    if routes.is_empty() {
        Err("there are no routes".into())
    } else {
        Ok(routes)
    }
}
