//! Doctests for the pages of the manual whose examples need crates too heavy for the library.

#[cfg(doctest)]
#[doc = include_str!("../docs/hosts.md")]
mod hosts {}
