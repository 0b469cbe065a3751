use std::process::Command;

use tower_webhook::{ConfigError, Scheme, Secret, Signer, Verifier};

use crate::support::{corpus::genuine, *};

fn from_file(content: impl AsRef<[u8]>) -> Result<Secret, ConfigError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    Secret::from_file(&file)
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

#[track_caller]
fn assert_is_key(secret: Secret, key: impl AsRef<[u8]>) {
    let verifier = Verifier::new(Scheme::github(), secret).unwrap();
    assert_eq!(failure(&verifier, github_by(key, "/", "{}")), None);
}

#[test]
fn files_give_the_intended_key_however_they_were_saved() {
    let key = "clé-🔑";
    for content in [
        key.into(),
        format!("{key}\n").into_bytes(),
        format!("{key}\r\n").into_bytes(),
        format!("{key}\n \t\n").into_bytes(),
        format!("\u{FEFF}{key}\r\n").into_bytes(),
        utf16(&format!("\u{FEFF}{key}\r\n"), u16::to_le_bytes),
        utf16(&format!("\u{FEFF}{key}\r\n"), u16::to_be_bytes),
    ] {
        assert_is_key(from_file(content).unwrap(), key);
    }
}

#[test]
fn unusable_files_are_named() {
    for spaced in ["key \n", "key "] {
        assert_says(
            Verifier::new(Scheme::github(), from_file(spaced).unwrap()),
            "whitespace",
        );
    }
    assert_says(from_file(""), "is empty");
    assert_says(from_file(" \r\n"), "is empty");
    assert_says(from_file(b"cl\xE9"), "not text");
    assert_says(from_file(utf16("no mark", u16::to_le_bytes)), "not text");
    assert_says(from_file(b"\xFF\xFEa\x00b"), "not text");
    assert_says(from_file(b"\xFF\xFE\x00\xD8"), "not text");
    assert_says(from_file(vec![b'a'; 64 * 1024 + 1]), "too large");
    assert_is_key(
        from_file(vec![b'a'; 64 * 1024]).unwrap(),
        vec![b'a'; 64 * 1024],
    );
    assert_says(
        Secret::from_file("no/such/file"),
        "file `no/such/file`: it cannot be read",
    );
}

/// Runs itself again, because changing this process's environment is unsound.
#[test]
fn variables_give_the_intended_key() {
    if std::env::var_os("ENDS_IN_LF").is_none() {
        let child = Command::new(std::env::current_exe().unwrap())
            .args(["--exact", "secrets::variables_give_the_intended_key"])
            .envs([
                ("ENDS_IN_LF", "key\n"),
                ("ENDS_IN_CRLF", "key\r\n"),
                ("BLANK", " \n"),
            ])
            .output()
            .unwrap();
        let report = String::from_utf8_lossy(&child.stdout);
        assert!(report.contains("1 passed"), "{report}");
        return;
    }
    assert_is_key(Secret::from_env("ENDS_IN_LF").unwrap(), "key");
    assert_is_key(Secret::from_env("ENDS_IN_CRLF").unwrap(), "key");
    assert_says(Secret::from_env("BLANK"), "variable `BLANK`: it is empty");
    assert_says(
        Secret::from_env("NEVER_SET"),
        "variable `NEVER_SET`: it is not set",
    );
    assert_says(Secret::from_env("A=B\0"), "not set");
}

#[test]
fn pasting_mistakes_are_named_without_repeating_the_secret() {
    for (text, fault) in [
        (" hunter2", "whitespace"),
        ("hunter2\n", "whitespace"),
        ("hunter2\u{A0}", "whitespace"),
        ("\u{FEFF}hunter2", "whitespace"),
        ("\"hunter2\"", "quotes"),
        ("'hunter2'", "quotes"),
        ("“hunter2”", "quotes"),
        ("hunter2\nhunter3", "line break"),
    ] {
        let error = Verifier::new(Scheme::github(), text).unwrap_err();
        let shown = format!("{error} {error:?}");
        assert!(
            shown.contains(fault) && shown.contains("from_bytes"),
            "{shown}"
        );
        assert!(!shown.contains("hunter"), "{shown}");
        assert_is_key(Secret::from_bytes(text), text);
    }
    assert_is_key("it's".into(), "it's");
    assert_is_key("'tis".into(), "'tis");
}

#[test]
fn no_verifier_has_an_empty_key() {
    for id in corpus::built_ids() {
        for secret in [
            Secret::from(""),
            Secret::from(" \t"),
            Secret::from_bytes([]),
        ] {
            assert_says(genuine(id).builder_with(secret).build(), "is empty");
        }
    }
    assert_says(Verifier::builder(Scheme::github()).build(), "has no secret");
    assert_says(
        Verifier::new(Scheme::polar(), "whsec_"),
        "the `polar` secret: it is empty",
    );
    assert_says(
        builder(Scheme::github()).secret("").build(),
        "secret 2 of 2",
    );
}

#[test]
fn standard_webhooks_secrets_in_every_spelling() {
    let case = genuine("standard-webhooks");
    let bare = case.secret.strip_prefix("whsec_").unwrap();
    for text in [
        bare,
        bare.trim_end_matches('='),
        &format!(" {}\r\n", case.secret),
    ] {
        assert_eq!(
            failure(&case.builder_with(text).build().unwrap(), case.request()),
            None
        );
    }
    assert_says(case.builder_with("whsec_").build(), "is empty");
    assert_says(case.builder_with("whsec_!!!!").build(), "not base64");
    assert_says(case.builder_with(format!("\"{bare}\"")).build(), "quotes");
    assert_says(
        case.builder_with(format!("v1,{}", case.secret)).build(),
        "`v1,`",
    );
}

#[test]
fn the_scheme_decides_the_decoding_never_the_prefix() {
    let secret = format!("whsec_{}", base64("decoded key"));
    let stripe = Verifier::builder(Scheme::stripe())
        .secret(&secret)
        .clock(|| at(NOW))
        .build()
        .unwrap();
    let polar = Verifier::builder(Scheme::polar())
        .secret(&secret)
        .clock(|| at(NOW))
        .build()
        .unwrap();
    let time = NOW.to_string();

    for (key, stripe_takes_it) in [(secret.as_str(), true), ("decoded key", false)] {
        let header = format!("t={NOW},v1={}", hex_mac(key, format!("{NOW}.{{}}")));
        let request = post("/", &[("stripe-signature", &header)], "{}");
        assert_eq!(check(&stripe, request).is_ok(), stripe_takes_it);

        let header = format!("v1,{}", base64(mac(key, format!("m.{NOW}.{{}}"))));
        let headers = [
            ("webhook-id", "m"),
            ("webhook-timestamp", &time),
            ("webhook-signature", &header),
        ];
        assert_eq!(
            check(&polar, post("/", &headers, "{}"))
                .unwrap()
                .secret_index(),
            0
        );
    }
}

#[test]
fn woocommerce_keys_are_html_decoded_once() {
    let stored =
        "&amp;lt; &lt;&#060;&gt;&#62; &quot;&#34;&#X22; &#039;&#x27; &#38;&#x026; &apos; &x";
    let key = "&lt; <<>> \"\"\" '' && &apos; &x";
    let verifier = Verifier::new(Scheme::woocommerce(), stored).unwrap();
    let request = post(
        "/",
        &[("x-wc-webhook-signature", &base64(mac(key, "{}")))],
        "{}",
    );
    assert_eq!(failure(&verifier, request), None);
}

#[test]
fn debug_output_holds_no_secret() {
    let builder =
        builder(Scheme::mandrill()).public_url(format!("https://me:{SECRET}@example.com/in"));
    let shown = format!(
        "{:?} {builder:?} {:?} {:?} {:?} {:?} {:?}",
        Secret::from(SECRET),
        builder.clone().build(),
        layer(Scheme::github()),
        check(&verifier(Scheme::github()), github("/", "{}")),
        Signer::builder(Scheme::github()).secret(SECRET),
        Signer::new(Scheme::github(), SECRET),
    );
    assert!(
        shown.contains("Secret(..)") && shown.contains("Verified"),
        "{shown}"
    );
    assert!(
        !shown.contains(SECRET) && !shown.contains("99, 111, 114"),
        "{shown}"
    );
}
