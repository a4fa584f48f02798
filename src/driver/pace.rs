//! The ticks on the monotonic clock, which the sampler keeps and the drivers poll ahead of.

use std::time::Duration;

use tokio::time::Instant;
use vipv_log::units::time::Utc;

use super::wait;

/// Leaves time for one round of polling, and the first row is still written within a second.
const FIRST_TICK: Duration = Duration::from_millis(300);

#[derive(Clone, Copy, Debug)]
pub struct SystemTime {
    pub now: Utc,
    pub synchronised: bool,
}

#[derive(Clone, Copy, Default)]
pub struct Tick {
    pub seq: u64,
    pub uptime: Duration,
    pub system: Option<SystemTime>,
}

/// Every time here counts from the start of the service.
#[derive(Clone, Copy, Debug)]
pub struct Pace {
    start: Instant,
    pub period: Duration,
}

impl Pace {
    pub fn starting_now(period: Duration) -> Self {
        Self { start: Instant::now(), period }
    }

    pub fn now(&self) -> Duration {
        self.start.elapsed()
    }

    pub fn instant(&self, time: Duration) -> Instant {
        self.start + time
    }

    pub fn time_of(&self, tick: u64) -> Duration {
        FIRST_TICK + Duration::from_nanos(self.period.as_nanos() as u64 * tick)
    }

    /// The first tick that is still to come.
    pub fn next_tick(&self) -> u64 {
        self.now()
            .checked_sub(FIRST_TICK)
            .map_or(0, |since| (since.as_nanos() / self.period.as_nanos()) as u64 + 1)
    }

    pub async fn sleep_until(&self, time: Duration) {
        wait::sleep_until(self.instant(time)).await;
    }
}
