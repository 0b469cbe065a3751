use std::{fmt, sync::Arc};

use super::spec::Spec;

/// How one sender signs its requests.
///
/// Take one from the catalogue, by constructor or by id, or describe your own with
/// [`Scheme::builder`]. The [provider table](crate::manual::providers) says what each one signs.
/// Cloning is cheap.
///
/// ```
/// use tower_webhook::Scheme;
///
/// let scheme: Scheme = "stripe".parse()?;
/// assert_eq!(scheme.id(), Scheme::stripe().id());
/// # Ok::<(), tower_webhook::ConfigError>(())
/// ```
#[derive(Clone)]
pub struct Scheme(pub(crate) Arc<Spec>);

impl Scheme {
    /// The scheme's id, such as `github`.
    pub fn id(&self) -> &str {
        &self.0.id
    }

    pub(crate) fn spec(&self) -> &Spec {
        &self.0
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.id())
    }
}

impl fmt::Debug for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Scheme").field(&self.id()).finish()
    }
}
