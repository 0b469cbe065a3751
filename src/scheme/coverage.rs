/// How much of the body a scheme's proof vouches for.
///
/// Where it is not the whole, whoever has seen one delivery can change the rest. The
/// [provider table](crate::manual::providers) says what each scheme covers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum BodyCoverage {
    /// Every byte, or every field of a form.
    Whole,
    /// Some fields, or only a checksum.
    Partial,
    /// Nothing that the body says.
    Unsigned,
}
