//! A key server in memory, as a tower client.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
};

use bytes::Bytes;
use http::{Request, Response, request::Parts};
use http_body_util::{BodyExt, Empty, Full};
use tokio::sync::watch;
use tower::{BoxError, service_fn};
use tower_webhook::keys::KeyFetcher;

/// Answers from a map of URLs, with 404 for the rest, and records what it was asked.
#[derive(Clone, Default)]
pub struct KeyServer {
    pages: Arc<Mutex<BTreeMap<String, Response<Bytes>>>>,
    requests: Arc<Mutex<Vec<Parts>>>,
    is_stalled: watch::Sender<bool>,
}

impl KeyServer {
    pub fn serving(pages: &BTreeMap<String, String>) -> Self {
        let server = Self::default();
        for (url, text) in pages {
            server.serve(url, text);
        }
        server
    }

    pub fn serve(&self, url: &str, text: &str) {
        self.answer(url, 200, &[], text);
    }

    pub fn answer(&self, url: &str, status: u16, headers: &[(&str, &str)], text: &str) {
        let response = headers
            .iter()
            .fold(Response::builder(), |response, &(name, value)| {
                response.header(name, value)
            });
        let response = response.status(status).body(text.to_owned().into());
        let mut pages = self.pages.lock().unwrap();
        pages.insert(url.to_owned(), response.unwrap());
    }

    /// Requests are taken, but not answered until `resume`.
    pub fn stall(&self) {
        self.is_stalled.send_replace(true);
    }

    pub fn resume(&self) {
        self.is_stalled.send_replace(false);
    }

    pub fn requests(&self) -> Vec<Parts> {
        self.requests.lock().unwrap().clone()
    }

    pub fn asked(&self) -> Vec<String> {
        let requests = self.requests.lock().unwrap();
        requests.iter().map(|head| head.uri.to_string()).collect()
    }

    /// A new fetcher, with an empty cache.
    pub fn fetcher(&self) -> KeyFetcher {
        let server = self.clone();
        KeyFetcher::new(service_fn(move |request| server.clone().respond(request)))
    }

    async fn respond(
        self,
        request: Request<Empty<Bytes>>,
    ) -> Result<Response<super::TestBody>, BoxError> {
        let url = request.uri().to_string();
        self.requests.lock().unwrap().push(request.into_parts().0);
        self.is_stalled.subscribe().wait_for(|is| !is).await?;
        let page = self.pages.lock().unwrap().get(&url).cloned();
        let missing = || Response::builder().status(404).body(Bytes::new()).unwrap();
        Ok(page
            .unwrap_or_else(missing)
            .map(|bytes| Full::new(bytes).map_err(Into::into).boxed_unsync()))
    }
}
