//! A file in which the receivers note what their handlers did. It outlives a killed receiver.

use std::{
    collections::{HashMap, HashSet},
    fs,
    io::Write,
    path::Path,
    time::{SystemTime, UNIX_EPOCH},
};

use tempfile::NamedTempFile;

/// Microseconds, comparable between processes.
pub fn now() -> u128 {
    SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .unwrap()
        .as_micros()
}

/// `run` is the event's number and a number for this run of it.
pub fn note(mut file: &fs::File, step: &str, run: &str) {
    file.write_all(format!("{step} {run} {}\n", now()).as_bytes())
        .unwrap();
}

pub struct Journal(NamedTempFile);

/// One run of the handler. A killed one lacks the later steps.
#[derive(Clone, Default)]
pub struct Run {
    pub started: u128,
    has_worked: bool,
    pub answered: Option<u128>,
}

impl Journal {
    pub fn new() -> Self {
        Self(NamedTempFile::new().unwrap())
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    /// The events whose work was done.
    pub fn handled(&self) -> HashSet<usize> {
        let mut events = self.runs_by_event();
        events.retain(|_, runs| runs.iter().any(|run| run.has_worked));
        events.into_keys().collect()
    }

    /// The runs that another of the same event followed.
    pub fn repeats(&self) -> Vec<Run> {
        let events = self.runs_by_event();
        events
            .values()
            .flat_map(|runs| &runs[..runs.len() - 1])
            .cloned()
            .collect()
    }

    fn runs_by_event(&self) -> HashMap<usize, Vec<Run>> {
        let text = fs::read_to_string(self.path()).unwrap();
        let mut runs: HashMap<(usize, &str), Run> = HashMap::new();
        for line in text.lines() {
            let [step, event, run, time] = Vec::from_iter(line.split(' '))[..] else {
                panic!("{line}")
            };
            let run = runs.entry((event.parse().unwrap(), run)).or_default();
            match step {
                "started" => run.started = time.parse().unwrap(),
                "worked" => run.has_worked = true,
                "answered" => run.answered = Some(time.parse().unwrap()),
                _ => panic!("{line}"),
            }
        }
        let mut events: HashMap<usize, Vec<Run>> = HashMap::new();
        for ((event, _), run) in runs {
            events.entry(event).or_default().push(run);
        }
        for runs in events.values_mut() {
            runs.sort_by_key(|run| run.started);
        }
        events
    }
}
