//! What the benchmarks share. Each uses only part of it.
#![allow(dead_code)]

pub mod race;

use std::{
    convert::Infallible,
    future::{Ready, ready},
    io::{BufRead, BufReader},
    net::SocketAddr,
    pin::{Pin, pin},
    process::{Child, Command, Stdio},
    task::{Context, Poll, Waker},
};

use bytes::Bytes;
use http::{Request, Response};
use http_body::{Body, Frame};
use http_body_util::Empty;
use tower::Service;
use tower_webhook::{Scheme, Signer, Verifier, VerifySignatureLayer};

pub const KIB: usize = 1024;
pub const MIB: usize = 1024 * KIB;

pub const KEY: &[u8] = b"a benchmark key of 32 bytes, ok!";
pub const SECRET: &str = "whsec_YSBiZW5jaG1hcmsga2V5IG9mIDMyIGJ5dGVzLCBvayE=";

pub fn layer() -> VerifySignatureLayer {
    VerifySignatureLayer::new(Verifier::new(Scheme::standard_webhooks(), SECRET).unwrap())
}

/// A Standard Webhooks request, dated now.
pub fn signed(len: usize) -> Request<Bytes> {
    signed_as(
        &Signer::new(Scheme::standard_webhooks(), SECRET).unwrap(),
        len,
    )
}

/// The headers that every real request has.
pub fn unsigned(len: usize) -> http::request::Builder {
    Request::post("/")
        .header("host", "127.0.0.1")
        .header("user-agent", "benchmark")
        .header("content-type", "application/json")
        .header("content-length", len)
}

pub fn signed_as(signer: &Signer, len: usize) -> Request<Bytes> {
    let (mut head, body) = unsigned(len)
        .body(Bytes::from(vec![b'a'; len]))
        .unwrap()
        .into_parts();
    signer.sign(&mut head, &body).unwrap();
    Request::from_parts(head, body)
}

/// A service that drops the request.
#[derive(Clone)]
pub struct Nothing;

impl<B> Service<Request<B>> for Nothing {
    type Response = Response<Empty<Bytes>>;
    type Error = Infallible;
    type Future = Ready<Result<Self::Response, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<B>) -> Self::Future {
        drop(std::hint::black_box(request));
        ready(Ok(Response::default()))
    }
}

/// A body that comes in frames of one size, without allocating.
pub struct Frames(pub Bytes, pub usize);

impl Body for Frames {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        let len = self.1.min(self.0.len());
        Poll::Ready((len > 0).then(|| Ok(Frame::data(self.0.split_to(len)))))
    }
}

/// Runs a future that never really waits.
pub fn spin<F: Future>(future: F) -> F::Output {
    let mut future = pin!(future);
    loop {
        if let Poll::Ready(output) = future
            .as_mut()
            .poll(&mut Context::from_waker(Waker::noop()))
        {
            return output;
        }
    }
}

pub fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}

pub fn size(bytes: usize) -> String {
    match bytes {
        MIB.. => format!("{} MiB", bytes / MIB),
        KIB.. => format!("{} KiB", bytes / KIB),
        _ => format!("{bytes} B"),
    }
}

/// Says so if `program` is missing, so that a benchmark is never skipped silently.
pub fn is_installed(program: &str) -> bool {
    let found = Command::new(program).arg("--version").output().is_ok();
    if !found {
        println!("SKIPPED: {program} is not installed");
    }
    found
}

const ROLE: &str = "BENCH_ROLE";

/// The arguments of `Server::start`, if that is what started this process.
pub fn role() -> Option<String> {
    std::env::var(ROLE).ok()
}

/// This benchmark, run again as a server. Dropping it kills it.
pub struct Server {
    pub address: SocketAddr,
    pub process: Child,
}

impl Server {
    pub fn start(role: &str) -> Self {
        let mut process = Command::new(std::env::current_exe().unwrap())
            .env(ROLE, role)
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let address = BufReader::new(process.stdout.take().unwrap())
            .lines()
            .next()
            .unwrap()
            .unwrap();
        Self {
            address: address.parse().unwrap(),
            process,
        }
    }

    /// The other end of `start`.
    pub async fn run(app: axum::Router) {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        println!("{}", listener.local_addr().unwrap());
        axum::serve(listener, app).await.unwrap();
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }
}
