use std::time::SystemTime;

use super::secrets::{self, Prepared};
use crate::{clock::Clock, crypto::Key, error::ConfigError, scheme::Spec, secret::Secret};

/// A receiver's keys, in the order to try them.
#[derive(Default)]
pub(crate) struct Keyring(Vec<(Prepared<Key>, Option<SystemTime>)>);

impl Keyring {
    /// Each secret comes with the time after which it no longer counts.
    pub(super) fn new(
        spec: &Spec,
        secrets: &[(Secret, Option<SystemTime>)],
    ) -> Result<Self, ConfigError> {
        let texts = secrets.iter().map(|(secret, _)| secret);
        let keys = secrets::prepare_verifying(spec, texts)?;
        let dated = |key: Prepared<Key>| {
            let (_, last) = secrets[key.secret_index];
            (key, last)
        };
        Ok(Self(keys.into_iter().map(dated).collect()))
    }

    pub(super) fn current<'a>(
        &'a self,
        clock: &'a Clock,
    ) -> impl Iterator<Item = &'a Prepared<Key>> {
        self.0
            .iter()
            .filter(|(_, last)| last.is_none_or(|last| clock.now() <= last))
            .map(|(key, _)| key)
    }
}
