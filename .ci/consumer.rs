//! A user's program, for `check-package`. The signature is OpenSSL's.

use http::{Request, Response};
use tower::{BoxError, ServiceBuilder, ServiceExt};
use tower_webhook::{
    Scheme, Verifier, VerifySignatureLayer,
    dedup::{DeduplicateLayer, MemoryStore},
};

const SIGNATURE: &str = "sha256=7a277c303ddb17d9b2fa6ddebe5a4680f6d97ffa000e15c1df6dfa6c23554086";

fn main() -> Result<(), BoxError> {
    let verifier = Verifier::new(Scheme::github(), "a-secret")?;
    let service = ServiceBuilder::new()
        .layer(VerifySignatureLayer::new(verifier))
        .layer(DeduplicateLayer::new(MemoryStore::default()).endpoint("github"))
        .service_fn(async |_| Response::builder().status(202).body(()));

    for (body, status) in [("jello", 403), ("hello", 202), ("hello", 200)] {
        let request = Request::post("/")
            .header("x-hub-signature-256", SIGNATURE)
            .header("x-github-delivery", "1")
            .body(body.to_owned())?;
        let response = futures_executor::block_on(service.clone().oneshot(request))?;
        assert_eq!(response.status(), status);
    }

    println!("{}: verified", env!("CARGO_PKG_NAME"));
    Ok(())
}
