//! Says why a saved HTTP/1 request does not verify. The file's lines may end in CRLF or LF, and
//! be padded with spaces, as when copied from a terminal.
//!
//! `WEBHOOK_SECRET=a-demo-secret cargo run --example explain -- github examples/request.http`
//!
//! For a scheme that signs the URL, add the public origin as a third argument.

use std::{env, fs, process::ExitCode};

use http::{
    Request,
    header::{CONTENT_LENGTH, TRANSFER_ENCODING},
};
use tower::BoxError;
use tower_webhook::{Secret, Verifier};

fn main() -> ExitCode {
    match explain() {
        Ok(explanation) => println!("{explanation}"),
        Err(error) => {
            eprintln!("error: {error}");
            return ExitCode::FAILURE;
        }
    }
    ExitCode::SUCCESS
}

fn explain() -> Result<String, BoxError> {
    let arguments: Vec<_> = env::args().skip(1).collect();
    let [scheme, file, origin @ ..] = &arguments[..] else {
        return Err("usage: explain <scheme> <file> [<public origin>]".into());
    };
    let mut verifier =
        Verifier::builder(scheme.parse()?).secret(Secret::from_env("WEBHOOK_SECRET")?);
    if let [origin, ..] = origin {
        verifier = verifier.public_origin(origin);
    }
    let saved = fs::read(file).map_err(|error| format!("cannot read {file}: {error}"))?;
    let (head, body) = parse(&saved)?.into_parts();
    Ok(verifier.build()?.explain(&head, &body).to_string())
}

fn parse(saved: &[u8]) -> Result<Request<Vec<u8>>, BoxError> {
    if let [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] = saved {
        return Err("the file is UTF-16, so the body's bytes are lost; save it unconverted".into());
    }
    let saved = saved.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(saved);
    let head_len = head_len(saved).ok_or("the headers are not followed by an empty line")?;
    let (head, body) = (unpadded(&saved[..head_len]), &saved[head_len..]);

    let mut headers = [httparse::EMPTY_HEADER; 256];
    let mut parsed = httparse::Request::new(&mut headers);
    parsed
        .parse(&head)
        .map_err(|error| format!("not an HTTP/1 request: {error}"))?;

    let mut request = Request::builder()
        .method(parsed.method.unwrap_or_default())
        .uri(parsed.path.unwrap_or_default());
    for header in parsed.headers {
        request = request.header(header.name, header.value);
    }
    let mut request = request.body(body.to_vec())?;

    if request.headers().contains_key(TRANSFER_ENCODING) {
        *request.body_mut() = unchunk(body).ok_or("the body is labelled chunked, but is not")?;
    } else if let Some(length) = request.headers().get(CONTENT_LENGTH) {
        // Padding, and an editor's final newline, were never part of the request.
        let length = length.to_str()?.parse()?;
        let fitting = [body.to_vec(), unpadded(body)].into_iter().find(|body| {
            body.get(length..)
                .is_some_and(|extra| extra.trim_ascii().is_empty())
        });
        if let Some(body) = fitting {
            *request.body_mut() = body[..length].to_vec();
        }
    } else if let Some(index) = lines(body).position(|line| unpadded(line) != line) {
        let line = lines(&head).count() + index + 1;
        eprintln!("note: line {line} ends in spaces; with no Content-Length, they count as body");
    }
    Ok(request)
}

fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split_inclusive(|&byte| byte == b'\n')
}

/// Up to the end of the first blank line after some text.
fn head_len(saved: &[u8]) -> Option<usize> {
    let mut rest = saved.trim_ascii_start();
    loop {
        let line = lines(rest).next()?;
        rest = &rest[line.len()..];
        if line.trim_ascii().is_empty() {
            return Some(saved.len() - rest.len());
        }
    }
}

/// Without the spaces and tabs at the end of each line.
fn unpadded(text: &[u8]) -> Vec<u8> {
    let mut kept = Vec::new();
    for line in lines(text) {
        let (content, end) = line.split_at(line.trim_ascii_end().len());
        kept.extend(content);
        kept.extend(end.iter().filter(|byte| !b" \t".contains(byte)));
    }
    kept
}

fn unchunk(mut rest: &[u8]) -> Option<Vec<u8>> {
    let mut body = Vec::new();
    loop {
        let (size, after) = rest.split_at(rest.iter().position(|&byte| byte == b'\n')? + 1);
        let size = usize::from_str_radix(str::from_utf8(size).ok()?.trim(), 16).ok()?;
        if size == 0 {
            return Some(body);
        }
        let (chunk, after) = after.split_at_checked(size)?;
        body.extend(chunk);
        rest = after.trim_ascii_start();
    }
}
