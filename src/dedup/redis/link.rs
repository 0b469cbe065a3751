//! The way to the primary: one [`Line`] at a time, replaced when it stops being of use.

use std::{
    pin::Pin,
    sync::{Arc, Mutex, PoisonError},
    time::Duration,
};

use redis::{Client, Cmd};
use tokio::{
    runtime::Handle,
    time::{Instant, sleep_until},
};
use tower::BoxError;

use super::{client, line::Line};

/// The least time between two attempts to connect, however many deliveries arrive.
const PAUSE: Duration = Duration::from_millis(100);

type Connect = Arc<dyn Fn() -> FutureClient + Send + Sync>;
type FutureClient = Pin<Box<dyn Future<Output = Result<Client, BoxError>> + Send>>;

pub(super) struct Link {
    connect: Connect,
    /// With the time at which it was to start connecting.
    current: Mutex<Option<(Arc<Line>, Instant)>>,
}

impl Link {
    pub(super) fn new(connect: Connect) -> Self {
        Self {
            connect,
            current: Mutex::new(None),
        }
    }

    /// `command` must be safe to repeat: if it finds the line broken, it is tried on the next one.
    pub(super) async fn query(&self, command: &Cmd) -> Result<Option<String>, BoxError> {
        let line = self.line()?;
        match line.query(command).await {
            Err(_) if !line.is_usable() => {}
            reply => return reply,
        }
        self.line()?.query(command).await
    }

    fn line(&self) -> Result<Arc<Line>, BoxError> {
        let mut current = self.current.lock().unwrap_or_else(PoisonError::into_inner);
        let start = match &*current {
            Some((line, _)) if line.is_usable() => return Ok(line.clone()),
            Some((_, previous)) => Instant::now().max(*previous + PAUSE),
            None => Instant::now(),
        };
        let runtime = Handle::try_current().map_err(|_| "`RedisStore` needs a tokio runtime")?;
        let connect = self.connect.clone();
        let line = Arc::new(Line::open(&runtime, async move {
            sleep_until(start).await;
            let client = connect().await.map_err(|error| error.to_string())?;
            client::connect(&client).await
        }));
        *current = Some((line.clone(), start));
        Ok(line)
    }
}
