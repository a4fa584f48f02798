//! The two threads that take rows to the card and the stick. They outlast a change of settings, as the rows do.

use std::sync::Arc;
use std::time::Duration;

use super::wiring::Wiring;
use super::worker::Worker;
use crate::locked::Locked;
use crate::storage::disk::Stick;

/// Both are nudged when a row makes them due, so this only bounds the wait if rows stop, and the time to notice a stick.
const IDLE: Duration = Duration::from_millis(2400);

#[derive(Clone)]
pub struct Writers {
    pub stick: Arc<Stick>,
    pub spool: Worker,
    pub mirror: Worker,
}

impl Writers {
    /// With the first run. No stick can change the settings that they take from it.
    pub fn start(wiring: &Wiring) -> std::io::Result<Self> {
        let stick = Arc::new(Stick::of(&wiring.run.config.storage));
        let (mut spool, mut mirror) = wiring.storage(stick.clone());
        let pace = wiring.run.pace;
        let backlog = wiring.backlog.clone();
        let spool_step = move |flush| {
            let began = pace.now();
            spool.step(began, flush);
            backlog.locked().time_the_card(began, pace.now());
        };
        Ok(Self {
            stick,
            spool: Worker::spawn("spool", IDLE, spool_step)?,
            mirror: Worker::spawn("mirror", IDLE, move |flush| mirror.step(pace.now(), flush))?,
        })
    }
}
