//! Holds the values given to `param` against those that a scheme needs.

use crate::{
    error::ConfigError,
    scheme::{KeyPlace, Params, Piece, Spec},
};

pub(super) fn check(spec: &Spec, params: &Params) -> Result<(), ConfigError> {
    let (id, needed) = (&spec.id, needed(spec));
    for &(name, terminator) in &needed {
        let fault = match (params.get(name).unwrap_or_default(), terminator) {
            ("", _) => "is missing; set it with `param`".to_owned(),
            (value, _) if value.trim() != value => "starts or ends with whitespace".to_owned(),
            (value, Some(next)) if value.contains(next) => format!("may not contain `{next}`"),
            _ => continue,
        };
        return Err(ConfigError::new(format!(
            "the `{name}` parameter of `{id}` {fault}"
        )));
    }
    #[cfg(feature = "body-signatures")]
    if let crate::scheme::Proof::Body(rule) = &spec.proof
        && let Some(fault) = rule.fault_in(params)
    {
        return Err(ConfigError::new(format!("for `{id}`, {fault}")));
    }
    // Needed only to fetch, so it is checked there.
    let optional =
        matches!(spec.key_place, Some(KeyPlace::SetAtParam)).then_some(KeyPlace::SET_PARAM);
    let is_unknown =
        |given: &&str| optional != Some(given) && needed.iter().all(|(name, _)| name != given);
    match params.names().find(is_unknown) {
        Some(name) => Err(ConfigError::new(format!(
            "`{id}` has no parameter `{name}`"
        ))),
        None => Ok(()),
    }
}

/// Each name, with the text that ends its value in the signed content.
fn needed(spec: &Spec) -> Vec<(&str, Option<&str>)> {
    let mut needed = Vec::new();
    #[cfg(feature = "body-signatures")]
    if let crate::scheme::Proof::Body(rule) = &spec.proof {
        needed.extend(rule.params().iter().map(|&name| (name, None)));
    }
    for (at, piece) in spec.signed.iter().enumerate() {
        let terminator = match spec.signed.get(at + 1) {
            Some(Piece::Text(next)) if !next.is_empty() => Some(next.as_str()),
            _ => None,
        };
        for input in piece.inputs() {
            if let Piece::Param(name) = input {
                needed.push((name.as_str(), terminator));
            }
        }
    }
    needed
}
