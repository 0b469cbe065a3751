//! A message that is meant for another receiver.

use super::{
    case::Case,
    explanation::{Explanation, Mistake},
};
use crate::{
    pace,
    scheme::{Audience, Post, Proof},
};

/// Longer than any real name.
const MAX_SHOWN_LEN: usize = 320;

pub(super) fn search(case: &Case<'_>) -> Option<Explanation> {
    let Proof::Body(rule) = &case.spec().proof else {
        return None;
    };
    let post = Post {
        headers: &case.head.headers,
        body: case.body,
        params: &case.settings.params,
    };
    let Audience {
        what,
        signed,
        param,
    } = pace::run(rule.read(post)).ok()?.audience?;
    let own = post.params.get(param)?;
    let sent = signed.get(..MAX_SHOWN_LEN).unwrap_or(&signed);
    (own != signed).then(|| {
        let text = format!(
            "The message names the {what} `{}`, but `{param}` is `{own}`. If that {what} is yours, \
             correct the parameter or give the {what} a route of its own.",
            sent.escape_ascii()
        );
        Explanation::of(Mistake::WrongAudience, text)
    })
}
