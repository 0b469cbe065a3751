use hmac::{
    Hmac, KeyInit,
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
        Zeroizing::new(match self {
            Self::Sha1(keyed) => tag(keyed, content),
            Self::Sha256(keyed) => tag(keyed, content),
            Self::Sha384(keyed) => tag(keyed, content),
            Self::Sha512(keyed) => tag(keyed, content),
        })
    }

    /// Whether the tag of `content` is among those `offered`.
    pub(crate) async fn accepts(
        &self,
        content: &[&[u8]],
        offered: &[Signature],
        pace: &mut Pace,
    ) -> bool {
        match self {
            Self::Sha1(keyed) => accepts(keyed, content, offered, pace).await,
            Self::Sha256(keyed) => accepts(keyed, content, offered, pace).await,
            Self::Sha384(keyed) => accepts(keyed, content, offered, pace).await,
            Self::Sha512(keyed) => accepts(keyed, content, offered, pace).await,
        }
    }
}

fn tag<M: hmac::Mac + Clone>(keyed: &M, content: &[&[u8]]) -> Vec<u8> {
    let mac = content.iter().fold(keyed.clone(), M::chain_update);
    mac.finalize().as_bytes().to_vec()
}

async fn accepts<M: hmac::Mac + Clone>(
    keyed: &M,
    content: &[&[u8]],
    offered: &[Signature],
    pace: &mut Pace,
) -> bool {
    let mut mac = keyed.clone();
    pace.feed(content, |bytes| mac.update(bytes)).await;
    // `CtOutput` compares in constant time. Stopping at a match only tells a sender that it was right.
    let tag = mac.finalize();
    offered
        .iter()
        .filter_map(|signature| Output::<M>::try_from(signature.as_slice()).ok())
        .any(|signature| tag == CtOutput::new(signature))
}
