//! Reads a derived struct out of a [`Tree`].

use std::{collections::HashSet, iter};

use serde::de::{
    Deserialize, Deserializer, Error, IntoDeserializer, Unexpected, Visitor,
    value::{MapAccessDeserializer, MapDeserializer, SeqDeserializer},
};
use serde_path_to_error::Segment;

use super::{
    fault::{Fault, shown},
    tree::Tree,
};
use crate::ConfigError;

/// The result borrows its text, so that no unwiped copy of a secret is made.
pub(super) fn read<'a, T: Deserialize<'a>>(tree: &'a Tree) -> Result<T, ConfigError> {
    serde_path_to_error::deserialize(tree).map_err(|error| {
        let fault = error.inner();
        let member = |name: &str| format!(".{}", shown(name));
        let steps = error.path().iter().filter_map(|step| match step {
            Segment::Map { key } => Some(member(key)),
            Segment::Seq { index } => Some(format!("[{index}]")),
            _ => None,
        });
        let path: String = steps.chain(fault.member.as_deref().map(member)).collect();
        ConfigError::new(match path.strip_prefix('.') {
            Some(path) => format!("`{path}` {fault}"),
            None => format!("the configuration {fault}"),
        })
    })
}

impl<'de> Deserializer<'de> for &'de Tree {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self {
            Tree::Null => visitor.visit_unit(),
            Tree::Flag(flag) => visitor.visit_bool(*flag),
            Tree::Count(count) => visitor.visit_u64(*count),
            Tree::OtherNumber(number) => visitor.visit_f64(*number),
            Tree::Text(text) => visitor.visit_borrowed_str(text),
            Tree::List(items) => visitor.visit_seq(SeqDeserializer::new(items.iter())),
            Tree::Table(members) => {
                // Checked here, because a map would silently keep the last.
                let mut seen = HashSet::new();
                if let Some((name, _)) = members.iter().find(|(name, _)| !seen.insert(name)) {
                    return Err(Fault::given_twice(name));
                }
                let members = members.iter().map(|(name, tree)| (name.as_str(), tree));
                visitor.visit_map(MapDeserializer::new(members))
            }
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self {
            Tree::Null => visitor.visit_none(),
            _ => visitor.visit_some(self),
        }
    }

    // A derived struct would also take a list, and fill its fields by position.
    fn deserialize_struct<V>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value, Fault>
    where
        V: Visitor<'de>,
    {
        match self {
            Tree::List(_) => Err(Fault::invalid_type(Unexpected::Seq, &visitor)),
            _ => self.deserialize_any(visitor),
        }
    }

    // For `TextOr`, the only derived enum. A choice among words is a `Word`.
    fn deserialize_enum<V>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value, Fault>
    where
        V: Visitor<'de>,
    {
        let variant = match self {
            Tree::List(_) | Tree::Table(_) => "Nested",
            _ => "Text",
        };
        let tagged = MapDeserializer::new(iter::once((variant, self)));
        visitor.visit_enum(MapAccessDeserializer::new(tagged))
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf unit unit_struct
        newtype_struct seq tuple tuple_struct map identifier ignored_any
    }
}

impl<'de> IntoDeserializer<'de, Fault> for &'de Tree {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}
