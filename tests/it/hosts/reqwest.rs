use http::Request;
use reqwest::{Client, ClientBuilder, Response, redirect::Policy};
use tower::{BoxError, ServiceBuilder, ServiceExt};
use tower_webhook::{RequestBody, Signer, client::SignLayer};

fn client() -> ClientBuilder {
    // A redirect would take the signature, or a plain token, to another address.
    Client::builder().redirect(Policy::none())
}

async fn deliver(client: &Client, signer: Signer, url: &str) -> Result<Response, BoxError> {
    let signing = ServiceBuilder::new()
        .layer(SignLayer::new(signer))
        .service_fn(async |signed: Request<RequestBody>| {
            let signed = signed.map(RequestBody::into_bytes);
            client.execute(signed.try_into()?).await
        });

    let request = client
        .post(url)
        .header("content-type", "application/json")
        .body(r#"{"paid":true}"#)
        .build()?;
    signing.oneshot(Request::try_from(request)?).await
}

mod tests {
    use axum::{Router, response::Redirect, routing};
    use tower_webhook::{Scheme, Signer, VerifySignatureLayer};

    use crate::support::*;

    async fn deliver(scheme: Scheme, secret: &str, url: String) -> (u16, String) {
        let client = super::client().no_proxy().build().unwrap();
        let signer = Signer::new(scheme, secret).unwrap();
        let response = super::deliver(&client, signer, &url).await.unwrap();
        (response.status().as_u16(), response.text().await.unwrap())
    }

    #[tokio::test]
    async fn the_bytes_sent_are_signed() {
        let show = async |headers: http::HeaderMap, body: String| {
            format!(
                "{:?} {:?} {body}",
                headers["x-hub-signature-256"], headers["content-length"]
            )
        };
        let address = serve(Router::new().fallback(show).layer(layer(Scheme::github()))).await;
        let (url, body) = (format!("http://{address}/"), r#"{"paid":true}"#);
        assert_eq!(
            deliver(Scheme::github(), SECRET, url.clone()).await,
            (
                200,
                format!(r#""sha256={}" "13" {body}"#, hex_mac(SECRET, body))
            )
        );
        assert_eq!(deliver(Scheme::github(), "other", url).await.0, 403);
    }

    #[tokio::test]
    async fn a_url_is_signed_as_reqwest_spells_it() {
        let (listener, address) = listen().await;
        let square = builder(Scheme::square()).public_origin(format!("http://{address}"));
        let app = Router::new()
            .fallback(async |uri: http::Uri| uri.to_string())
            .layer(VerifySignatureLayer::new(square.build().unwrap()));
        tokio::spawn(axum::serve(listener, app).into_future());

        let url = format!("http://{address}/a/../in?n=o'k");
        assert_eq!(
            deliver(Scheme::square(), SECRET, url).await,
            (200, "/in?n=o%27k".to_owned())
        );
    }

    #[tokio::test]
    async fn a_redirect_is_not_followed() {
        let moved = routing::post(async || Redirect::temporary("/elsewhere"));
        let address = serve(Router::new().route("/", moved)).await;
        let url = format!("http://{address}/");
        assert_eq!(deliver(Scheme::gitlab_token(), SECRET, url).await.0, 307);
    }
}
