use std::{borrow::Cow, fmt, future::ready, pin::Pin, sync::Arc};

use http::{Method, request::Parts};

use super::{
    handshake::{Family, Handshake},
    means::Means,
    reply::Reply,
};
use crate::crypto::Key;

/// A request that a sender makes to check an endpoint, and the way to answer it.
///
/// Give it to [`SchemeBuilder::handshake`](super::SchemeBuilder::handshake). The function returns
/// `None` for every request that is not the handshake. A request that it answers never reaches the
/// handler.
///
/// ```
/// use tower_webhook::{Scheme, scheme::{Challenge, Reply}};
///
/// let acme = Scheme::builder("acme")
///     .header("x-acme-signature")
///     .handshake(Challenge::in_head(|probe| Some(Reply::text(&probe.query("ping")?))))
///     .build()?;
/// # Ok::<(), tower_webhook::ConfigError>(())
/// ```
#[derive(Clone)]
pub struct Challenge {
    pub(crate) moment: Moment,
    /// The settings that it needs, if `Handshake::Automatic` will not do.
    pub(crate) family: Option<Family>,
    /// What else it lacks, as the end of a sentence about the scheme.
    pub(crate) lack: Lack,
    pub(crate) answer: Arc<Answer>,
}

type Lack = fn(&dyn Means) -> Option<&'static str>;
type Answer = dyn for<'a> Fn(&'a Probe<'a>) -> Answering<'a> + Send + Sync;
type Answering<'a> = Pin<Box<dyn Future<Output = Option<Reply>> + Send + 'a>>;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Moment {
    HeadArrived,
    /// With the test for whether a body is worth reading.
    BodyArrived(fn(&Parts) -> bool),
    Verified,
}

impl Challenge {
    /// An unsigned handshake that the head gives away. Anyone can send it.
    pub fn in_head(answer: impl Fn(&Probe<'_>) -> Option<Reply> + Send + Sync + 'static) -> Self {
        Self::at(Moment::HeadArrived, answer)
    }

    /// An unsigned handshake that a body of up to 4 KiB gives away. Anyone can send it.
    ///
    /// That much is read of each request for which `applies` holds, even if it has no signature.
    pub fn in_body(
        applies: fn(&Parts) -> bool,
        answer: impl Fn(&Probe<'_>) -> Option<Reply> + Send + Sync + 'static,
    ) -> Self {
        Self::at(Moment::BodyArrived(applies), answer)
    }

    /// A handshake that is signed like an event, and is answered only once it is verified.
    pub fn signed(answer: impl Fn(&Probe<'_>) -> Option<Reply> + Send + Sync + 'static) -> Self {
        Self::at(Moment::Verified, answer)
    }

    fn at(
        moment: Moment,
        answer: impl Fn(&Probe<'_>) -> Option<Reply> + Send + Sync + 'static,
    ) -> Self {
        Self {
            moment,
            ..Self::waiting(move |probe| Box::pin(ready(answer(probe))))
        }
    }

    /// As `signed`, but the answer may wait for something. No unsigned one ever does.
    pub(crate) fn waiting(
        answer: impl for<'a> Fn(&'a Probe<'a>) -> Answering<'a> + Send + Sync + 'static,
    ) -> Self {
        Self {
            moment: Moment::Verified,
            family: None,
            lack: |_| None,
            answer: Arc::new(answer),
        }
    }

    /// Makes it an error to ask for this handshake while `lack` names something.
    #[cfg_attr(
        all(
            feature = "json",
            not(all(feature = "body-signatures", feature = "rsa"))
        ),
        allow(dead_code)
    )]
    pub(crate) fn unless(self, lack: Lack) -> Self {
        Self { lack, ..self }
    }

    pub(crate) fn only_for(mut self, family: Family) -> Self {
        self.family = Some(family);
        self
    }
}

impl fmt::Debug for Challenge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Challenge").finish_non_exhaustive()
    }
}

/// A request that may be a [`Challenge`].
pub struct Probe<'a> {
    pub(crate) head: &'a Parts,
    pub(crate) body: &'a [u8],
    pub(crate) means: &'a dyn Means,
    pub(crate) setting: &'a Handshake,
}

impl<'a> Probe<'a> {
    /// The method, URI and headers.
    pub fn head(&self) -> &'a Parts {
        self.head
    }

    /// The body, which is empty for [`Challenge::in_head`].
    pub fn body(&self) -> &'a [u8] {
        self.body
    }

    /// The value that was given to [`VerifierBuilder::param`](crate::VerifierBuilder::param).
    pub fn param(&self, name: &str) -> Option<&'a str> {
        self.means.params().get(name)
    }

    /// The decoded value of a query parameter, if the request is a GET.
    pub fn query(&self, name: &str) -> Option<Cow<'a, str>> {
        let query = self.head.uri.query()?;
        form_urlencoded::parse(query.as_bytes())
            .find(|(key, _)| key == name && self.head.method == Method::GET)
            .map(|(_, value)| value)
    }

    /// The string or number at the end of this path of member names in a JSON body.
    #[cfg(feature = "json")]
    pub fn json(&self, path: &[&str]) -> Option<String> {
        crate::json::find(self.body, path)
    }

    /// The scheme's HMAC of `text`, under the secret that matched or else the first current one.
    /// `None` if there is no such secret.
    ///
    /// In an unsigned handshake this signs for anyone. Pass only text that can never be the signed
    /// content of an event.
    pub fn sign(&self, text: &[u8]) -> Option<Vec<u8>> {
        match self.means.key()? {
            Key::Mac(mac) => Some(mac.tag(&[text]).to_vec()),
            _ => None,
        }
    }
}

impl fmt::Debug for Probe<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Probe").finish_non_exhaustive()
    }
}
