use lambda_http::{Error, Response, http::Request, tower::ServiceBuilder};
use tower_webhook::{RequestBody, Scheme, Secret, Verifier, VerifySignatureLayer};

#[tokio::main]
async fn main() -> Result<(), Error> {
    let github = Verifier::new(Scheme::github(), Secret::from_env("GITHUB_WEBHOOK_SECRET")?)?;
    let service = ServiceBuilder::new()
        .layer(VerifySignatureLayer::new(github))
        .service_fn(on_delivery);
    lambda_http::run(service).await
}

async fn on_delivery(request: Request<RequestBody>) -> Result<Response<String>, Error> {
    let body = request.body().bytes();
    Ok(Response::new(format!("{} bytes accepted", body.len())))
}

mod tests {
    use super::super::aws::{Encoding::*, Function, Gateway::*, is_function};
    use crate::support::*;

    #[test]
    fn behind_each_gateway_with_a_text_or_base64_body() {
        if is_function() {
            return super::main().unwrap();
        }
        Function::drive(&[("GITHUB_WEBHOOK_SECRET", SECRET)], deliver);
    }

    async fn deliver(function: &mut Function) {
        for gateway in [RestApi, HttpApi, LoadBalancer] {
            for (encoding, body) in [
                (Text, "{\"a\": \"é\"}\r\n".as_bytes()),
                (Text, b""),
                (Base64, b"payload=%7B%7D"),
                (Base64, b"\xFF\x00\xFE"),
            ] {
                for (request, status, text) in [
                    (
                        github("/in", body),
                        200,
                        &*format!("{} bytes accepted", body.len()),
                    ),
                    (github_by("other", "/in", body), 403, "does not match"),
                    (post("/in", &[], body), 401, "x-hub-signature-256"),
                ] {
                    let answer = function.invoke(gateway.event(&request, encoding)).await;
                    assert!(
                        answer.0 == status && answer.1.contains(text),
                        "{gateway:?} {encoding:?}: {answer:?}"
                    );
                }
            }
        }
    }
}
