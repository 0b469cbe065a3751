//! Doctests for the pages of the manual whose examples need crates too heavy for the library.

#[cfg(doctest)]
#[doc = include_str!("../docs/hosts.md")]
mod hosts {}

#[cfg(all(doctest, feature = "all"))]
#[doc = include_str!("../docs/fetched-keys.md")]
mod fetched_keys {}
