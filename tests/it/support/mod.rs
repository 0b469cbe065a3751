//! Requests here are signed with the `hmac` crate directly, never with the code under test.

pub mod corpus;
#[cfg(feature = "fetch")]
pub mod key_server;
pub mod logs;
pub mod redis;

use std::{
    convert::Infallible,
    io::Write,
    net::SocketAddr,
    sync::{Arc, Mutex},
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use base64::{Engine, engine::general_purpose::STANDARD};
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use hmac::{Hmac, KeyInit, Mac};
use http::{HeaderMap, Request, Response, request::Parts};
use http_body::{Body, Frame};
use http_body_util::{BodyExt, Full, StreamBody, combinators::UnsyncBoxBody};
use hyper_util::{client::legacy::Client, rt::TokioExecutor};
use sha2::Sha256;
use tower::{BoxError, Layer, ServiceExt, service_fn};
use tower_webhook::{
    Rejection, RejectionKind, RequestBody, Scheme, Verified, Verifier, VerifierBuilder,
    VerifySignatureLayer,
};

pub const SECRET: &str = "correct-horse-battery";
pub const NOW: u64 = 1_800_000_000;

pub type TestBody = UnsyncBoxBody<Bytes, BoxError>;

pub fn at(seconds: u64) -> SystemTime {
    UNIX_EPOCH + Duration::from_secs(seconds)
}

pub fn mac(key: impl AsRef<[u8]>, message: impl AsRef<[u8]>) -> Vec<u8> {
    let mac = Hmac::<Sha256>::new_from_slice(key.as_ref()).unwrap();
    mac.chain_update(message).finalize().into_bytes().to_vec()
}

pub fn hex_mac(key: impl AsRef<[u8]>, message: impl AsRef<[u8]>) -> String {
    const_hex::encode(mac(key, message))
}

pub fn base64(bytes: impl AsRef<[u8]>) -> String {
    STANDARD.encode(bytes)
}

pub fn gzip(plain: &[u8]) -> Bytes {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(plain).unwrap();
    encoder.finish().unwrap().into()
}

pub fn post(uri: &str, headers: &[(&str, &str)], body: impl AsRef<[u8]>) -> Request<Bytes> {
    let request = headers
        .iter()
        .fold(Request::post(uri), |request, &(name, value)| {
            request.header(name, value)
        });
    request.body(Bytes::copy_from_slice(body.as_ref())).unwrap()
}

pub fn github(uri: &str, body: impl AsRef<[u8]>) -> Request<Bytes> {
    github_by(SECRET, uri, body)
}

pub fn github_by(key: impl AsRef<[u8]>, uri: &str, body: impl AsRef<[u8]>) -> Request<Bytes> {
    let signature = format!("sha256={}", hex_mac(key, &body));
    post(uri, &[("x-hub-signature-256", &signature)], body)
}

/// `t=…,v1=…` in `header`.
pub fn stamped(header: &str, time: impl std::fmt::Display, body: &str) -> Request<Bytes> {
    let signature = hex_mac(SECRET, format!("{time}.{body}"));
    post("/", &[(header, &format!("t={time},v1={signature}"))], body)
}

pub trait Edit: Sized {
    fn with(self, name: &'static str, value: &str) -> Self;
    fn without(self, name: &str) -> Self;
    fn via(self, method: &str, uri: &str) -> Self;
}

impl<B> Edit for Request<B> {
    fn with(mut self, name: &'static str, value: &str) -> Self {
        self.headers_mut().insert(name, value.parse().unwrap());
        self
    }

    fn without(mut self, name: &str) -> Self {
        self.headers_mut().remove(name).unwrap();
        self
    }

    fn via(mut self, method: &str, uri: &str) -> Self {
        (*self.method_mut(), *self.uri_mut()) = (method.parse().unwrap(), uri.parse().unwrap());
        self
    }
}

pub fn builder(scheme: Scheme) -> VerifierBuilder {
    Verifier::builder(scheme).secret(SECRET).clock(|| at(NOW))
}

pub fn verifier(scheme: Scheme) -> Verifier {
    builder(scheme).build().unwrap()
}

pub fn layer(scheme: Scheme) -> VerifySignatureLayer {
    VerifySignatureLayer::new(verifier(scheme))
}

pub fn check(verifier: &Verifier, request: Request<Bytes>) -> Result<Verified, Rejection> {
    let (head, body) = request.into_parts();
    verifier.verify(&head, &body)
}

/// `None` if the request passes.
pub fn failure(verifier: &Verifier, request: Request<Bytes>) -> Option<RejectionKind> {
    check(verifier, request)
        .err()
        .map(|rejection| rejection.kind())
}

#[track_caller]
pub fn assert_says<T: std::fmt::Debug>(result: Result<T, impl ToString>, words: &str) {
    let message = result.map_err(|error| error.to_string()).unwrap_err();
    assert!(message.contains(words), "{message:?} lacks {words:?}");
}

pub fn streamed(
    frames: impl futures_util::Stream<Item = Result<Frame<Bytes>, BoxError>> + Send + 'static,
) -> TestBody {
    StreamBody::new(frames).boxed_unsync()
}

pub fn data(bytes: impl AsRef<[u8]>) -> Result<Frame<Bytes>, BoxError> {
    Ok(Frame::data(Bytes::copy_from_slice(bytes.as_ref())))
}

pub fn in_frames(body: &[u8], size: usize) -> TestBody {
    streamed(stream::iter(
        body.chunks(size).map(data).collect::<Vec<_>>(),
    ))
}

/// Sends these bytes, and then nothing, forever.
pub fn stalled(bytes: impl AsRef<[u8]>) -> TestBody {
    streamed(stream::iter([data(bytes)]).chain(stream::pending()))
}

pub fn untouchable() -> TestBody {
    streamed(stream::poll_fn(|_| panic!("the body was polled")))
}

/// What the handler received.
pub struct Seen {
    pub head: Parts,
    pub body: Bytes,
    pub trailers: Option<HeaderMap>,
}

pub struct Outcome {
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
    pub rejection: Option<Rejection>,
    pub seen: Option<Seen>,
}

impl Outcome {
    pub async fn of<B: Body<Error: std::fmt::Debug>>(response: Response<B>) -> Self {
        let (mut head, body) = response.into_parts();
        Self {
            status: head.status.as_u16(),
            text: String::from_utf8_lossy(&body.collect().await.unwrap().to_bytes()).into(),
            rejection: head.extensions.remove(),
            headers: head.headers,
            seen: None,
        }
    }

    pub fn verified(&self) -> &Verified {
        self.seen
            .as_ref()
            .expect("the handler ran")
            .head
            .extensions
            .get()
            .unwrap()
    }

    #[track_caller]
    pub fn assert_refused(&self, status: u16, kind: RejectionKind) {
        assert_eq!(
            (self.status, self.rejection.as_ref().map(Rejection::kind)),
            (status, Some(kind))
        );
        assert!(self.seen.is_none(), "the handler ran");
    }
}

pub async fn send(layer: &VerifySignatureLayer, request: Request<Bytes>) -> Outcome {
    send_body(layer, request.map(Full::new)).await
}

pub async fn send_body<B>(layer: &VerifySignatureLayer, request: Request<B>) -> Outcome
where
    B: Body<Error: Into<BoxError>>,
{
    let seen = Arc::new(Mutex::new(None));
    let handler = service_fn(|request: Request<RequestBody>| {
        let seen = seen.clone();
        async move {
            let (head, body) = request.into_parts();
            let body = body.collect().await.unwrap();
            let trailers = body.trailers().cloned();
            *seen.lock().unwrap() = Some(Seen {
                head,
                body: body.to_bytes(),
                trailers,
            });
            Ok::<_, Infallible>(Response::new(Full::new(Bytes::from("handled"))))
        }
    });
    let outcome = Outcome::of(layer.layer(handler).oneshot(request).await.unwrap()).await;
    Outcome {
        seen: seen.lock().unwrap().take(),
        ..outcome
    }
}

pub async fn listen() -> (tokio::net::TcpListener, SocketAddr) {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    (listener, address)
}

pub async fn serve(app: axum::Router) -> SocketAddr {
    let (listener, address) = listen().await;
    tokio::spawn(axum::serve(listener, app).into_future());
    address
}

/// Sends a request over a real socket.
pub async fn fetch(address: SocketAddr, mut request: Request<Bytes>) -> Outcome {
    *request.uri_mut() = format!("http://{address}{}", request.uri())
        .parse()
        .unwrap();
    let client = Client::builder(TokioExecutor::new()).build_http();
    Outcome::of(client.request(request.map(Full::new)).await.unwrap()).await
}

/// Waits for something that takes real time, such as a lease running out.
pub async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    for _ in 0..3000 {
        if holds().await {
            return;
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    panic!("never happened: {what}");
}
