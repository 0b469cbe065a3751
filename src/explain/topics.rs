//! A message that is meant for another receiver.

use super::{
    case::Case,
    explanation::{Explanation, Mistake},
};
use crate::{
    pace,
    scheme::{Post, Proof},
};

/// Longer than any real topic's name.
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
    let topic = pace::run(rule.read(post)).ok()?.topic?;
    let (param, own) = (topic.param, post.params.get(topic.param)?);
    let sent = topic.signed.get(..MAX_SHOWN_LEN).unwrap_or(&topic.signed);
    (!topic.is_among(post.params)).then(|| {
        let text = format!(
            "The message names the topic `{}`, but `{param}` is `{own}`. If that topic is yours, \
             correct the parameter or give the topic a route of its own.",
            sent.escape_ascii()
        );
        Explanation::of(Mistake::WrongTopic, text)
    })
}
