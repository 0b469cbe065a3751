//! A test that runs itself again as another process, for signals and process-wide state.

use std::{
    env,
    io::{BufRead, BufReader},
    process::{self, Command, Stdio},
    sync::mpsc,
    thread,
    time::Duration,
};

const ROLE: &str = "TEST_ROLE";

/// The argument of `Child::start`, if that is what started this process.
pub fn role() -> Option<String> {
    env::var(ROLE).ok()
}

/// Returns, in the child, after `Child::proceed`.
pub async fn told_to_proceed() {
    let read = tokio::task::spawn_blocking(|| std::io::stdin().read_line(&mut String::new()));
    read.await.unwrap().unwrap();
}

/// Dropping it kills it.
pub struct Child {
    process: process::Child,
    lines: mpsc::Receiver<String>,
}

impl Child {
    /// `test` is the test's name within this module's parent.
    pub fn start(test: &str, role: &str, variables: &[(&str, &str)]) -> Self {
        let mut process = Command::new(env::current_exe().unwrap())
            .arg(format!("delivery::{test}"))
            .args(["--exact", "--include-ignored", "--nocapture", "--quiet"])
            .env(ROLE, role)
            .envs(variables.iter().copied())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let output = BufReader::new(process.stdout.take().unwrap());
        let (sender, lines) = mpsc::channel();
        thread::spawn(move || {
            output
                .lines()
                .try_for_each(|line| sender.send(line.unwrap()))
        });
        Self { process, lines }
    }

    /// `None` once its output has ended.
    pub fn line(&self) -> Option<String> {
        match self.lines.recv_timeout(Duration::from_secs(120)) {
            Err(mpsc::RecvTimeoutError::Timeout) => panic!("the child is stuck"),
            line => line.ok(),
        }
    }

    /// Skips to the next line with `words`, and returns what follows them.
    pub fn says(&self, words: &str) -> String {
        std::iter::from_fn(|| self.line())
            .find_map(|line| Some(line.split_once(words)?.1.to_owned()))
            .unwrap_or_else(|| panic!("the child never said {words:?}"))
    }

    pub fn signal(&self, name: &str) {
        let arguments = [format!("-{name}"), self.process.id().to_string()];
        let status = Command::new("kill").args(arguments).status();
        assert!(status.unwrap().success());
    }

    pub fn proceed(&mut self) {
        self.process.stdin = None;
    }

    pub fn assert_passes(mut self) {
        self.says("1 passed");
        assert!(self.process.wait().unwrap().success());
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }
}
