//! One connection, from the attempt to make it until it is given up.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use redis::{Cmd, RedisError, aio::MultiplexedConnection};
use tokio::{runtime::Handle, sync::watch, task::AbortHandle, time::Instant};
use tower::BoxError;

/// A line is silent once this many calls in a row have been given up, and it has had its time.
const UNANSWERED_CALLS: u32 = 2;
const TIME_TO_REPLY: Duration = Duration::from_secs(2);
/// Long enough for a resolver to try its second name server.
const TIME_TO_CONNECT: Duration = Duration::from_secs(6);

pub(super) struct Line {
    /// `None` while it is being made.
    connection: watch::Receiver<Option<Result<MultiplexedConnection, String>>>,
    connecting: AbortHandle,
    health: Arc<Mutex<Health>>,
}

#[derive(Clone, Copy)]
enum Health {
    Sound,
    Unanswered { calls: u32, since: Instant },
    Broken,
}

impl Line {
    /// Connects on a task, so that the attempt can take longer than any one caller will wait.
    pub(super) fn open(
        runtime: &Handle,
        connect: impl Future<Output = Result<MultiplexedConnection, String>> + Send + 'static,
    ) -> Self {
        let (made, connection) = watch::channel(None);
        let health = Arc::new(Mutex::new(Health::Sound));
        let task = runtime.spawn({
            let health = health.clone();
            async move {
                let connection = connect.await;
                // The calls that gave up meanwhile say nothing about the connection.
                *lock(&health) = Health::Sound;
                made.send_replace(Some(connection));
            }
        });
        Self {
            connection,
            connecting: task.abort_handle(),
            health,
        }
    }

    pub(super) fn is_usable(&self) -> bool {
        let patience = match *self.connection.borrow() {
            None => TIME_TO_CONNECT,
            Some(_) => TIME_TO_REPLY,
        };
        match *lock(&self.health) {
            Health::Sound => true,
            Health::Unanswered { calls, since } => {
                calls < UNANSWERED_CALLS || since.elapsed() < patience
            }
            Health::Broken => false,
        }
    }

    pub(super) async fn query(&self, command: &Cmd) -> Result<Option<String>, BoxError> {
        let call = Call::begin(&self.health);
        let (reply, health) = match self.connected().await {
            Err(cause) => (
                Err(format!("cannot connect to Redis: {cause}").into()),
                Health::Broken,
            ),
            Ok(mut connection) => match command.query_async(&mut connection).await {
                Ok(reply) => (Ok(reply), Health::Sound),
                Err(error) if is_about_the_data(&error) => (Err(error.into()), Health::Sound),
                Err(error) => (Err(error.into()), Health::Broken),
            },
        };
        call.end(health);
        reply
    }

    async fn connected(&self) -> Result<MultiplexedConnection, String> {
        let mut connection = self.connection.clone();
        let made = connection.wait_for(Option::is_some).await;
        made.ok()
            .and_then(|made| made.clone())
            .unwrap_or_else(|| Err("the attempt panicked, or its runtime stopped".to_owned()))
    }
}

impl Drop for Line {
    fn drop(&mut self) {
        self.connecting.abort();
    }
}

fn lock(health: &Mutex<Health>) -> MutexGuard<'_, Health> {
    health.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Any other error may be cured by a new connection: `READONLY`, `NOAUTH`, `MASTERDOWN`, a closed
/// socket. The text is searched because Redis 6 wraps a script's errors in a plain `ERR`.
fn is_about_the_data(error: &RedisError) -> bool {
    let detail = error.detail().unwrap_or_default();
    matches!(error.code(), Some("OOM" | "WRONGTYPE"))
        || detail.contains("OOM ")
        || detail.contains("WRONGTYPE ")
}

/// The time-out is the layer's, so all that a line sees of one is a call dropped before its end.
struct Call<'a> {
    health: &'a Mutex<Health>,
    began: Instant,
    verdict: Option<Health>,
}

impl<'a> Call<'a> {
    fn begin(health: &'a Mutex<Health>) -> Self {
        Self {
            health,
            began: Instant::now(),
            verdict: None,
        }
    }

    fn end(mut self, verdict: Health) {
        self.verdict = Some(verdict);
    }
}

impl Drop for Call<'_> {
    fn drop(&mut self) {
        let mut health = lock(self.health);
        *health = match (*health, self.verdict) {
            // A demoted server still answers the scripts that only read.
            (Health::Broken, _) => Health::Broken,
            (_, Some(verdict)) => verdict,
            (Health::Sound, None) => Health::Unanswered {
                calls: 1,
                since: self.began,
            },
            (Health::Unanswered { calls, since }, None) => Health::Unanswered {
                calls: calls.saturating_add(1),
                since,
            },
        };
    }
}
