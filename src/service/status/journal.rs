//! While the ticks go on: feeds the watchdog, tells the journal what has changed, keeps its last lines, and sets the system clock.
//! It has its own thread because any of these may block.

use std::collections::BTreeMap;

use vipv_log::record::{Column, TimeSource};
use vipv_log::units::time::Utc;

use crate::board::{system, systemd};
use crate::diagnostics::fault_log::FaultLog;
use crate::locked::Locked;
use crate::service::status::{Status, StatusSource, message_file};

const CLOCK_TOLERANCE_S: f64 = 2.0;

pub struct Journal {
    source: StatusSource,
    has_started: bool,
    sensors: BTreeMap<String, FaultLog>,
    clock: FaultLog,
    messages: message_file::Saved,
}

impl Journal {
    pub fn new(source: StatusSource) -> Self {
        Self {
            source,
            has_started: false,
            sensors: BTreeMap::new(),
            clock: FaultLog::new("system clock"),
            messages: Default::default(),
        }
    }

    pub fn step(&mut self) {
        let status = Status::of(&self.source);
        systemd::alive(&status.headline());
        if !std::mem::replace(&mut self.has_started, true) {
            log::info!("logging as {}, boot {}, run {}", status.vehicle, status.boot, status.run);
        }
        for sensor in status.sensors {
            let fault = sensor.fault.map(|fault| {
                format!(
                    "{}{}",
                    fault.advice,
                    fault.detail.map_or(String::new(), |detail| format!(" ({detail})"))
                )
            });
            self.sensors
                .entry(sensor.name)
                .or_insert_with_key(|name| FaultLog::new(name))
                .set(fault.as_deref());
        }
        if self.source.run.config.gps.as_ref().is_some_and(|gps| gps.set_system_clock) {
            self.set_system_clock();
        }
        if self.messages.is_due(self.source.run.pace.now()) {
            message_file::save(&mut self.source.backlog.locked());
        }
    }

    fn set_system_clock(&mut self) {
        let row = self.source.tally.borrow().row.clone();
        let (Some(TimeSource::Gps), Some(time), Some(uptime_s)) =
            (row.time_source, row.time, row.get(Column::Uptime))
        else {
            return;
        };
        let now = time.plus_seconds(self.source.run.pace.now().as_secs_f64() - uptime_s);
        if now.seconds_since(Utc::now()).abs() > CLOCK_TOLERANCE_S && !system::clock_is_synchronised() {
            let fault = system::set_clock(now).err().map(|error| format!("cannot be set from GPS: {error}"));
            self.clock.set(fault.as_deref());
        }
    }
}
