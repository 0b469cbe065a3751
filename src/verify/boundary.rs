//! Keeps bytes from moving between the parts of the signed content.

use crate::scheme::{
    TimeFormat,
    spec::{Piece, Spec},
};

/// Whether the value of the piece at `index` could have swallowed the real timestamp, so that text
/// further on passes for it.
pub(crate) fn hides_a_time(spec: &Spec, index: usize, value: &[u8]) -> bool {
    let Some((_, format)) = spec.timestamp else {
        return false;
    };
    let (before, rest) = match &spec.signed[index + 1..] {
        [Piece::Text(text), Piece::Timestamp, rest @ ..] => (text.as_bytes(), rest),
        // Any id may hold ten digits in a row.
        [Piece::Timestamp, rest @ ..] if format.width().is_none() => (&[][..], rest),
        _ => return false,
    };
    let after = match rest {
        [Piece::Text(text), ..] => text.as_bytes(),
        _ => &[],
    };
    memchr::memmem::find_iter(value, before)
        .any(|at| starts_with_a_time(&value[at + before.len()..], format, after))
}

fn starts_with_a_time(text: &[u8], format: TimeFormat, after: &[u8]) -> bool {
    let Some(width) = format.width() else {
        let date_and_time = text.get(.."2000-01-01T00:00:00".len());
        return date_and_time
            .is_some_and(|text| text[4] == b'-' && format.parse(&[text, b"Z"].concat()).is_some());
    };
    let zeros = text
        .iter()
        .take(20)
        .take_while(|&&byte| byte == b'0')
        .count();
    text[zeros..]
        .split_at_checked(width)
        .is_some_and(|(time, rest)| {
            time.iter().all(u8::is_ascii_digit) && (rest.is_empty() || rest.starts_with(after))
        })
}

/// Whether a number that touches another part has gained or lost digits to it.
pub(crate) fn time_has_shifted(spec: &Spec, text: &[u8]) -> bool {
    let touches_a_value = spec.signed.windows(2).any(|pair| match pair {
        [Piece::Timestamp, other] | [other, Piece::Timestamp] => !matches!(other, Piece::Text(_)),
        _ => false,
    });
    let width = spec
        .timestamp
        .as_ref()
        .and_then(|(_, format)| format.width());
    touches_a_value && width.is_some_and(|width| text.len() != width)
}
