//! What the virtual devices share: the scene, the clock, the faults, and the settings that outlast a replug.

use std::sync::Mutex;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::Instant;
use vipv_log::units::time::Utc;

use super::anemometer;
use super::faults::Fault;
use super::world::Truth;
use crate::locked::Locked;

pub struct Bench {
    scene: Box<dyn Fn(Utc) -> Truth + Send + Sync>,
    start: (Utc, Instant),
    pub(super) faults: watch::Sender<Vec<Fault>>,
    pub(super) addresses: Mutex<[u8; 4]>,
    pub(super) wind: Mutex<anemometer::Settings>,
    /// Of the Si sensors.
    pub reply_delay: Duration,
    pub gps_hz: u32,
    /// The sensors' serial numbers go by it.
    pub vehicle: String,
}

impl Bench {
    pub fn new(start: Utc, scene: impl Fn(Utc) -> Truth + Send + Sync + 'static) -> Self {
        Self {
            scene: Box::new(scene),
            start: (start, Instant::now()),
            faults: watch::Sender::default(),
            addresses: [1, 2, 3, 4].into(),
            wind: anemometer::Settings::USUAL.into(),
            reply_delay: Duration::from_millis(5),
            gps_hz: 1,
            vehicle: String::new(),
        }
    }

    pub fn now(&self) -> Utc {
        self.start.0.plus_seconds(self.start.1.elapsed().as_secs_f64())
    }

    pub(super) fn instant(&self, time: Utc) -> Instant {
        self.start.1 + Duration::from_secs_f64(time.seconds_since(self.start.0).max(0.0))
    }

    pub(super) fn truth(&self, time: Utc) -> Truth {
        (self.scene)(time)
    }

    pub fn has(&self, fault: Fault) -> bool {
        self.faults.borrow().contains(&fault)
    }

    pub fn set(&self, fault: Fault, is_on: bool) {
        if (fault, is_on) == (Fault::FactoryFresh, true) {
            *self.addresses.locked() = [1; 4];
        }
        self.wind.locked().follow(fault, is_on);
        self.faults.send_modify(|faults| {
            faults.retain(|other| *other != fault);
            faults.extend(is_on.then_some(fault));
        });
    }
}
