//! The secret itself, in a header.

use http::{HeaderMap, header::Entry};

use super::{
    entries::{self, Entries},
    proven::{Identity, Proven},
    receiver::Receiver,
    sender::Sender,
};
use crate::{
    crypto::{Key, Token},
    objection::Objection,
    scheme::Spec,
};

pub(super) fn check(receiver: &Receiver, headers: &HeaderMap) -> Result<Proven, Objection> {
    let parse = |text: &[u8]| (!text.is_empty()).then(|| Token::new(text));
    let offered = Entries::read(receiver.spec(), headers, parse, || "token".into())?;
    let known = receiver
        .current_keys()
        .find(|known| matches!(&known.key, Key::Token(token) if offered.proofs.contains(token)))
        .ok_or_else(Objection::mismatch)?;
    Ok(Proven {
        secret_index: known.secret_index,
        signed_at: None,
        identity: offered
            .delivery_id
            .get()
            .map(|id| Identity::Unsigned(id.into())),
        url: String::new(),
    })
}

pub(super) fn write(sender: &Sender, headers: &mut HeaderMap) -> Result<(), Objection> {
    let (spec, id) = (sender.spec(), sender.delivery_id(headers));
    entries::write_fields(spec, headers, b"", &id)?;
    let tokens = sender
        .keys
        .iter()
        .map(|own| own.key.sign(own.algorithm, &[]));
    entries::write_proofs(spec, headers, tokens)?;
    hide(spec, headers);
    Ok(())
}

pub(super) fn hide(spec: &Spec, headers: &mut HeaderMap) {
    for name in spec.signature_header_names() {
        // Unlike `entry`, this cannot panic on a map that is full.
        if let Ok(Entry::Occupied(mut lines)) = headers.try_entry(name) {
            lines.iter_mut().for_each(|line| line.set_sensitive(true));
        }
    }
}
