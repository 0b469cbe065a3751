use std::{
    sync::{Arc, Once},
    time::Duration,
};

use super::running::Running;

#[derive(Debug, Clone)]
pub(super) struct Settings {
    pub(super) running: Running,
    pub(super) max_running: usize,
    pub(super) acknowledge_after: Option<Duration>,
    pub(super) warnings: Arc<Warnings>,
}

/// Those that are about the set-up, so that once is enough.
#[derive(Debug)]
pub(super) struct Warnings {
    pub(super) no_runtime: Once,
    pub(super) unverified: Once,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            running: Running::default(),
            max_running: 4096,
            acknowledge_after: None,
            warnings: Arc::new(Warnings {
                no_runtime: Once::new(),
                unverified: Once::new(),
            }),
        }
    }
}
