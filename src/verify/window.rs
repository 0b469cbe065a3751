//! The clock, and what it decides: the window, and when a secret lapses.

use std::{
    fmt,
    sync::Arc,
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use super::{Rejection, RejectionKind, Verifier, key::Key};
use crate::scheme::TimeFormat;

#[derive(Clone)]
pub(crate) struct Clock(Arc<dyn Fn() -> SystemTime + Send + Sync>);

impl Clock {
    pub(crate) fn new(clock: impl Fn() -> SystemTime + Send + Sync + 'static) -> Self {
        Self(Arc::new(clock))
    }

    pub(crate) fn now(&self) -> SystemTime {
        (self.0)()
    }
}

impl Default for Clock {
    fn default() -> Self {
        Self::new(SystemTime::now)
    }
}

impl fmt::Debug for Clock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Clock")
    }
}

impl Verifier {
    #[inline]
    pub(super) fn is_current(&self, key: &Key) -> bool {
        let settings = self.settings();
        let (_, last) = settings.secrets[key.secret_index];
        last.is_none_or(|last| settings.clock.now() <= last)
    }

    /// Reads the scheme's timestamp, `None` if the request has none, and holds it to the window.
    pub(super) fn judge_time(&self, text: Option<&[u8]>) -> Result<Option<SystemTime>, Rejection> {
        let Some((location, format)) = &self.spec().timestamp else {
            return Ok(None);
        };
        let text = text.ok_or_else(|| {
            self.reject(
                RejectionKind::MissingTimestamp,
                format!("{location} is missing"),
            )
        })?;
        let malformed = || {
            let message = format!("{location} is not a time in {}", format.name());
            self.reject(RejectionKind::MalformedTimestamp, message)
        };
        let signed = format.parse(text).ok_or_else(malformed)?;
        if let Some(tolerance) = self.settings().tolerance {
            self.check_window(signed, *format, tolerance)?;
        }
        if super::boundary::time_has_shifted(self.spec(), text) {
            return Err(malformed());
        }
        UNIX_EPOCH
            .checked_add(signed)
            .map(Some)
            .ok_or_else(malformed)
    }

    fn check_window(
        &self,
        signed: Duration,
        format: TimeFormat,
        tolerance: Duration,
    ) -> Result<(), Rejection> {
        let Ok(mut now) = self.settings().clock.now().duration_since(UNIX_EPOCH) else {
            let message = "the timestamp is ahead of the receiver's clock, which is before 1970";
            return Err(self.reject(RejectionKind::TimestampTooNew, message));
        };
        // The sender dropped the fraction, so counting ours would narrow the window.
        if format == TimeFormat::Seconds {
            now = Duration::from_secs(now.as_secs());
        }
        let skew = now.abs_diff(signed);
        if skew <= tolerance {
            return Ok(());
        }
        let (kind, way) = if signed < now {
            (RejectionKind::TimestampTooOld, "behind")
        } else {
            (RejectionKind::TimestampTooNew, "ahead of")
        };
        let message = format!(
            "the timestamp is {skew:?} {way} the receiver's clock; the tolerance is {tolerance:?}"
        );
        Err(self.reject(kind, message))
    }
}
