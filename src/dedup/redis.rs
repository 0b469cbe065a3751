use std::{fmt, time::Duration};

use redis::aio::{ConnectionLike, ConnectionManager};
use tower::BoxError;

use super::store::{Claim, Status, Store, warn_of_late_success};

// KEYS[1] is the record, ARGV[1] its value while this owner runs it, ARGV[2] a lifetime in ms.
//
// A full server refuses a `SET` that is a script's first write, even one that frees memory. That is
// right for a new claim only, so a renewal uses `PEXPIRE`, and a completion begins with `DEL`.
const CLAIM: &str = "\
local value = redis.call('GET', KEYS[1])
if value and value ~= ARGV[1] then return value end
if value then redis.call('PEXPIRE', KEYS[1], ARGV[2])
else redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2]) end";

const COMPLETE: &str = "\
local value = redis.call('GET', KEYS[1])
if value and value ~= ARGV[1] and value ~= 'done' then return value end
redis.call('DEL', KEYS[1])
redis.call('SET', KEYS[1], 'done', 'PX', ARGV[2])";

const RELEASE: &str = "\
if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end";

/// Redis refuses an expiry that overflows its clock. This is over a century.
const MAX_MILLIS: u128 = 1 << 42;

/// A [`Store`] that replicas share, on one Redis server or a Redis Cluster.
///
/// `C` is a connection of the `redis` crate that reconnects by itself: `aio::ConnectionManager`, or
/// `cluster_async::ClusterConnection`. The manual gives the
/// [key format and server settings](crate::manual::deduplication#redis).
///
/// ```
/// use tower_webhook::dedup::{DeduplicateLayer, RedisStore};
///
/// # async fn connect() -> redis::RedisResult<()> {
/// let connection = redis::Client::open("redis://127.0.0.1/")?.get_connection_manager().await?;
/// let layer = DeduplicateLayer::new(RedisStore::new(connection));
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
pub struct RedisStore<C = ConnectionManager> {
    connection: C,
    prefix: String,
}

impl<C> RedisStore<C> {
    /// Keeps records on `connection`, under keys that start with `tower-webhook:`.
    pub fn new(connection: C) -> Self {
        Self {
            connection,
            prefix: "tower-webhook:".to_owned(),
        }
    }

    /// Replaces `tower-webhook:`, to keep applications that share a server apart.
    #[must_use]
    pub fn prefix(mut self, prefix: impl AsRef<str>) -> Self {
        prefix.as_ref().clone_into(&mut self.prefix);
        self
    }
}

impl<C: ConnectionLike + Clone> RedisStore<C> {
    /// Returns the record that stood in the script's way, if any.
    async fn run(
        &self,
        script: &str,
        claim: &Claim,
        lifetime: Duration,
    ) -> Result<Option<String>, BoxError> {
        // `EVAL`, because a restarted or newly promoted server has no script cache.
        let mut command = redis::cmd("EVAL");
        command
            .arg(script)
            .arg(1)
            .arg(format!(
                "{}v1:{}",
                self.prefix,
                const_hex::encode(claim.key())
            ))
            .arg(format!("running:{:032x}", claim.owner()))
            .arg(lifetime.as_millis().clamp(1, MAX_MILLIS).to_string());
        let mut connection = self.connection.clone();
        Ok(match command.query_async(&mut connection).await {
            // The command that finds the connection dead fails, and starts the reconnection.
            Err(error) if error.is_unrecoverable_error() => {
                command.query_async(&mut connection).await
            }
            reply => reply,
        }?)
    }
}

impl<C: ConnectionLike + Clone + Send + Sync + 'static> Store for RedisStore<C> {
    async fn claim(&self, claim: &Claim) -> Result<Status, BoxError> {
        match self.run(CLAIM, claim, claim.lease()).await?.as_deref() {
            None => Ok(Status::New),
            Some("done") => Ok(Status::Done),
            Some(value) if value.starts_with("running:") => Ok(Status::Running),
            Some(_) => Err("the key holds a value that is not a deduplication record".into()),
        }
    }

    async fn complete(&self, claim: &Claim, retention: Duration) -> Result<(), BoxError> {
        if self.run(COMPLETE, claim, retention).await?.is_some() {
            warn_of_late_success();
        }
        Ok(())
    }

    async fn release(&self, claim: &Claim) -> Result<(), BoxError> {
        self.run(RELEASE, claim, Duration::ZERO).await.map(drop)
    }
}

// The connection would print its password.
impl<C> fmt::Debug for RedisStore<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RedisStore")
            .field("prefix", &self.prefix)
            .finish_non_exhaustive()
    }
}
