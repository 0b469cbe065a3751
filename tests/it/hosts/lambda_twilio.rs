use tower_webhook::{ConfigError, Scheme, Secret, Verifier};

fn twilio() -> Result<Verifier, ConfigError> {
    Verifier::builder(Scheme::twilio())
        .secret(Secret::from_env("TWILIO_AUTH_TOKEN")?)
        .public_url("https://api.example.com/prod/sms?to=night%20shift&lang=en")
        .build()
}

mod tests {
    use lambda_http::{Error, Response, tower::ServiceBuilder};
    use tower_webhook::{Scheme, Verifier, VerifySignatureLayer};

    use super::super::aws::{Encoding::*, Function, Gateway::RestApi, is_function};
    use crate::{support::*, urls::twilio};

    /// Answers with the path and query that the layer saw.
    #[tokio::main(flavor = "current_thread")]
    async fn run(verifier: Verifier) {
        let service = ServiceBuilder::new()
            .layer(VerifySignatureLayer::new(verifier))
            .service_fn(async |request: http::Request<_>| {
                let target = request.uri().path_and_query().unwrap();
                Ok::<_, Error>(Response::new(target.to_string()))
            });
        lambda_http::run(service).await.unwrap();
    }

    /// Twilio calls `url`, and the gateway passes `target` on.
    async fn call(function: &mut Function, url: &str, target: &str) -> (u64, String) {
        let request = twilio(&format!("{url}Bodyhi there"), target, "Body=hi+there");
        function.invoke(RestApi.event(&request, Base64)).await
    }

    #[test]
    fn a_rebuilt_query_passes_and_a_changed_one_does_not() {
        if is_function() {
            return run(super::twilio().unwrap());
        }
        Function::drive(&[("TWILIO_AUTH_TOKEN", SECRET)], async |function| {
            let url = "https://api.example.com/prod/sms?to=night%20shift&lang=en";
            let (status, seen) = call(function, url, "/sms?to=night%20shift&lang=en").await;
            assert_eq!(status, 200, "{seen}");
            assert!(
                seen.starts_with("/prod/sms?") && seen.contains("to=night+shift"),
                "{seen}"
            );

            for changed in [
                "/sms?to=day%20shift&lang=en",
                "/sms?to=night%20shift",
                "/sms?to=night%20shift&lang=en&admin=1",
                "/sms?to=night%20shift&lang=en&lang=en",
                "/sms?to=night%20shift&lang=fr&lang=en",
            ] {
                assert_eq!(call(function, url, changed).await.0, 403, "{changed}");
            }
        });
    }

    #[test]
    fn the_stage_is_in_the_path_so_the_origin_is_enough() {
        if is_function() {
            let verifier = builder(Scheme::twilio()).public_origin("https://api.example.com");
            return run(verifier.build().unwrap());
        }
        Function::drive(&[], async |function| {
            let url = "https://api.example.com/prod/calls/7";
            assert_eq!(
                call(function, url, "/calls/7").await,
                (200, "/prod/calls/7".into())
            );
            assert_eq!(call(function, url, "/calls/8").await.0, 403);
        });
    }

    #[test]
    fn a_stage_that_is_left_out_goes_in_the_base() {
        if is_function() {
            let verifier = builder(Scheme::twilio()).public_base("https://api.example.com/prod");
            return run(verifier.build().unwrap());
        }
        Function::drive(
            &[("AWS_LAMBDA_HTTP_IGNORE_STAGE_IN_PATH", "true")],
            async |function| {
                let url = "https://api.example.com/prod/calls/7";
                assert_eq!(
                    call(function, url, "/calls/7").await,
                    (200, "/calls/7".into())
                );
                assert_eq!(call(function, url, "/calls/8").await.0, 403);
                let other_stage = "https://api.example.com/test/calls/7";
                assert_eq!(call(function, other_stage, "/calls/7").await.0, 403);
            },
        );
    }
}
