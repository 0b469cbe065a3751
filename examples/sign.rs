//! Prints the headers that sign standard input, one to a line, as `curl -H @file` takes them.
//!
//! `WEBHOOK_SECRET=… cargo run --example sign -- stripe < payload.json`
//!
//! A URL may follow the scheme, and so may parameters, as `name=value`.

use std::{env, io::Read};

use tower::BoxError;
use tower_webhook::{Secret, Signer};

fn main() -> Result<(), BoxError> {
    let mut args = env::args().skip(1);
    let scheme = args
        .next()
        .ok_or("usage: sign <scheme> [<url>] [<name>=<value>…] < payload")?;
    let mut signer = Signer::builder(scheme.parse()?).secret(Secret::from_env("WEBHOOK_SECRET")?);
    let mut url = "/".to_owned();
    for arg in args {
        match arg.split_once('=') {
            Some((name, value)) if !name.contains('/') => signer = signer.param(name, value),
            _ => url = arg,
        }
    }
    let signer = signer.build()?;

    let mut body = Vec::new();
    std::io::stdin().read_to_end(&mut body)?;
    let (mut head, ()) = http::Request::post(&url).body(())?.into_parts();
    signer.sign(&mut head, &body)?;

    if head.uri != *url {
        eprintln!("send it to {}", head.uri);
    }
    for (name, value) in &head.headers {
        println!("{name}: {}", value.to_str()?);
    }
    Ok(())
}
