//! Picks members from JSON, and skips the others without decoding them.

use std::{collections::BTreeMap, fmt};

use bytes::Bytes;
use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::field::{Field, unfit};
use crate::{
    content::form::MAX_FIELDS,
    json::nesting::{Nesting, TOO_DEEP},
    objection::Objection,
    pace::Pace,
};

/// The text of one value, within the limit on nesting.
#[derive(Clone, Copy)]
pub(crate) struct Json<'a>(&'a [u8]);

impl<'a> Json<'a> {
    /// The members of a body that is one object.
    ///
    /// The parser cannot pause, so a long value is skimmed in a poll of its own.
    pub(crate) async fn pick<const N: usize>(
        body: &'a [u8],
        names: [&'static str; N],
        pace: &mut Pace,
    ) -> Result<[Field<Self>; N], Objection> {
        check_depth(body, pace).await?;
        let not_json = || unfit("the body is not a JSON object");
        Self(body).members(names, pace).await?.ok_or_else(not_json)
    }

    /// `None` if this is no object.
    async fn members<const N: usize>(
        self,
        names: [&'static str; N],
        pace: &mut Pace,
    ) -> Result<Option<[Field<Self>; N]>, Objection> {
        pace.spend(self.0.len()).await;
        let (mut fields, mut fault) = (names.map(Field::absent), None);
        let mut parser = serde_json::Deserializer::from_slice(self.0);
        let parsed = parser.deserialize_map(Members {
            wanted: &mut fields,
            fault: &mut fault,
        });
        match fault {
            Some(fault) => Err(fault),
            None => Ok(parsed.and_then(|()| parser.end()).ok().map(|()| fields)),
        }
    }

    /// This object with these members, in place of any with their names.
    pub(crate) fn with(self, members: &[(&str, String)]) -> Result<String, Objection> {
        let not_json = |_| unfit("the body is not a JSON object");
        let mut object: BTreeMap<String, &RawValue> =
            serde_json::from_slice(self.0).map_err(not_json)?;
        for (name, json) in members {
            object.insert(
                (*name).into(),
                serde_json::from_str(json).map_err(not_json)?,
            );
        }
        serde_json::to_string(&object).map_err(not_json)
    }

    /// For part of a value that is within the limit, or for a signer, whose own input needs none.
    pub(crate) fn trusted(text: &'a [u8]) -> Self {
        Self(text)
    }
}

/// The JSON for a string.
pub(crate) fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// A member that is `null` counts as absent, though not for being given twice.
impl<'a> Field<Json<'a>> {
    pub(crate) fn text(&self) -> Option<&'a [u8]> {
        self.value.map(|json| json.0).filter(|text| text != b"null")
    }

    /// The members of an object. If that is absent, so are they.
    pub(crate) async fn pick<const N: usize>(
        &self,
        names: [&'static str; N],
        pace: &mut Pace,
    ) -> Result<[Self; N], Objection> {
        let members = self.or_empty().members(names, pace).await?;
        members.ok_or_else(|| self.fault("is not an object"))
    }

    pub(crate) fn or_empty(&self) -> Json<'a> {
        Json(self.text().unwrap_or(b"{}"))
    }

    /// A string, unescaped.
    pub(crate) fn string(&self) -> Result<Field, Objection> {
        let value = self.text().map(serde_json::from_slice::<String>);
        let value = value.transpose().map_err(|_| self.fault("is not a string"));
        Ok(Field {
            name: self.name,
            value: value?.map(Bytes::from),
        })
    }

    /// A whole number as it is spelled, in quotes or not.
    pub(crate) fn integer(&self) -> Result<Field, Objection> {
        let value = match self.text() {
            Some([b'"', ..]) => self.string()?.value,
            text => text.map(Bytes::copy_from_slice),
        };
        let is_integer = |text: &[u8]| {
            let digits = text.strip_prefix(b"-").unwrap_or(text);
            !digits.is_empty() && digits.iter().all(u8::is_ascii_digit)
        };
        if !value.as_deref().is_none_or(is_integer) {
            return Err(self.fault("is not a whole number"));
        }
        let name = self.name;
        Ok(Field { name, value })
    }
}

async fn check_depth(body: &[u8], pace: &mut Pace) -> Result<(), Objection> {
    let mut nesting = Nesting::default();
    for chunk in body.chunks(Pace::STEP) {
        pace.spend(chunk.len()).await;
        if !nesting.admits(chunk) {
            return Err(unfit(format!("the body's JSON {TOO_DEEP}")));
        }
    }
    Ok(())
}

struct Members<'a, 'de> {
    wanted: &'a mut [Field<Json<'de>>],
    fault: &'a mut Option<Objection>,
}

impl<'de> Visitor<'de> for Members<'_, 'de> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let mut stop = |fault| {
            *self.fault = Some(fault);
            de::Error::custom("stopped")
        };
        for _ in 0..=MAX_FIELDS {
            match map.next_key_seed(Position(self.wanted))? {
                None => return Ok(()),
                Some(None) => map.next_value().map(|IgnoredAny| ())?,
                Some(Some(at)) => {
                    let value = Json(map.next_value::<&RawValue>()?.get().as_bytes());
                    self.wanted[at].fill(value).map_err(&mut stop)?;
                }
            }
        }
        Err(stop(unfit(format!(
            "an object in the body has more than {MAX_FIELDS} members"
        ))))
    }
}

/// Finds a member's unescaped name among those wanted. It is read as bytes, so that an unsigned
/// member with a broken name does no harm.
struct Position<'a, T>(&'a [Field<T>]);

impl<'de, T> DeserializeSeed<'de> for Position<'_, T> {
    type Value = Option<usize>;

    fn deserialize<D: Deserializer<'de>>(self, name: D) -> Result<Self::Value, D::Error> {
        name.deserialize_bytes(self)
    }
}

impl<T> Visitor<'_> for Position<'_, T> {
    type Value = Option<usize>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a name")
    }

    fn visit_bytes<E>(self, name: &[u8]) -> Result<Self::Value, E> {
        let mut fields = self.0.iter();
        Ok(fields.position(|field| field.name.as_bytes() == name))
    }
}
