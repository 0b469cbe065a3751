//! A `redis-server` of one's own, on loopback.

use std::{
    fs,
    net::TcpListener,
    process::{Child, Command, Stdio},
    sync::{
        Arc,
        atomic::{AtomicU16, AtomicUsize, Ordering::SeqCst},
    },
    time::Duration,
};

use redis::aio::ConnectionManager;
use tokio::{io::copy_bidirectional, net::TcpStream};

const CONFIGURATION: &str = "redis.conf";

pub struct Redis {
    pub port: u16,
    arguments: Vec<String>,
    folder: tempfile::TempDir,
    process: Option<Child>,
}

pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .port()
}

impl Redis {
    pub async fn start(arguments: &[&str]) -> Self {
        Self::configured("save \"\"\n", arguments).await
    }

    pub async fn configured(configuration: &str, arguments: &[&str]) -> Self {
        let mut redis = Self {
            port: free_port(),
            arguments: arguments
                .iter()
                .map(|&argument| argument.to_owned())
                .collect(),
            folder: tempfile::tempdir().unwrap(),
            process: None,
        };
        fs::write(redis.folder.path().join(CONFIGURATION), configuration).unwrap();
        redis.resume().await;
        redis
    }

    pub fn url(&self) -> String {
        format!("redis://127.0.0.1:{}/", self.port)
    }

    pub async fn connect(&self) -> ConnectionManager {
        redis::Client::open(self.url())
            .unwrap()
            .get_connection_manager()
            .await
            .unwrap()
    }

    pub fn run<T: redis::FromRedisValue>(&self, words: &[&str]) -> redis::RedisResult<T> {
        redis::cmd(words[0])
            .arg(&words[1..])
            .query(&mut redis::Client::open(self.url())?.get_connection()?)
    }

    /// With SIGKILL, as in a crash.
    pub fn kill(&mut self) {
        if let Some(mut process) = self.process.take() {
            process.kill().unwrap();
            process.wait().unwrap();
        }
    }

    /// With SIGSTOP. Its sockets stay open, as those of a host that has lost power seem to.
    pub fn silence(&self) {
        let id = self.process.as_ref().unwrap().id().to_string();
        let status = Command::new("kill").args(["-STOP", &id]).status();
        assert!(status.unwrap().success());
    }

    /// Starts it on the same port and files.
    pub async fn resume(&mut self) {
        let process = Command::new("redis-server")
            .arg(CONFIGURATION)
            .args(["--bind", "127.0.0.1", "--port", &self.port.to_string()])
            .args(&self.arguments)
            .current_dir(&self.folder)
            .stdout(Stdio::null())
            .spawn();
        self.process = Some(process.expect("redis-server must be installed"));
        for _ in 0..1000 {
            if self.run::<String>(&["PING"]).is_ok() {
                return;
            }
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        panic!("redis-server did not start");
    }
}

impl Drop for Redis {
    fn drop(&mut self) {
        self.kill();
    }
}

/// Stands for a DNS name: pointing it elsewhere moves new connections, and no old ones.
pub struct Name {
    port: u16,
    target: Arc<AtomicU16>,
    connections: Arc<AtomicUsize>,
}

impl Name {
    pub async fn of(port: u16) -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let name = Self {
            port: listener.local_addr().unwrap().port(),
            target: Arc::new(port.into()),
            connections: Arc::default(),
        };
        let (target, connections) = (name.target.clone(), name.connections.clone());
        tokio::spawn(async move {
            loop {
                let (mut client, _) = listener.accept().await.unwrap();
                connections.fetch_add(1, SeqCst);
                let address = ("127.0.0.1", target.load(SeqCst));
                tokio::spawn(async move {
                    let mut server = TcpStream::connect(address).await?;
                    client.set_nodelay(true)?;
                    server.set_nodelay(true)?;
                    copy_bidirectional(&mut client, &mut server).await
                });
            }
        });
        name
    }

    pub fn url(&self) -> String {
        format!("redis://127.0.0.1:{}/", self.port)
    }

    pub fn point_to(&self, port: u16) {
        self.target.store(port, SeqCst);
    }

    /// How many have been made so far.
    pub fn connections(&self) -> usize {
        self.connections.load(SeqCst)
    }
}
