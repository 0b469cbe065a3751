//! Amazon SNS, which signs for all its customers with a certificate that each message names.

use super::prelude::*;

catalogue! {
    /// Amazon SNS. Give the topic's ARN as the parameter `topic_arn`, and either `fetch_keys` or
    /// the region's certificate in PEM. Raw message delivery must be off: it has no signature.
    ///
    /// `MessageAttributes`, `UnsubscribeURL` and the `x-amz-sns-*` headers are not signed.
    ///
    /// With `fetch_keys` and [`Handshake::Automatic`](crate::Handshake::Automatic), the layer
    /// confirms the subscription. Otherwise the `SubscriptionConfirmation` goes to the handler, as
    /// an `UnsubscribeConfirmation` always does, so look at the message's `Type`.
    "aws-sns" if "body-signatures" + "rsa" => aws_sns: |s| s
        .signed_in_body(rule::Sns)
        .with(|spec| spec.algorithms = vec![RsaPkcs1Sha256, RsaPkcs1Sha1])
        .with(|spec| spec.key_place = Some(rule::CERTIFICATE))
        .encoding(Base64)
        .timestamp_in_proof("Timestamp", Rfc3339)
        .insecure_body_coverage(BodyCoverage::Partial)
        .handshake(rule::confirmation());
}

#[cfg(all(feature = "body-signatures", feature = "rsa"))]
mod rule {
    use http::StatusCode;

    use crate::{
        https_url::HttpsUrl,
        json,
        providers::body_prelude::*,
        random,
        scheme::{Certificates, Challenge, KeyPlace, Means, Probe, Reply},
    };

    const TOPIC_ARN: &str = "topic_arn";
    /// Longer than any real one.
    const MAX_ARN_LEN: usize = 320;

    pub(super) const CERTIFICATE: KeyPlace = KeyPlace::Certificate(Certificates {
        named_in: "SigningCertURL",
        allows: is_certificate,
    });

    pub(super) struct Sns;

    impl BodyRule for Sns {
        fn params(&self) -> &'static [&'static str] {
            &[TOPIC_ARN]
        }

        fn fault_in(&self, params: &Params) -> Option<&'static str> {
            (regional_host(params).is_none())
                .then_some("`topic_arn` is not of the form `arn:aws:sns:<region>:<account>:<name>`")
        }

        fn event<'a>(&self, post: Post<'a>) -> Yielding<'a, Option<Cow<'a, [u8]>>> {
            whole_body(post)
        }

        fn read<'a>(&self, post: Post<'a>) -> Yielding<'a, Reading> {
            Box::pin(read(post))
        }

        fn explain_audience(&self, post: Post<'_>) -> Option<String> {
            let (own, sent) = (
                post.params.get(TOPIC_ARN)?,
                json::find(post.body, &["TopicArn"])?,
            );
            let shown = sent
                .as_bytes()
                .get(..MAX_ARN_LEN)
                .unwrap_or(sent.as_bytes());
            Some(format!(
                "The message names the topic `{}`, but `{TOPIC_ARN}` is `{own}`. If that topic is \
                 yours, correct the parameter or give the topic a route of its own.",
                shown.escape_ascii()
            ))
        }

        fn write<'a>(&self, post: Post<'a>, pen: &'a dyn Pen) -> Yielding<'a, Vec<u8>> {
            Box::pin(write(post, pen))
        }
    }

    async fn read(post: Post<'_>) -> Result<Reading, Objection> {
        let pace = &mut Pace::new();
        let envelope = Envelope::read(post.body, pace).await?;
        let signature = envelope.get("Signature")?;
        signature.proof()?;
        let algorithm = envelope.algorithm()?;
        let signature = signature.signature(algorithm, Base64)?;
        let statement = Statement::new(algorithm, envelope.content()?, signature);
        check_topic(&envelope.get("TopicArn")?.required()?, post.params)?;
        Ok(Reading {
            statements: vec![statement],
            time: envelope.get("Timestamp")?.value,
            id: envelope.get("MessageId")?.value,
            certificate: envelope.get("SigningCertURL")?.value,
        })
    }

    fn check_topic(signed: &[u8], params: &Params) -> Result<(), Objection> {
        match params.get(TOPIC_ARN) {
            Some(own) if own.as_bytes() == signed => Ok(()),
            Some(_) => Err(Objection::wrong_claim(
                "the message's topic is not the `topic_arn` parameter",
            )),
            // Only an unknown tenant lacks it.
            None => Err(Objection::mismatch()),
        }
    }

    /// Whatever else the envelope lacks is filled in, so a `Message` is enough.
    async fn write(post: Post<'_>, pen: &dyn Pen) -> Result<Vec<u8>, Objection> {
        let pace = &mut Pace::new();
        let given = Envelope::read(post.body, pace).await?;
        let mut lacking = Vec::new();
        for (name, text) in [
            ("MessageId", &*format!("{:032x}", random::unique())),
            ("SignatureVersion", "2"),
            ("Timestamp", &pen.now()?),
            ("TopicArn", post.params.get(TOPIC_ARN).unwrap_or_default()),
            ("Type", "Notification"),
        ] {
            if given.get(name)?.value.is_none() {
                lacking.push((name, quoted(text)));
            }
        }
        let body = Json::trusted(post.body).with(&lacking)?;
        let envelope = Envelope::read(body.as_bytes(), pace).await?;
        let signature = quoted(&pen.sign(envelope.algorithm()?, &envelope.content()?)?);
        let signed = Json::trusted(body.as_bytes()).with(&[("Signature", signature)])?;
        Ok(signed.into())
    }

    struct Envelope<'a>([Field<Json<'a>>; 11]);

    impl<'a> Envelope<'a> {
        async fn read(body: &'a [u8], pace: &mut Pace) -> Result<Self, Objection> {
            let names = [
                "Message",
                "MessageId",
                "Signature",
                "SignatureVersion",
                "SigningCertURL",
                "Subject",
                "SubscribeURL",
                "Timestamp",
                "Token",
                "TopicArn",
                "Type",
            ];
            Json::pick(body, names, pace).await.map(Self)
        }

        fn get(&self, name: &'static str) -> Result<Field, Objection> {
            let found = self.0.iter().find(|field| field.name == name);
            found.unwrap_or(&Field::absent(name)).string()
        }

        fn algorithm(&self) -> Result<Algorithm, Objection> {
            let version = self.get("SignatureVersion")?;
            match &*version.required()? {
                b"1" => Ok(RsaPkcs1Sha1),
                b"2" => Ok(RsaPkcs1Sha256),
                _ => Err(version.fault("is neither 1 nor 2")),
            }
        }

        fn content(&self) -> Result<Vec<Bytes>, Objection> {
            let kind = self.get("Type")?;
            let names: &[_] = match &*kind.required()? {
                b"Notification" => &[
                    "Message",
                    "MessageId",
                    "Subject",
                    "Timestamp",
                    "TopicArn",
                    "Type",
                ],
                b"SubscriptionConfirmation" | b"UnsubscribeConfirmation" => &[
                    "Message",
                    "MessageId",
                    "SubscribeURL",
                    "Timestamp",
                    "Token",
                    "TopicArn",
                    "Type",
                ],
                _ => return Err(kind.fault("is not a kind of SNS message")),
            };
            let mut content = Vec::new();
            for &name in names {
                let field = self.get(name)?;
                if name == "Subject" && field.value.is_none() {
                    continue;
                }
                let value = field.required()?;
                // Otherwise the same signed lines could be dealt out as another message and id.
                if name != "Message" && value.contains(&b'\n') {
                    return Err(field.fault("holds a line break"));
                }
                content.extend([name.into(), "\n".into(), value, "\n".into()]);
            }
            Ok(content)
        }
    }

    /// From the receiver's own topic: a pattern for any region would also fit an S3 bucket's host.
    fn regional_host(params: &Params) -> Option<String> {
        let arn = Vec::from_iter(params.get(TOPIC_ARN)?.split(':'));
        let ["arn", partition, "sns", region, _, _] = arn[..] else {
            return None;
        };
        let is_in_label = |byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-');
        let country = if partition == "aws-cn" { ".cn" } else { "" };
        (!arn.contains(&"") && region.bytes().all(is_in_label))
            .then(|| format!("sns.{region}.amazonaws.com{country}"))
    }

    fn is_regional(url: &HttpsUrl, params: &Params) -> bool {
        regional_host(params).is_some_and(|host| url.is_at(&host))
    }

    fn is_certificate(url: &HttpsUrl, params: &Params) -> bool {
        let file = url.path_after("/SimpleNotificationService-");
        let is_plain = |id: &str| !id.is_empty() && id.bytes().all(|b| b.is_ascii_alphanumeric());
        is_regional(url, params)
            && file
                .and_then(|it| it.strip_suffix(".pem"))
                .is_some_and(is_plain)
    }

    pub(super) fn confirmation() -> Challenge {
        let lack = |means: &dyn Means| {
            (!means.fetches()).then_some(
                "confirms a subscription with a GET, so its handshake needs `fetch_keys`",
            )
        };
        Challenge::waiting(|probe| Box::pin(confirm(probe))).unless(lack)
    }

    /// An `UnsubscribeConfirmation` has a `SubscribeURL` too, which would subscribe again.
    async fn confirm(probe: &Probe<'_>) -> Option<Reply> {
        if probe.json(&["Type"])? != "SubscriptionConfirmation" {
            return None;
        }
        let url = probe.json(&["SubscribeURL"]).unwrap_or_default();
        let outcome = match HttpsUrl::parse(url.as_bytes()) {
            Some(url) if is_regional(&url, probe.means.params()) => probe.means.get(&url).await,
            _ => Err(Objection::new(
                RejectionKind::InvalidHandshake,
                "`SubscribeURL` is not at the topic's own regional host",
            )),
        };
        Some(outcome.map_or_else(Reply::refusal, |()| Reply::empty(StatusCode::OK)))
    }
}
