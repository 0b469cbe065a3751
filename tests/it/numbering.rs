//! A fieldless enum can be cast with `as`, so new variants go after those of 0.1.0.

use tower_webhook::{
    Mistake, RejectionKind,
    scheme::{Algorithm, Encoding, KeyFormat, Separator, TimeFormat},
};

#[test]
fn the_last_variants_of_the_first_release_keep_their_numbers() {
    assert_eq!(RejectionKind::MissingLayer as u8, 19);
    assert_eq!(Mistake::LegacyHeader as u8, 20);
    assert_eq!(Algorithm::Token as u8, 3);
    #[cfg(all(feature = "ecdsa", feature = "ed25519", feature = "rsa"))]
    assert_eq!(Algorithm::RsaPkcs1Sha256 as u8, 7);
    assert_eq!(Encoding::Base64Url as u8, 2);
    assert_eq!(KeyFormat::Hex as u8, 2);
    assert_eq!(Separator::Space as u8, 2);
    assert_eq!(TimeFormat::Milliseconds as u8, 1);
}
