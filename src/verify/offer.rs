//! Reads what a request's head offers as proof. Nothing here is trusted yet.

use http::{HeaderMap, HeaderValue};
use smallvec::SmallVec;

use super::{Rejection, RejectionKind, Verifier, boundary::hides_a_time, key};
use crate::scheme::{
    Algorithm, Signature,
    spec::{Location, Piece, Spec},
};

/// Docusign allows 100 keys. Comparing tags costs next to nothing.
const MAX_TAGS: usize = 128;
/// Each of these costs a public-key operation, and Ed25519 hashes the body again for each.
const MAX_PUBLIC_KEY_SIGNATURES: usize = 16;

/// A timestamp or an id. The usual ones stay off the heap.
pub(crate) type Text = SmallVec<[u8; 40]>;

pub(crate) struct Offer {
    pub(crate) algorithm: Algorithm,
    pub(crate) signatures: SmallVec<[Signature; 1]>,
    pub(crate) timestamp: Field,
    pub(crate) delivery_id: Field,
}

/// A value that may be repeated, but not contradicted.
#[derive(Default)]
pub(crate) enum Field {
    #[default]
    Absent,
    One(Text),
    Conflicting,
}

impl Field {
    pub(crate) fn of<'a>(lines: impl IntoIterator<Item = &'a HeaderValue>) -> Self {
        let mut field = Self::Absent;
        field.see_lines(lines);
        field
    }

    fn see_lines<'a>(&mut self, lines: impl IntoIterator<Item = &'a HeaderValue>) {
        for line in lines {
            self.see(line.as_bytes());
        }
    }

    fn see_entry(&mut self, entry: &[u8], prefix: &str) {
        if let Some(value) = entry.strip_prefix(prefix.as_bytes()) {
            self.see(value);
        }
    }

    #[inline]
    fn see(&mut self, value: &[u8]) {
        let value = value.trim_ascii();
        match self {
            Self::Absent => *self = Self::One(Text::from_slice(value)),
            Self::One(first) if **first == *value => {}
            _ => *self = Self::Conflicting,
        }
    }

    #[inline]
    pub(crate) fn get(&self) -> Option<&[u8]> {
        match self {
            Self::One(value) => Some(value),
            _ => None,
        }
    }

    /// Empty unless there is exactly one value.
    #[inline]
    pub(crate) fn text(&self) -> &[u8] {
        self.get().unwrap_or_default()
    }
}

impl Offer {
    #[inline]
    pub(crate) fn empty() -> Self {
        Self {
            algorithm: Algorithm::HmacSha256,
            signatures: SmallVec::new(),
            timestamp: Field::Absent,
            delivery_id: Field::Absent,
        }
    }

    /// Fills an empty offer.
    pub(crate) fn read(
        &mut self,
        verifier: &Verifier,
        headers: &HeaderMap,
    ) -> Result<(), Rejection> {
        let spec = verifier.spec();
        self.algorithm = chosen_algorithm(spec, headers)
            .map_err(|message| verifier.reject(RejectionKind::InvalidHeader, message))?;
        self.read_signatures(verifier, headers)?;
        if let Some((Location::Header(header), _)) = &spec.timestamp {
            self.timestamp.see_lines(header.lines(headers));
        }
        if let Some(Location::Header(header)) = &spec.delivery_id {
            self.delivery_id.see_lines(header.lines(headers));
        }
        self.check_signed_fields(verifier, headers)
    }

    fn read_signatures(
        &mut self,
        verifier: &Verifier,
        headers: &HeaderMap,
    ) -> Result<(), Rejection> {
        let spec = verifier.spec();
        let most = if self.algorithm.has_shared_secret() {
            MAX_TAGS
        } else {
            MAX_PUBLIC_KEY_SIGNATURES
        };
        let mut offered = 0;
        let mut present = None;
        for name in spec
            .signature_headers
            .iter()
            .flat_map(|header| header.names())
        {
            let Some(value) = spec.framing.rejoin(headers.get_all(name)) else {
                continue;
            };
            present.get_or_insert(name);
            for entry in spec.framing.entries(&value) {
                self.read_entry(spec, entry);
                let Some(text) = entry.strip_prefix(spec.framing.prefix.as_bytes()) else {
                    continue;
                };
                offered += 1;
                if offered > most {
                    let message = format!("the request offers more than {most} signatures");
                    return Err(verifier.reject(RejectionKind::TooManySignatures, message));
                }
                // One that does not parse may belong to a key of another kind.
                let text = text.trim_ascii_start();
                if let Some(signature) = key::parse_signature(self.algorithm, spec.encoding, text) {
                    self.signatures.push(signature);
                }
            }
        }
        if !self.signatures.is_empty() {
            return Ok(());
        }
        let (prefix, encoding) = (&spec.framing.prefix, spec.encoding.name());
        let Some(name) = present else {
            let message = format!("the `{}` header is missing", spec.signature_headers[0].name);
            return Err(verifier.reject(RejectionKind::MissingSignature, message));
        };
        let message = match self.algorithm {
            Algorithm::Token => format!("the `{name}` header holds no token"),
            _ => format!(
                "the `{name}` header holds no whole signature of the form `{prefix}<{encoding}>`"
            ),
        };
        Err(verifier.reject(RejectionKind::MalformedSignature, message))
    }

    #[inline]
    fn read_entry(&mut self, spec: &Spec, entry: &[u8]) {
        if let Some((Location::Entry(prefix), _)) = &spec.timestamp {
            self.timestamp.see_entry(entry, prefix);
        }
        if let Some(Location::Entry(prefix)) = &spec.delivery_id {
            self.delivery_id.see_entry(entry, prefix);
        }
    }

    /// The handler must not be able to read a value other than the one that was signed.
    fn check_signed_fields(
        &self,
        verifier: &Verifier,
        headers: &HeaderMap,
    ) -> Result<(), Rejection> {
        let spec = verifier.spec();
        let bad_timestamp =
            |message| Err(verifier.reject(RejectionKind::MalformedTimestamp, message));
        let require = |index, field: &Field, what: &dyn std::fmt::Display| match field.text() {
            [] => Err(verifier.reject(
                RejectionKind::InvalidHeader,
                format!("{what} is missing, empty or has two values"),
            )),
            value if hides_a_time(spec, index, value) => Err(verifier.reject(
                RejectionKind::InvalidHeader,
                format!("{what} holds what could be taken for the timestamp"),
            )),
            _ => Ok(()),
        };
        let mut previous = None;
        for (index, piece) in spec.signed.iter().enumerate() {
            match (piece, &spec.delivery_id) {
                (Piece::Timestamp, _) if matches!(self.timestamp, Field::Conflicting) => {
                    return bad_timestamp("the request has two different timestamps");
                }
                // Otherwise a final zero could move from the body to the timestamp unnoticed.
                (Piece::Timestamp, _)
                    if !matches!(previous, None | Some(&Piece::Text(_)))
                        && self.timestamp.text().starts_with(b"0") =>
                {
                    return bad_timestamp("the timestamp has a leading zero");
                }
                (Piece::DeliveryId, Some(location)) => require(index, &self.delivery_id, location)?,
                (Piece::Header(name), _) => {
                    require(
                        index,
                        &Field::of(headers.get_all(name)),
                        &format_args!("the `{name}` header"),
                    )?;
                }
                _ => {}
            }
            previous = Some(piece);
        }
        Ok(())
    }
}

/// The request can only pick among the algorithms that the scheme allows.
#[inline]
pub(crate) fn chosen_algorithm(spec: &Spec, headers: &HeaderMap) -> Result<Algorithm, String> {
    let Some(choice) = &spec.algorithm_choice else {
        return Ok(spec.algorithm);
    };
    let named = headers
        .get_all(&choice.header)
        .iter()
        .flat_map(|line| line.as_bytes().split(|&byte| byte == b','))
        .find_map(|entry| entry.trim_ascii().strip_prefix(choice.prefix.as_bytes()));
    let Some(named) = named else {
        return Ok(spec.algorithm);
    };
    let allowed = choice
        .allowed
        .iter()
        .find(|(name, _)| name.as_bytes() == named);
    allowed
        .map(|&(_, algorithm)| algorithm)
        .ok_or_else(|| format!("the `{}` header names an unknown algorithm", choice.header))
}
