//! Work on a large body that is not plain hashing also lets other tasks run.

use bytes::Bytes;
use http::Request;
use tower_webhook::{Scheme, Verifier, VerifierBuilder, VerifySignatureLayer};

use crate::{bodies::count_polls, support::*, urls::twilio};

const LEN: usize = 1024 * 1024;
/// The polls that hashing `LEN` bytes takes.
const PASS: usize = 8;

async fn polls(verifier: VerifierBuilder, request: Request<Bytes>) -> usize {
    let layer = VerifySignatureLayer::new(verifier.build().unwrap());
    let (outcome, polls) = count_polls(send(&layer, request)).await;
    assert_eq!(outcome.status, 403);
    polls
}

fn with_keys(count: usize) -> VerifierBuilder {
    let verifier = Verifier::builder(Scheme::twilio()).public_origin("https://a.test");
    (0..count).fold(verifier, |verifier, _| verifier.secret("other"))
}

#[tokio::test]
async fn a_form_is_decoded_in_steps_and_once_for_all_keys_and_spellings() {
    let form = || twilio("", "/in", &format!("a={}", "%41".repeat(LEN / 3)));
    let (one, four) = (
        polls(with_keys(1), form()).await,
        polls(with_keys(4), form()).await,
    );
    // A key hashes two spellings of a third of the length, which is less than a decoding takes.
    let for_each_key = (four - one) / 3;
    assert!((1..PASS).contains(&for_each_key), "{one} and {four}");
    assert!(one - for_each_key >= PASS, "{one} and {four}");
}

#[tokio::test]
async fn an_escape_is_decoded_wherever_a_step_ends() {
    let verifier = builder(Scheme::twilio()).public_origin("https://a.test");
    let verifier = verifier.build().unwrap();
    for padding in ["", "b", "bb", "%", "b%"] {
        let form = format!("a={padding}{}", "%41".repeat(50_000));
        let signed = format!("https://a.test/ina{padding}{}", "A".repeat(50_000));
        assert_eq!(failure(&verifier, twilio(&signed, "/in", &form)), None);
    }
}

#[tokio::test]
async fn twilios_hash_of_the_body_is_taken_in_steps() {
    let request = twilio("", "/in?bodySHA256=0", &"a".repeat(LEN));
    assert_eq!(polls(with_keys(4), request).await, PASS);
}

#[cfg(feature = "rsa")]
#[tokio::test]
async fn paypals_checksum_is_taken_in_steps() {
    let case = corpus::genuine("paypal");
    let request = case.request().map(|_| vec![0; LEN].into());
    assert_eq!(polls(case.builder(), request).await, PASS);
}
