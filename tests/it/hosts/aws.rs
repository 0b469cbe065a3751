//! Stands in for AWS: the events of its three gateways, and Lambda's runtime API on loopback.

use std::{collections::BTreeMap, env, process::Stdio, sync::Arc};

use axum::{Json, Router, extract::State, routing};
use bytes::Bytes;
use http::Request;
use serde_json::{Map, Value, json};
use tokio::{
    process::{Child, Command},
    sync::{Mutex, mpsc},
};

use crate::support::{base64, serve};

#[derive(Debug, Clone, Copy)]
pub enum Gateway {
    /// With the stage `prod`, which is not in the event's path.
    RestApi,
    HttpApi,
    LoadBalancer,
}

#[derive(Debug, Clone, Copy)]
pub enum Encoding {
    Text,
    Base64,
}

impl Gateway {
    pub fn event(self, request: &Request<Bytes>, encoding: Encoding) -> Value {
        let (method, path) = (request.method().as_str(), request.uri().path());
        let query = request.uri().query().unwrap_or_default();
        let mut event = match self {
            Self::RestApi => {
                let (mut last, mut all) = (Map::new(), BTreeMap::<_, Vec<_>>::new());
                for (name, value) in form_urlencoded::parse(query.as_bytes()).into_owned() {
                    last.insert(name.clone(), value.as_str().into());
                    all.entry(name).or_default().push(value);
                }
                json!({
                    "httpMethod": method, "path": path,
                    "queryStringParameters": last, "multiValueQueryStringParameters": all,
                    "requestContext": {"httpMethod": method, "stage": "prod"},
                })
            }
            Self::HttpApi => json!({
                "version": "2.0", "rawPath": path, "rawQueryString": query,
                "requestContext": {"http": {"method": method, "path": path}, "stage": "$default"},
            }),
            Self::LoadBalancer => json!({
                "httpMethod": method, "path": path,
                "requestContext": {"elb": {"targetGroupArn": "arn"}},
            }),
        };
        event["headers"] = json!({"host": "api.example.com"});
        for (name, value) in request.headers() {
            event["headers"][name.as_str()] = value.to_str().unwrap().into();
        }
        (event["body"], event["isBase64Encoded"]) = match encoding {
            Encoding::Text => (str::from_utf8(request.body()).unwrap().into(), false.into()),
            Encoding::Base64 => (base64(request.body()).into(), true.into()),
        };
        event
    }
}

/// A function in a process of its own, because `lambda_http::run` is set up by the environment.
pub struct Function {
    events: mpsc::Sender<Value>,
    answers: mpsc::Receiver<Value>,
    process: Child,
}

/// Whether this is the process that `Function::drive` started.
pub fn is_function() -> bool {
    env::var_os("IS_THE_FUNCTION").is_some()
}

impl Function {
    /// Runs the current test again, with `is_function` true, and plays `scenario` against it.
    #[tokio::main(flavor = "current_thread")]
    pub async fn drive(variables: &[(&str, &str)], scenario: impl AsyncFnOnce(&mut Self)) {
        scenario(&mut Self::start(variables).await).await;
    }

    async fn start(variables: &[(&str, &str)]) -> Self {
        let (events, queue) = mpsc::channel::<Value>(1);
        let (outbox, answers) = mpsc::channel(1);
        let next = async |State(queue): State<Arc<Mutex<mpsc::Receiver<Value>>>>| {
            let headers = [
                ("lambda-runtime-aws-request-id", "1"),
                ("lambda-runtime-deadline-ms", "9999999999999"),
            ];
            (headers, Json(queue.lock().await.recv().await))
        };
        let answer = async move |body: Bytes| {
            outbox
                .send(serde_json::from_slice(&body).unwrap())
                .await
                .unwrap();
            http::StatusCode::ACCEPTED
        };
        let api = Router::new()
            .route("/2018-06-01/runtime/invocation/next", routing::get(next))
            .route(
                "/2018-06-01/runtime/invocation/1/{outcome}",
                routing::post(answer),
            )
            .with_state(Arc::new(Mutex::new(queue)));

        let process = Command::new(env::current_exe().unwrap())
            .args([
                "--exact",
                std::thread::current().name().unwrap(),
                "--nocapture",
            ])
            .env("IS_THE_FUNCTION", "1")
            .env("AWS_LAMBDA_RUNTIME_API", serve(api).await.to_string())
            .env("AWS_LAMBDA_FUNCTION_NAME", "hooks")
            .env("AWS_LAMBDA_FUNCTION_MEMORY_SIZE", "128")
            .env("AWS_LAMBDA_FUNCTION_VERSION", "1")
            .envs(variables.iter().copied())
            .stdout(Stdio::null())
            .kill_on_drop(true)
            .spawn()
            .unwrap();
        Self {
            events,
            answers,
            process,
        }
    }

    /// The status and the body of the answer.
    pub async fn invoke(&mut self, event: Value) -> (u64, String) {
        self.events.send(event).await.unwrap();
        let answer = tokio::select! {
            answer = self.answers.recv() => answer.unwrap(),
            status = self.process.wait() => panic!("the function ended: {status:?}"),
        };
        let status = answer["statusCode"].as_u64();
        (
            status.unwrap_or_else(|| panic!("{answer}")),
            answer["body"].as_str().unwrap_or_default().to_owned(),
        )
    }
}
