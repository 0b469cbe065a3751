//! A scheme's description, run backwards.

mod builder;
mod key;

use std::{error::Error, fmt, sync::Arc, time::UNIX_EPOCH};

use http::{HeaderMap, HeaderName, HeaderValue, Uri, request::Parts};

pub use self::builder::SignerBuilder;
use self::key::SigningKey;
use crate::{
    error::ConfigError,
    json, random,
    scheme::{
        Algorithm, Scheme,
        spec::{Location, Piece, Spec},
    },
    secret::Secret,
    verify::{
        Clock, Form,
        boundary::hides_a_time,
        form::Uncovered,
        message::{Message, Params},
        offer::{Field, chosen_algorithm},
        url::PublicUrl,
    },
};

/// Adds a [`Scheme`]'s headers to requests: for senders, and for testing a receiver.
///
/// It signs every shared-secret scheme, and the Ed25519 ones from a private key. Cloning is cheap.
/// [`SignLayer`](crate::client::SignLayer) applies it to an HTTP client.
///
/// ```
/// use tower_webhook::{Scheme, Signer, Verifier};
///
/// let (mut head, body) = http::Request::post("/").body("{}")?.into_parts();
/// Signer::new(Scheme::stripe(), "whsec_example")?.sign(&mut head, body.as_bytes())?;
///
/// Verifier::new(Scheme::stripe(), "whsec_example")?.verify(&head, body.as_bytes())?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Signer(Arc<Prepared>);

struct Prepared {
    scheme: Scheme,
    keys: Vec<SigningKey>,
    clock: Clock,
    params: Params,
}

/// A request that cannot be signed as it is. The message says what it lacks.
#[derive(Debug, Clone)]
pub struct SignError(String);

impl Signer {
    /// A signer with one secret.
    ///
    /// # Errors
    ///
    /// As for [`SignerBuilder::build`].
    pub fn new(scheme: Scheme, secret: impl Into<Secret>) -> Result<Self, ConfigError> {
        Self::builder(scheme).secret(secret).build()
    }

    /// Starts a signer with several secrets or other settings.
    pub fn builder(scheme: Scheme) -> SignerBuilder {
        SignerBuilder::new(scheme)
    }

    /// Gives a request its delivery id, which [`sign`](Self::sign) then keeps.
    ///
    /// Do this once for each event, before any retries, so that the receiver can tell a retry from
    /// a new event.
    ///
    /// # Errors
    ///
    /// If the scheme has no header for an id, or `id` is not fit for a header.
    pub fn assign_id(&self, headers: &mut HeaderMap, id: impl AsRef<str>) -> Result<(), SignError> {
        let Some(Location::Header(header)) = &self.spec().delivery_id else {
            return Err(SignError(format!(
                "`{}` has no delivery id header",
                self.0.scheme
            )));
        };
        let value = HeaderValue::from_str(id.as_ref().trim())
            .ok()
            .filter(|id| !id.is_empty());
        let value =
            value.ok_or_else(|| SignError("the id is empty or not fit for a header".into()))?;
        self.check_boundaries(&Piece::DeliveryId, value.as_bytes())?;
        headers.insert(&header.name, value);
        Ok(())
    }

    /// Sets the signature and timestamp headers for `body`, replacing any that are there.
    ///
    /// A delivery id on the request is kept, and a random one is made if there is none. Schemes that
    /// sign the URL take it from the request, whose URI must then be absolute. Twilio's
    /// `bodySHA256` is added to that URI when the body is not a form.
    ///
    /// # Errors
    ///
    /// If the request lacks something that the scheme signs. It is then left unchanged.
    pub fn sign(&self, head: &mut Parts, body: &[u8]) -> Result<(), SignError> {
        let spec = self.spec();
        let algorithm = chosen_algorithm(spec, &head.headers).map_err(SignError)?;
        let (uri, url) = self.signed_url(head, body)?;
        let timestamp = self.timestamp(body)?;
        let delivery_id = self.delivery_id(&head.headers);
        self.check_boundaries(&Piece::DeliveryId, &delivery_id)?;
        for piece in &spec.signed {
            if let Piece::Header(name) = piece {
                match Field::of(head.headers.get_all(name)).text() {
                    [] => return Err(SignError(format!("the request needs one `{name}` header"))),
                    value => self.check_boundaries(piece, value)?,
                }
            }
        }

        let message = Message {
            spec,
            head,
            body,
            url: &url,
            timestamp: timestamp.as_bytes(),
            delivery_id: &delivery_id,
            params: &self.0.params,
        };
        let keys = self.0.keys.iter().filter(|key| key.algorithm == algorithm);
        let signatures = keys.map(|key| key.sign(&message)).collect();
        let timestamp = spec
            .timestamp
            .as_ref()
            .map(|(location, _)| (location, timestamp.as_bytes()));
        let delivery_id = spec
            .delivery_id
            .as_ref()
            .map(|location| (location, &delivery_id[..]));
        let headers = frame(spec, timestamp.into_iter().chain(delivery_id), signatures)?;

        for name in spec
            .signature_headers
            .iter()
            .flat_map(|header| header.names())
        {
            head.headers.remove(name);
        }
        for (name, value) in headers
            .into_iter()
            .chain(spec.constant_headers.iter().cloned())
        {
            head.headers.insert(name, value);
        }
        head.uri = uri;
        Ok(())
    }

    fn spec(&self) -> &Spec {
        &self.0.scheme.0
    }

    fn check_boundaries(&self, piece: &Piece, value: &[u8]) -> Result<(), SignError> {
        let index = self.spec().signed.iter().position(|signed| signed == piece);
        if index.is_some_and(|index| hides_a_time(self.spec(), index, value)) {
            return Err(SignError(
                "a signed header holds what could be taken for the timestamp".into(),
            ));
        }
        Ok(())
    }

    fn timestamp(&self, body: &[u8]) -> Result<String, SignError> {
        match &self.spec().timestamp {
            None => Ok(String::new()),
            Some((location @ Location::Json(path), format)) => json::find(body, path)
                .filter(|text| format.parse(text.as_bytes()).is_some())
                .ok_or_else(|| {
                    SignError(format!(
                        "{location} must hold the time in {}",
                        format.name()
                    ))
                }),
            Some((_, format)) => (self.0.clock.now().duration_since(UNIX_EPOCH).ok())
                .and_then(|now| format.format(now))
                .ok_or_else(|| {
                    SignError(format!(
                        "the clock's time has no spelling in {}",
                        format.name()
                    ))
                }),
        }
    }

    fn delivery_id(&self, headers: &HeaderMap) -> Vec<u8> {
        let given = match &self.spec().delivery_id {
            Some(Location::Header(header)) => Field::of(header.lines(headers)),
            Some(Location::Entry(_)) => Field::Absent,
            Some(Location::Json(_)) | None => return Vec::new(),
        };
        match given.text() {
            [] => format!("{:032x}", random::unique()).into_bytes(),
            given => given.to_vec(),
        }
    }

    /// The URI to send the request to, and its signed spelling.
    fn signed_url(&self, head: &Parts, body: &[u8]) -> Result<(Uri, String), SignError> {
        let spec = self.spec();
        if !spec.signs(&Piece::Url) {
            return Ok((head.uri.clone(), String::new()));
        }
        let origin = PublicUrl::origin_of(&head.uri).ok_or_else(|| {
            SignError(format!(
                "`{}` signs the URL, so the request's URI must be absolute",
                spec.id
            ))
        })?;
        let spell = |uri: &Uri| origin.spellings(spec.url_rule, uri).swap_remove(0);
        let (uri, url) = (head.uri.clone(), spell(&head.uri));
        let Some(form) = Form::of(spec) else {
            return Ok((uri, url));
        };
        match (form.covers(&head.headers, &url, body), form.hash_param) {
            (Ok(()), _) => Ok((uri, url)),
            (Err(Uncovered::OtherHash), _) => {
                Err(SignError("the URL holds the hash of another body".into()))
            }
            (Err(Uncovered::Unsignable(why)), None) => Err(SignError(why.into())),
            (Err(Uncovered::Unsignable(_)), Some(param)) => {
                let joiner = if uri.query().is_some() { '&' } else { '?' };
                let uri = format!("{uri}{joiner}{param}={}", Form::hash(body)).parse();
                let uri = uri
                    .map_err(|_| SignError("the URL is too long to take the body's hash".into()))?;
                let url = spell(&uri);
                Ok((uri, url))
            }
        }
    }
}

/// Lays out the headers. Signatures share one if it is a list, and otherwise get one each.
fn frame<'a>(
    spec: &Spec,
    fields: impl Iterator<Item = (&'a Location, &'a [u8])>,
    signatures: Vec<Vec<u8>>,
) -> Result<Vec<(HeaderName, HeaderValue)>, SignError> {
    let mut headers = Vec::new();
    let mut entries = Vec::new();
    for (location, value) in fields {
        match location {
            Location::Header(header) => headers.push((header.name.clone(), value.to_vec())),
            Location::Entry(prefix) => entries.push([prefix.as_bytes(), value].concat()),
            Location::Json(_) => {}
        }
    }
    entries.extend(
        signatures
            .iter()
            .map(|text| [spec.framing.prefix.as_bytes(), text].concat()),
    );
    if spec.framing.separator.is_some() {
        entries = vec![entries.join(&spec.framing.divider())];
    }
    headers.extend(
        spec.signature_headers
            .iter()
            .map(|header| header.name.clone())
            .zip(entries),
    );

    let finish = |(name, value): (HeaderName, Vec<u8>)| {
        let mut value = HeaderValue::try_from(value)
            .map_err(|_| SignError(format!("the value for `{name}` is not fit for a header")))?;
        value.set_sensitive(spec.algorithm == Algorithm::Token);
        Ok((name, value))
    };
    headers.into_iter().map(finish).collect()
}

impl fmt::Debug for Signer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Signer")
            .field("scheme", &self.0.scheme.id())
            .finish_non_exhaustive()
    }
}

impl fmt::Display for SignError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl Error for SignError {}
