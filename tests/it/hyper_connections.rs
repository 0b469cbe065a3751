//! Plain hyper, over a real socket.

use std::{convert::Infallible, net::SocketAddr, time::Duration};

use bytes::Bytes;
use http::{Request, Response};
use http_body_util::{BodyExt, Full};
use hyper_util::{
    client::legacy::Client,
    rt::{TokioExecutor, TokioIo},
    server::conn::auto,
    service::TowerToHyperService,
};
use tokio::{
    io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader},
    net::TcpStream,
};
use tower::{Layer, service_fn};
use tower_webhook::{RequestBody, Scheme, VerifySignatureLayer};

use crate::support::*;

async fn start(layer: VerifySignatureLayer) -> SocketAddr {
    let service = layer.layer(service_fn(async |request: Request<RequestBody>| {
        let body = request.into_body().collect().await?;
        let trailers = format!("{:?}", body.trailers());
        let text = format!("{:?} {trailers}", body.to_bytes());
        Ok::<_, Infallible>(Response::new(Full::new(Bytes::from(text))))
    }));
    let (listener, address) = listen().await;
    tokio::spawn(async move {
        while let Ok((socket, _)) = listener.accept().await {
            let service = TowerToHyperService::new(service.clone());
            tokio::spawn(async move {
                auto::Builder::new(TokioExecutor::new())
                    .serve_connection(TokioIo::new(socket), service)
                    .await
            });
        }
    });
    address
}

/// Opens a request signed for the body `abcd`, and leaves the rest to the caller.
async fn open(address: SocketAddr, rest: &str) -> BufReader<TcpStream> {
    let mut socket = TcpStream::connect(address).await.unwrap();
    let signature = hex_mac(SECRET, "abcd");
    let text = format!(
        "POST / HTTP/1.1\r\nhost: a\r\nconnection: close\r\nx-hub-signature-256: sha256={signature}\r\n{rest}"
    );
    socket.write_all(text.as_bytes()).await.unwrap();
    BufReader::new(socket)
}

async fn status_line(socket: &mut BufReader<TcpStream>) -> String {
    let mut line = String::new();
    socket.read_line(&mut line).await.unwrap();
    line.trim().to_owned()
}

#[tokio::test]
async fn http1_and_http2() {
    let address = start(layer(Scheme::github())).await;
    let url = format!("http://{address}/");
    for http2 in [false, true] {
        let client = Client::builder(TokioExecutor::new())
            .http2_only(http2)
            .build_http();
        for (key, status) in [(SECRET, 200), ("other", 403), (SECRET, 200)] {
            let response = client
                .request(github_by(key, &url, "abcd").map(Full::new))
                .await
                .unwrap();
            assert_eq!(response.status(), status);
        }
    }
}

#[tokio::test]
async fn chunks_and_trailers_arrive() {
    let address = start(layer(Scheme::github())).await;
    let rest = "transfer-encoding: chunked\r\n\r\n1\r\na\r\n3\r\nbcd\r\n0\r\nx-sum: 4\r\n\r\n";
    let mut answer = String::new();
    open(address, rest)
        .await
        .read_to_string(&mut answer)
        .await
        .unwrap();
    assert!(
        answer.ends_with(r#"b"abcd" Some({"x-sum": "4"})"#),
        "{answer}"
    );
}

#[tokio::test]
async fn an_endless_chunked_body_gets_413_at_the_limit() {
    let address = start(layer(Scheme::github()).body_limit(3)).await;
    let mut socket = open(address, "transfer-encoding: chunked\r\n\r\n4\r\nabcd\r\n").await;
    assert!(status_line(&mut socket).await.starts_with("HTTP/1.1 413"));
}

#[tokio::test]
async fn continue_is_sent_only_once_the_head_has_passed() {
    let address = start(layer(Scheme::github()).body_limit(4)).await;
    let mut socket = open(address, "expect: 100-continue\r\ncontent-length: 5\r\n\r\n").await;
    assert!(status_line(&mut socket).await.starts_with("HTTP/1.1 413"));

    let mut socket = open(address, "expect: 100-continue\r\ncontent-length: 4\r\n\r\n").await;
    assert_eq!(status_line(&mut socket).await, "HTTP/1.1 100 Continue");
    socket.write_all(b"abcd").await.unwrap();
    assert_eq!(status_line(&mut socket).await, "");
    assert_eq!(status_line(&mut socket).await, "HTTP/1.1 200 OK");
}

#[tokio::test]
async fn a_body_cut_short_gets_400() {
    let mut socket = open(
        start(layer(Scheme::github())).await,
        "content-length: 9\r\n\r\nabcd",
    )
    .await;
    socket.shutdown().await.unwrap();
    assert_eq!(status_line(&mut socket).await, "HTTP/1.1 400 Bad Request");
}

#[cfg(feature = "tokio")]
#[tokio::test]
async fn a_silent_sender_gets_408() {
    let address = start(layer(Scheme::github()).read_timeout(Duration::from_millis(50))).await;
    let mut socket = open(address, "content-length: 4\r\n\r\nab").await;
    assert_eq!(
        status_line(&mut socket).await,
        "HTTP/1.1 408 Request Timeout"
    );
}
