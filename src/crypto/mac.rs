use hmac::{
    Hmac, KeyInit, Mac as _,
    digest::{CtOutput, Output},
};
use sha1::Sha1;
use sha2::{Sha256, Sha384, Sha512};
use zeroize::Zeroizing;

use super::{algorithm::Signature, hash::Hash};
use crate::pace::Pace;

/// An HMAC that has absorbed its key. Cloning it skips the key schedule.
#[derive(Clone)]
pub(crate) enum Mac {
    Sha1(Hmac<Sha1>),
    Sha256(Hmac<Sha256>),
    Sha384(Hmac<Sha384>),
    Sha512(Hmac<Sha512>),
}

impl Mac {
    pub(crate) fn new(hash: Hash, key: &[u8]) -> Self {
        match hash {
            Hash::Sha1 => Hmac::new_from_slice(key).map(Self::Sha1),
            Hash::Sha256 => Hmac::new_from_slice(key).map(Self::Sha256),
            Hash::Sha384 => Hmac::new_from_slice(key).map(Self::Sha384),
            Hash::Sha512 => Hmac::new_from_slice(key).map(Self::Sha512),
        }
        .expect("HMAC takes a key of any length")
    }

    pub(crate) fn tag(&self, content: &[&[u8]]) -> Zeroizing<Vec<u8>> {
        let mut mac = self.clone();
        content.iter().for_each(|slice| mac.update(slice));
        Zeroizing::new(match mac {
            Self::Sha1(mac) => mac.finalize().as_bytes().to_vec(),
            Self::Sha256(mac) => mac.finalize().as_bytes().to_vec(),
            Self::Sha384(mac) => mac.finalize().as_bytes().to_vec(),
            Self::Sha512(mac) => mac.finalize().as_bytes().to_vec(),
        })
    }

    /// Whether the tag of `content` is among those `offered`.
    pub(crate) async fn accepts(
        &self,
        content: &[&[u8]],
        offered: &[Signature],
        pace: &mut Pace,
    ) -> bool {
        let mut mac = self.clone();
        pace.feed(content, |bytes| mac.update(bytes)).await;
        match mac {
            Self::Sha1(mac) => is_among(mac, offered),
            Self::Sha256(mac) => is_among(mac, offered),
            Self::Sha384(mac) => is_among(mac, offered),
            Self::Sha512(mac) => is_among(mac, offered),
        }
    }

    fn update(&mut self, bytes: &[u8]) {
        match self {
            Self::Sha1(mac) => mac.update(bytes),
            Self::Sha256(mac) => mac.update(bytes),
            Self::Sha384(mac) => mac.update(bytes),
            Self::Sha512(mac) => mac.update(bytes),
        }
    }
}

/// `CtOutput` compares in constant time. Stopping at a match only tells a sender that it was right.
fn is_among<M: hmac::Mac>(mac: M, offered: &[Signature]) -> bool {
    let tag = mac.finalize();
    offered
        .iter()
        .filter_map(|signature| Output::<M>::try_from(signature.as_slice()).ok())
        .any(|signature| tag == CtOutput::new(signature))
}
