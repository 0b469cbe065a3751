use tower_webhook::{Scheme, VerifySignatureLayer};

use crate::support::{
    corpus::{CASES, Case, is_built, load},
    in_frames, send, send_body,
};

async fn disagreement(case: &Case) -> Option<String> {
    let verifier = match (case.builder().build(), case.expect.as_str()) {
        (Err(_), "config-error" | "accept-or-config-error") => return None,
        (Err(error), _) => return Some(error.to_string()),
        (Ok(_), "config-error") => return Some("the secret was taken".into()),
        (Ok(verifier), _) => verifier,
    };
    let genuine = case.expect != "reject";
    let (head, body) = case.request().into_parts();
    let verdicts = [
        verifier.verify_async(&head, &body).await,
        verifier.verify(&head, &body),
    ];
    if verdicts.iter().any(|verdict| verdict.is_ok() != genuine) {
        return Some(format!("`verify_async` and `verify` gave {verdicts:?}"));
    }
    #[cfg(feature = "fetch")]
    if let Some(url) = forbidden_fetch(case).await {
        return Some(format!("{url} was fetched"));
    }
    // Each has a cache of its own, since a second ask for an unknown key is held back.
    let layer = || VerifySignatureLayer::new(case.verifier());
    let whole = send(&layer(), case.request()).await;
    let bytewise = send_body(&layer(), case.request().map(|body| in_frames(&body, 1))).await;
    [whole, bytewise].into_iter().find_map(|outcome| {
        let right = match &outcome.seen {
            Some(seen) => genuine && outcome.status == 200 && seen.body == case.body(),
            None => {
                !genuine
                    && case
                        .status
                        .map_or([401, 403], |exact| [exact; 2])
                        .contains(&outcome.status)
            }
        };
        (!right).then(|| format!("the layer gave {} {}", outcome.status, outcome.text))
    })
}

#[cfg(feature = "fetch")]
async fn forbidden_fetch(case: &Case) -> Option<String> {
    if !case.fetches() {
        return None;
    }
    let server = crate::support::key_server::KeyServer::serving(&case.served);
    let verifier = case.keyless_builder().fetch_keys(server.fetcher()).build();
    let layer = VerifySignatureLayer::new(verifier.unwrap());
    send(&layer, case.request()).await;
    let mut asked = server.asked().into_iter();
    asked.find(|url| case.no_fetch || url.contains("forger") || !case.served.contains_key(url))
}

/// False if the case's scheme, algorithm or kind of key needs a feature that is off.
pub fn can_run(case: &Case) -> bool {
    let lacks_feature = || {
        let error = case.builder().build().err();
        error.is_some_and(|error| error.to_string().contains(" feature "))
    };
    is_built(&case.scheme)
        && (cfg!(feature = "fetch") || !case.fetches())
        && (cfg!(feature = "all") || !lacks_feature())
}

async fn run(cases: &[Case]) {
    let cases: Vec<_> = cases.iter().filter(|case| can_run(case)).collect();
    assert!(!cases.is_empty());
    let mut failures = Vec::new();
    for case in &cases {
        failures.extend(
            disagreement(case)
                .await
                .map(|why| format!("{}: {why}", case.id)),
        );
    }
    assert!(failures.is_empty(), "{failures:#?}");
    println!("{} cases agree", cases.len());
}

#[tokio::test]
async fn every_case_gets_its_verdict_whole_and_byte_by_byte() {
    run(&CASES).await;
}

#[tokio::test]
#[ignore = "needs a corpus file from outside the project, named by EXTRA_CORPUS"]
async fn extra_corpus() {
    run(&load(
        std::env::var("EXTRA_CORPUS")
            .expect("EXTRA_CORPUS")
            .as_ref(),
    ))
    .await;
}

#[test]
fn every_scheme_has_an_accepted_and_a_rejected_case() {
    for id in Scheme::ids() {
        for verdict in ["accept", "reject"] {
            assert!(
                CASES
                    .iter()
                    .any(|case| case.scheme == id && case.expect == verdict),
                "{id}: {verdict}"
            );
        }
    }
}
