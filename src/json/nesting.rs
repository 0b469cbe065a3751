//! Bounds the depth of JSON. serde_json counts levels only in what it decodes, not in what it skips.

/// Where serde_json stops, so a handler could read nothing deeper.
const MAX_DEPTH: usize = 128;

/// Completes a sentence about the text.
pub(crate) const TOO_DEEP: &str = "is nested more than 128 deep";

/// How deep a text is at the end of the pieces seen so far.
#[derive(Default)]
pub(crate) struct Nesting {
    depth: usize,
    is_quoted: bool,
    is_escaped: bool,
}

impl Nesting {
    /// Whether the text's next piece stays within the limit.
    pub(crate) fn admits(&mut self, piece: &[u8]) -> bool {
        for byte in piece {
            match byte {
                _ if self.is_escaped => self.is_escaped = false,
                b'\\' => self.is_escaped = true,
                b'"' => self.is_quoted = !self.is_quoted,
                _ if self.is_quoted => {}
                b'[' | b'{' if self.depth == MAX_DEPTH => return false,
                b'[' | b'{' => self.depth += 1,
                b']' | b'}' => self.depth = self.depth.saturating_sub(1),
                _ => {}
            }
        }
        true
    }
}
