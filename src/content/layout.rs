use bytes::Bytes;
use http::request::Parts;
use smallvec::SmallVec;

use super::url::{PublicUrl, original_target};
use crate::{
    objection::Objection,
    scheme::{Message, Params, Piece, Spec},
};

/// Bytes to be joined. The usual number of pieces stays off the heap.
pub(crate) type Slices<'a> = SmallVec<[&'a [u8]; 6]>;

/// Everything that a `Piece` can stand for.
pub(crate) struct Fields<'a> {
    pub(crate) head: &'a Parts,
    pub(crate) body: &'a [u8],
    pub(crate) timestamp: &'a [u8],
    pub(crate) delivery_id: &'a [u8],
    pub(crate) params: &'a Params,
    pub(crate) public_url: Option<&'a PublicUrl>,
}

/// One request's signed content. Only the URL is left open, since it can have several spellings.
pub(crate) struct Content<'a> {
    spec: &'a Spec,
    fields: Fields<'a>,
    computed: Vec<Bytes>,
}

/// A URL as the sender may have called it, and as it would then have signed it. Both are empty if
/// the scheme signs no URL.
#[derive(Default)]
pub(crate) struct Spelling {
    pub(crate) called: String,
    pub(crate) signed: String,
}

impl<'a> Content<'a> {
    pub(crate) async fn new(spec: &'a Spec, fields: Fields<'a>) -> Result<Self, Objection> {
        let computed = match &spec.hook {
            Some(hook) => {
                let target = match fields.public_url {
                    Some(url) => url.target(fields.head),
                    None => original_target(fields.head).to_owned(),
                };
                let message = Message {
                    head: fields.head,
                    body: fields.body,
                    target: &target,
                    timestamp: fields.timestamp,
                    params: fields.params,
                };
                hook.compute(&message).await?
            }
            None => Vec::new(),
        };
        Ok(Self {
            spec,
            fields,
            computed,
        })
    }

    /// The spellings to try: every one of each URL that the sender may have called.
    pub(crate) fn spellings(&self, public: Option<&PublicUrl>) -> SmallVec<[Spelling; 1]> {
        let Some(public) = public else {
            return SmallVec::from_buf([Spelling::default()]);
        };
        let mut spellings = SmallVec::<[Spelling; 1]>::new();
        for called in public.candidates(self.fields.head) {
            for signed in self.spell(&called) {
                if spellings.iter().all(|earlier| earlier.signed != signed) {
                    let called = called.clone();
                    spellings.push(Spelling { called, signed });
                }
            }
        }
        spellings
    }

    /// How the sender usually writes `url` when it signs.
    pub(crate) fn usual_spelling(&self, url: &str) -> String {
        self.spell(url).into_iter().next().unwrap_or_default()
    }

    fn spell(&self, url: &str) -> Vec<String> {
        match &self.spec.hook {
            Some(hook) => hook.spell_url(url),
            None => vec![url.to_owned()],
        }
    }

    /// The content in order, with `url` wherever the URL is signed.
    pub(crate) fn slices<'s>(&'s self, url: &'s str) -> Slices<'s> {
        let Fields { head, params, .. } = self.fields;
        let mut slices = SmallVec::new();
        for piece in &self.spec.signed {
            match piece {
                Piece::Body => slices.push(self.fields.body),
                Piece::Text(text) => slices.push(text.as_bytes()),
                Piece::Timestamp => slices.push(self.fields.timestamp),
                Piece::DeliveryId => slices.push(self.fields.delivery_id),
                Piece::Header(name) => {
                    slices.extend(
                        head.headers
                            .get(name)
                            .map(|line| line.as_bytes().trim_ascii()),
                    );
                }
                Piece::Param(name) => slices.extend(params.get(name).map(str::as_bytes)),
                Piece::Method => slices.push(head.method.as_str().as_bytes()),
                Piece::Url => slices.push(url.as_bytes()),
                Piece::Computed(_) => slices.extend(self.computed.iter().map(|bytes| &**bytes)),
            }
        }
        slices
    }
}
