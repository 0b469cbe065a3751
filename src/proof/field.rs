use http::HeaderValue;
use smallvec::SmallVec;

/// A timestamp or an id. The usual ones stay off the heap.
pub(crate) type Text = SmallVec<[u8; 40]>;

/// A value that may be repeated, but not contradicted.
#[derive(Default)]
pub(super) enum Field {
    #[default]
    Absent,
    One(Text),
    Conflicting,
}

impl Field {
    #[inline]
    pub(super) fn of<'a>(lines: impl IntoIterator<Item = &'a HeaderValue>) -> Self {
        let mut field = Self::Absent;
        for line in lines {
            field.see(line.as_bytes());
        }
        field
    }

    pub(super) fn see(&mut self, value: &[u8]) {
        let value = value.trim_ascii();
        match self {
            Self::Absent => *self = Self::One(Text::from_slice(value)),
            Self::One(first) if **first == *value => {}
            _ => *self = Self::Conflicting,
        }
    }

    pub(super) fn get(&self) -> Option<&[u8]> {
        match self {
            Self::One(value) => Some(value),
            _ => None,
        }
    }

    /// Empty unless there is exactly one value.
    pub(super) fn text(&self) -> &[u8] {
        self.get().unwrap_or_default()
    }
}
