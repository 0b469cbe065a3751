//! Prints the headers that sign standard input, one to a line, as `curl -H @file` takes them. Where
//! the proof goes in the body, it prints that body instead, for `curl --data-binary @file`.
//!
//! `WEBHOOK_SECRET=… cargo run --example sign -- stripe < payload.json`
//!
//! A URL may follow the scheme, and so may parameters, as `name=value`, and headers, as
//! `'name: value'`. A form needs its `content-type`.

use std::{
    env,
    io::{self, Read, Write},
};

use http::{HeaderMap, HeaderName, Request};
use tower::BoxError;
use tower_webhook::{Secret, Signer};

const USAGE: &str =
    "usage: sign <scheme> [<url>] [<name>=<value>…] ['<header>: <value>'…] < payload";

fn main() -> Result<(), BoxError> {
    let mut args = env::args().skip(1);
    let scheme = args.next().ok_or(USAGE)?;
    let mut signer = Signer::builder(scheme.parse()?).secret(Secret::from_env("WEBHOOK_SECRET")?);
    let (mut url, mut headers) = ("/".to_owned(), HeaderMap::new());
    for arg in args {
        if let Some((name, value)) = arg.split_once(": ")
            && let Ok(name) = HeaderName::try_from(name)
        {
            headers.append(name, value.parse()?);
        } else if let Some((name, value)) = arg.split_once('=')
            && !name.contains('/')
        {
            signer = signer.param(name, value);
        } else {
            url = arg;
        }
    }
    let signer = signer.build()?;

    let mut payload = Vec::new();
    io::stdin().read_to_end(&mut payload)?;
    let mut request = Request::post(&url).body(payload)?;
    request.headers_mut().clone_from(&headers);
    let (head, body) = signer.sign_request(request)?.into_parts();

    if head.uri != *url {
        eprintln!("send it to {}", head.uri);
    }
    if head.headers == headers {
        eprintln!("the proof is in the body, so send this in place of the payload");
        return Ok(io::stdout().write_all(&body)?);
    }
    for (name, value) in &head.headers {
        println!("{name}: {}", value.to_str()?);
    }
    Ok(())
}
