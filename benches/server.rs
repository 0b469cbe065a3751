//! An axum server under `wrk` on loopback, with and without the layer. Each has one thread.

mod support;

use std::process::Command;

use axum::{Router, body::Bytes, routing::post};
use support::*;

const ROUNDS: usize = 21;

fn requests_per_second(server: &Server) -> f64 {
    let request = signed(KIB);
    let mut script = format!(
        "wrk.method = 'POST'\nwrk.body = '{}'\n",
        str::from_utf8(request.body()).unwrap()
    );
    for (name, value) in request
        .headers()
        .iter()
        .filter(|(name, _)| !["host", "content-length"].contains(&name.as_str()))
    {
        script += &format!("wrk.headers['{name}'] = '{}'\n", value.to_str().unwrap());
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, script).unwrap();

    let mut wrk = Command::new("wrk");
    wrk.args(["-t1", "-c32", "-d1s", "-s"])
        .arg(file.path())
        .arg(format!("http://{}/", server.address));
    let report = String::from_utf8(wrk.output().unwrap().stdout).unwrap();
    assert!(
        !report.contains("Non-2xx") && !report.contains("Socket errors"),
        "{report}"
    );
    report
        .lines()
        .find_map(|line| line.strip_prefix("Requests/sec:"))
        .unwrap()
        .trim()
        .parse()
        .unwrap()
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let handler = post(async |body: Bytes| body.len().to_string());
    match role().as_deref() {
        Some("bare") => Server::run(Router::new().route("/", handler)).await,
        Some(_) => Server::run(Router::new().route("/", handler.route_layer(layer()))).await,
        None if is_installed("wrk") => {
            let servers = ["bare", "verified"].map(Server::start);
            let rounds =
                Vec::from_iter((0..ROUNDS).map(|_| servers.each_ref().map(requests_per_second)));
            let [bare, verified] =
                [0, 1].map(|side| median(rounds.iter().map(|round| round[side]).collect()));
            let share = median(
                rounds
                    .iter()
                    .map(|[bare, verified]| verified / bare * 100.0)
                    .collect(),
            );
            println!(
                "1 KiB requests a second: {bare:.0} without the layer, {verified:.0} with it ({share:.0}%)"
            );
        }
        None => {}
    }
}
