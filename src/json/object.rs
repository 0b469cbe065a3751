//! A JSON object that every reader understands in the same way.

use std::{collections::BTreeMap, fmt};

use serde::de::{DeserializeOwned, Deserializer, Error, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::nesting::{Nesting, TOO_DEEP};

const MAX_MEMBERS: usize = 256;

/// The members of an object, each of which was given once. Their values are still text.
#[derive(Default)]
pub(crate) struct Object(BTreeMap<String, Box<RawValue>>);

impl Object {
    /// The error completes a sentence about the text, and does not repeat any of it.
    pub(crate) fn parse(json: &[u8]) -> Result<Self, &'static str> {
        if !Nesting::default().admits(json) {
            return Err(TOO_DEEP);
        }
        let mut fault = "is not a JSON object";
        let mut parser = serde_json::Deserializer::from_slice(json);
        let object = parser.deserialize_map(Members { fault: &mut fault });
        object
            .and_then(|object| parser.end().map(|()| object))
            .map_err(|_| fault)
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    /// `None` if the member is absent or of another type.
    pub(crate) fn get<T: DeserializeOwned>(&self, name: &str) -> Option<T> {
        serde_json::from_str(self.0.get(name)?.get()).ok()
    }

    pub(crate) fn text(&self, name: &str) -> Option<String> {
        self.get(name)
    }
}

struct Members<'a> {
    fault: &'a mut &'static str,
}

impl<'de> Visitor<'de> for Members<'_> {
    type Value = Object;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Object, A::Error> {
        let mut members = BTreeMap::new();
        while let Some((name, value)) = map.next_entry::<String, Box<RawValue>>()? {
            *self.fault = if members.insert(name, value).is_some() {
                "has a member twice"
            } else if members.len() > MAX_MEMBERS {
                "has more than 256 members"
            } else {
                continue;
            };
            return Err(A::Error::custom(*self.fault));
        }
        Ok(Object(members))
    }
}
