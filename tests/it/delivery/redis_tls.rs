//! `rediss://`, against a real server.

use std::{path::Path, process::Command, time::Duration};

use tower_webhook::dedup::{Claim, RedisStore, Store};

use super::child::{self, Child};
use crate::{
    dedup::the_store_contract_holds,
    support::{
        redis::{Redis, free_port},
        *,
    },
};

/// A self-signed certificate for 127.0.0.1, and its key.
fn certificate(folder: &Path, name: &str) -> [String; 2] {
    let paths = ["crt", "key"].map(|kind| format!("{}/{name}.{kind}", folder.display()));
    let output = Command::new("openssl")
        .args([
            "req",
            "-x509",
            "-nodes",
            "-days",
            "2",
            "-subj",
            &format!("/CN={name}"),
        ])
        .args(["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"])
        .args(["-addext", "subjectAltName=IP:127.0.0.1"])
        .args(["-addext", "basicConstraints=critical,CA:FALSE"])
        .args(["-out", &paths[0], "-keyout", &paths[1]])
        .output()
        .expect("openssl must be installed");
    assert!(output.status.success(), "{output:?}");
    paths
}

/// Each client is a process of its own, in which nobody has chosen a rustls provider. With the
/// feature `rustls/custom-provider`, rustls cannot choose one either.
#[tokio::test]
#[ignore = "needs redis-server and openssl"]
async fn it_works_with_a_trusted_certificate_and_no_other() {
    if let Some((role, url)) = child::role()
        .as_deref()
        .and_then(|role| role.split_once(' '))
    {
        let store = RedisStore::open(url).unwrap();
        return match role {
            "trusts" => the_store_contract_holds(store).await,
            _ => assert_says(
                store.claim(&Claim::new([99; 32], Duration::MAX)).await,
                "certificate",
            ),
        };
    }
    let (folder, port) = (tempfile::tempdir().unwrap(), free_port());
    let [servers, key] = certificate(folder.path(), "server");
    let [strangers, _] = certificate(folder.path(), "stranger");
    let configuration = format!(
        "tls-port {port}\ntls-cert-file {servers}\ntls-key-file {key}\ntls-auth-clients no\n"
    );
    let server = Redis::configured(&configuration, &[]).await;
    for (role, root) in [("trusts", &servers), ("doubts", &strangers)] {
        Child::start(
            "redis_tls::it_works_with_a_trusted_certificate_and_no_other",
            &format!("{role} rediss://127.0.0.1:{port}/"),
            &[("SSL_CERT_FILE", root)],
        )
        .assert_passes();
    }
    assert_eq!(server.run::<u32>(&["DBSIZE"]).unwrap(), 30);
}
