//! A signature in a header, over parts of the request.

use std::{fmt::Display, time::SystemTime};

use http::{HeaderMap, request::Parts};
use smallvec::SmallVec;

use super::{
    entries::{self, Entries},
    field::{Field, Text},
    incoming::Incoming,
    key_search::Signed,
    proven::{Identity, Proven},
    receiver::Receiver,
    sender::{Sender, unsignable},
    time,
};
use crate::{
    content::{Boundaries, Content, SignedValue},
    crypto::{Algorithm, Key, Signature},
    https_url::HttpsUrl,
    objection::{Objection, RejectionKind},
    pace,
    scheme::{Draft, Piece, Spec},
};

/// Well-formed signatures, with a time that is inside the window.
pub(crate) struct Offer {
    algorithm: Algorithm,
    signatures: SmallVec<[Signature; 1]>,
    timestamp: Text,
    delivery_id: Option<Text>,
    signed_at: Option<SystemTime>,
    certificate: Option<Box<HttpsUrl>>,
}

impl Offer {
    #[inline]
    pub(super) fn read(receiver: &Receiver, headers: &HeaderMap) -> Result<Self, Objection> {
        let spec = receiver.spec();
        let (algorithm, encoding) = (chosen_algorithm(spec, headers)?, spec.encoding());
        let parse = |text: &[u8]| {
            let signature = encoding.decode(text)?;
            Key::could_accept(algorithm, &signature).then_some(signature)
        };
        let shape = || {
            let (prefix, encoding) = (&spec.framing.prefix, encoding.name());
            format!("whole signature of the form `{prefix}<{encoding}>`")
        };
        let lines = receiver.lines(headers);
        let entries = Entries::read(spec, &lines, parse, shape)?;
        for signed in &receiver.boundaries.values {
            match signed.piece {
                Piece::Timestamp => check_timestamp(&receiver.boundaries, entries.timestamp)?,
                _ => check_value(spec, signed, headers, entries.delivery_id.text())?,
            }
        }
        let certificate = receiver.certificate_url(|name| {
            let field = Field::of(headers.get_all(name));
            HttpsUrl::parse(field.get()?)
        });
        Ok(Self {
            algorithm,
            signed_at: time::in_head(receiver, entries.timestamp.get())?,
            certificate: certificate?.map(Box::new),
            signatures: entries.proofs,
            timestamp: Text::from_slice(entries.timestamp.text()),
            delivery_id: entries.delivery_id.get().map(Text::from_slice),
        })
    }

    pub(super) async fn check(&self, incoming: &Incoming<'_>) -> Result<Proven, Objection> {
        let receiver = incoming.receiver;
        let computed = self.content(incoming).compute().await?;
        let urls = (receiver.signed_url.as_ref()).map(|url| self.content(incoming).spellings(url));
        let contents = self.content(incoming).forms(&computed, urls.as_deref());
        let signed = Signed {
            algorithm: self.algorithm,
            contents: &contents,
            signatures: &self.signatures,
            key_id: None,
            certificate: self.certificate.as_deref(),
        };
        let found = signed.find_key(receiver, incoming.reach).await?;
        let called = urls.as_ref().map(|urls| &urls[found.content_index].called);
        Ok(Proven {
            secret_index: found.secret_index,
            signed_at: time::in_body(receiver, incoming.body)?.or(self.signed_at),
            identity: self.identity(&receiver.boundaries),
            url: called.cloned().unwrap_or_default(),
            claims: None,
        })
    }

    /// Made anew for each use, so that it is not held while the key search waits.
    fn content<'a>(&'a self, incoming: &Incoming<'a>) -> Content<'a> {
        let receiver = incoming.receiver;
        Content {
            spec: receiver.spec(),
            head: incoming.head,
            body: incoming.body,
            timestamp: &self.timestamp,
            delivery_id: self.delivery_id.as_deref().unwrap_or_default(),
            params: &receiver.settings.params,
            public_url: receiver.settings.url.as_ref(),
        }
    }

    fn identity(&self, boundaries: &Boundaries) -> Option<Identity> {
        let id = Text::from_slice(self.delivery_id.as_ref()?);
        Some(if boundaries.signs_the_id {
            Identity::Signed(id)
        } else {
            Identity::Unsigned(id)
        })
    }
}

pub(super) fn write(sender: &Sender, head: &mut Parts, body: &[u8]) -> Result<(), Objection> {
    let spec = sender.spec();
    let algorithm = chosen_algorithm(spec, &head.headers)?;
    let origin = spec.signs(&Piece::Url).then(|| sender.origin(head));
    let origin = origin.transpose()?;
    let (timestamp, id) = (sender.timestamp(body)?, sender.delivery_id(&head.headers));
    entries::write_fields(spec, &mut head.headers, timestamp.as_bytes(), &id)?;
    if let Some(hook) = &spec.hook {
        let params = &sender.params;
        hook.prepare(&mut Draft { head, body, params })?;
    }
    for value in &sender.boundaries.values {
        if let Piece::Header(name) = &value.piece
            && Field::of(head.headers.get_all(name)).text().is_empty()
        {
            return Err(unsignable(format!("the request needs one `{name}` header")));
        }
    }
    for value in &sender.boundaries.values {
        check_value(spec, value, &head.headers, &id)?;
    }

    let content = Content {
        spec,
        head,
        body,
        timestamp: timestamp.as_bytes(),
        delivery_id: &id,
        params: &sender.params,
        public_url: None,
    };
    let computed = pace::run(content.compute())?;
    let url = origin.map_or_else(String::new, |origin| {
        content.usual_spelling(&origin.of(head))
    });
    let keys = sender.keys.iter().filter(|own| own.algorithm == algorithm);
    let signatures = Vec::from_iter(keys.map(|own| {
        let signature = own.key.sign(algorithm, &content.slices(&computed, &url));
        spec.encoding().encode(&signature).into_bytes()
    }));
    if signatures.is_empty() {
        return Err(unsignable(
            "no key fits the algorithm that the request names",
        ));
    }
    entries::write_proofs(spec, &mut head.headers, signatures.into_iter())
}

/// A request can only pick among the algorithms that the scheme allows.
fn chosen_algorithm(spec: &Spec, headers: &HeaderMap) -> Result<Algorithm, Objection> {
    match spec
        .choose_algorithm
        .map(|choose| choose(headers))
        .transpose()?
    {
        None => Ok(spec.algorithm()),
        Some(chosen) if spec.algorithms.contains(&chosen) => Ok(chosen),
        Some(_) => Err(Objection::new(
            RejectionKind::InvalidHeader,
            "the request names an algorithm that the scheme does not allow",
        )),
    }
}

/// The handler must not be able to read a value other than the one that was signed.
fn check_value(
    spec: &Spec,
    signed: &SignedValue,
    headers: &HeaderMap,
    delivery_id: &[u8],
) -> Result<(), Objection> {
    let check = |value: &[u8], what: &dyn Display| {
        let fault = match value {
            [] => "is missing, empty or has two values",
            _ if signed.hides_a_time(value) => "holds what could be taken for the timestamp",
            _ => return Ok(()),
        };
        Err(Objection::with(
            RejectionKind::InvalidHeader,
            format!("{what} {fault}"),
        ))
    };
    match (&signed.piece, &spec.delivery_id) {
        (Piece::Header(name), _) => check(
            Field::of(headers.get_all(name)).text(),
            &format_args!("the `{name}` header"),
        ),
        (Piece::DeliveryId, Some(location)) => check(delivery_id, location),
        _ => Ok(()),
    }
}

fn check_timestamp(boundaries: &Boundaries, timestamp: Field<'_>) -> Result<(), Objection> {
    let message = match timestamp {
        Field::Conflicting => "the request has two different timestamps",
        Field::One([b'0', ..]) if boundaries.time_follows_a_value => {
            "the timestamp has a leading zero"
        }
        _ => return Ok(()),
    };
    Err(Objection::new(RejectionKind::MalformedTimestamp, message))
}
