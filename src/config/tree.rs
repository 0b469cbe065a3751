//! Settings as the parser gave them, before any check.

use std::fmt;

use serde::de::{Deserialize, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use zeroize::Zeroizing;

/// Unlike `serde_json::Value`, it keeps repeated fields, wipes its text and prints none of it.
#[derive(Clone)]
pub(super) enum Tree {
    Null,
    Flag(bool),
    Count(u64),
    OtherNumber(f64),
    Text(Zeroizing<String>),
    List(Vec<Tree>),
    Table(Vec<(String, Tree)>),
}

impl fmt::Debug for Tree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

impl<'de> Deserialize<'de> for Tree {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(TreeVisitor)
    }
}

struct TreeVisitor;

macro_rules! leaves {
    ($($method:ident($($value:ident: $kind:ty)?) => $tree:expr;)*) => {
        $(fn $method<E: Error>(self $(, $value: $kind)?) -> Result<Tree, E> { Ok($tree) })*
    };
}

impl<'de> Visitor<'de> for TreeVisitor {
    type Value = Tree;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("webhook settings")
    }

    leaves! {
        visit_unit() => Tree::Null;
        visit_none() => Tree::Null;
        visit_bool(flag: bool) => Tree::Flag(flag);
        visit_u64(count: u64) => Tree::Count(count);
        visit_i64(n: i64) => n.try_into().map_or(Tree::OtherNumber(n as f64), Tree::Count);
        visit_i128(n: i128) => n.try_into().map_or(Tree::OtherNumber(n as f64), Tree::Count);
        visit_u128(n: u128) => n.try_into().map_or(Tree::OtherNumber(n as f64), Tree::Count);
        visit_f64(n: f64) => Tree::OtherNumber(n);
        visit_str(text: &str) => Tree::Text(text.to_owned().into());
        visit_string(text: String) => Tree::Text(text.into());
    }

    fn visit_some<D: Deserializer<'de>>(self, deserializer: D) -> Result<Tree, D::Error> {
        Tree::deserialize(deserializer)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Tree, A::Error> {
        std::iter::from_fn(|| list.next_element().transpose())
            .collect::<Result<_, _>>()
            .map(Tree::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut table: A) -> Result<Tree, A::Error> {
        std::iter::from_fn(|| table.next_entry().transpose())
            .collect::<Result<_, _>>()
            .map(Tree::Table)
    }
}
