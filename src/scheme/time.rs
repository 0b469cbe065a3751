use std::time::Duration;

/// How a timestamp is spelled.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum TimeFormat {
    /// Seconds since 1970, in ASCII digits.
    Seconds,
    /// Milliseconds since 1970, in ASCII digits.
    Milliseconds,
    /// RFC 3339, such as `2026-03-25T05:09:27Z`.
    #[cfg(feature = "rfc3339")]
    Rfc3339,
}

impl TimeFormat {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Seconds => "Unix seconds",
            Self::Milliseconds => "Unix milliseconds",
            #[cfg(feature = "rfc3339")]
            Self::Rfc3339 => "RFC 3339 form",
        }
    }

    /// The time since 1970.
    pub(crate) fn parse(self, text: &[u8]) -> Option<Duration> {
        match self {
            Self::Seconds => digits(text).map(Duration::from_secs),
            Self::Milliseconds => digits(text).map(Duration::from_millis),
            #[cfg(feature = "rfc3339")]
            Self::Rfc3339 => {
                use time::{OffsetDateTime, format_description::well_known::Rfc3339};
                let time = OffsetDateTime::parse(str::from_utf8(text).ok()?, &Rfc3339).ok()?;
                let seconds = time.unix_timestamp().try_into().ok()?;
                Some(Duration::new(seconds, time.nanosecond()))
            }
        }
    }

    /// How many digits a time of this era has, if the format is a number.
    pub(crate) fn width(self) -> Option<usize> {
        match self {
            Self::Seconds => Some(10),
            Self::Milliseconds => Some(13),
            #[cfg(feature = "rfc3339")]
            Self::Rfc3339 => None,
        }
    }

    pub(crate) fn format(self, since_epoch: Duration) -> Option<String> {
        match self {
            Self::Seconds => Some(since_epoch.as_secs().to_string()),
            Self::Milliseconds => Some(since_epoch.as_millis().to_string()),
            #[cfg(feature = "rfc3339")]
            Self::Rfc3339 => {
                use time::{OffsetDateTime, format_description::well_known::Rfc3339};
                let seconds = since_epoch.as_secs().try_into().ok()?;
                OffsetDateTime::from_unix_timestamp(seconds)
                    .ok()?
                    .format(&Rfc3339)
                    .ok()
            }
        }
    }
}

/// Unlike `u64::from_str`, refuses a sign. Nineteen digits cannot overflow.
fn digits(text: &[u8]) -> Option<u64> {
    if !(1..=19).contains(&text.len()) {
        return None;
    }
    text.iter().try_fold(0, |number, &digit| {
        Some(number * 10 + u64::from(char::from(digit).to_digit(10)?))
    })
}
