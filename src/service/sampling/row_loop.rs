//! Each tick: a row to storage, and the tally to whoever asks. It touches only memory.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::watch;
use vipv_log::record::flag::{Reason, Subject};
use vipv_log::record::{Column, Row};
use vipv_log::units::position::STANDING_MPS;

use super::sampler::Sampler;
use super::sidecar;
use crate::driver::{Readings, SystemTime, Tick};
use crate::heading::{KeptPose, Memory};
use crate::locked::Locked;
use crate::service::diagnosis::capture::Capturer;
use crate::service::experience::Experience;
use crate::service::learning::model_store::ModelInUse;
use crate::service::run::Run;
use crate::service::tally::Tally;
use crate::service::waking::Waker;
use crate::storage::state::Document;
use crate::storage::{Backlog, Recorder};

const SAVE_EVERY: Duration = Duration::from_secs(300);
const ALL_HAVE_ANSWERED_BY: Duration = Duration::from_secs(120);
const POSE_AT_MOST_EVERY: Duration = Duration::from_secs(5);
const SAVE_AT_MOST_EVERY: Duration = Duration::from_secs(10);

impl Document for Memory {
    const FILE: &str = "compass.json";
}

pub struct Inputs {
    pub readings: Arc<Mutex<Readings>>,
    pub model: watch::Receiver<ModelInUse>,
    pub supply_dips: watch::Receiver<u64>,
    pub waker: Option<Arc<Waker>>,
    pub capturer: Capturer,
}

pub struct RowLoop {
    run: Arc<Run>,
    inputs: Inputs,
    backlog: Arc<Mutex<Backlog>>,
    tally: watch::Sender<Tally>,
    sampler: Sampler,
    recorder: Recorder,
    next_seq: u64,
    described: Option<BTreeMap<&'static str, String>>,
    /// These three as the last tick saw them.
    sensors_replaced: u64,
    rows_lost: u64,
    supply_dips: u64,
    saved_pose: Option<KeptPose>,
    pose_saved_at: Duration,
    saved_at: Duration,
    save_soon: bool,
}

impl RowLoop {
    pub fn new(run: Arc<Run>, inputs: Inputs, backlog: Arc<Mutex<Backlog>>) -> Self {
        let (Run { config, counters, id, .. }, experience) =
            (&*run, Experience::latest(&*run.spool, &backlog));
        let mut sampler = Sampler::new(config, counters.boot, id, Memory::latest(&*run.spool, &backlog));
        sampler.roof = experience.roof.clone();
        let saved_pose = sampler.heading.memory.pose();
        let mut recorder =
            Recorder::new(backlog.clone(), config.storage.csv_style, &config.vehicle, counters.boot, id);
        recorder.file_limit = run.spool_limit_bytes() / 8;
        let rows_lost = backlog.locked().condition.rows_lost;
        Self {
            run,
            inputs,
            backlog,
            tally: watch::Sender::new(Tally::after(experience)),
            sampler,
            recorder,
            next_seq: 0,
            described: None,
            sensors_replaced: 0,
            rows_lost,
            supply_dips: 0,
            saved_pose,
            pose_saved_at: Duration::ZERO,
            saved_at: Duration::ZERO,
            save_soon: false,
        }
    }

    /// For disks of a few kilobytes.
    #[cfg(test)]
    pub fn scale_down(&mut self, memory_limit: usize, file_limit: u64) {
        (self.recorder.memory_limit, self.recorder.file_limit) = (memory_limit, file_limit);
    }

    pub fn tally(&self) -> watch::Receiver<Tally> {
        self.tally.subscribe()
    }

    /// Waits for the next tick. After a hold-up it takes the latest one: a gap in `seq`, and no burst.
    pub async fn wait(&self) -> u64 {
        let pace = self.run.pace;
        pace.sleep_until(pace.time_of(self.next_seq)).await;
        self.next_seq.max(pace.next_tick().saturating_sub(1))
    }

    pub fn tick(&mut self, seq: u64, uptime: Duration, system: Option<SystemTime>) -> Row {
        let readings = self.inputs.readings.locked().clone();
        self.follow_model();
        let tick = Tick { seq, uptime, system };
        let mut row = self.sample(tick, &readings);
        self.inputs.capturer.tick(tick, row.time, &readings);
        self.inputs.waker.iter().for_each(|waker| waker.mark(&mut row, uptime));

        let has_grown = |seen: &mut u64, count: u64| std::mem::replace(seen, count) < count;
        let has_dipped = has_grown(&mut self.supply_dips, *self.inputs.supply_dips.borrow());
        let has_lost = has_grown(&mut self.rows_lost, self.backlog.locked().condition.rows_lost);
        let missed = seq - std::mem::replace(&mut self.next_seq, seq + 1);
        let events = [
            (has_dipped, Subject::Power, Reason::Undervoltage),
            (has_lost, Subject::Storage, Reason::RowsLost),
            (missed > 0, Subject::Sampler, Reason::TicksMissed),
        ];
        events
            .into_iter()
            .filter(|(happened, ..)| *happened)
            .for_each(|(_, subject, reason)| row.flag(subject, reason));
        if self.described.as_ref() != Some(&readings.identities) {
            self.describe(&readings, uptime);
        }
        self.recorder.record(&row, self.run.storage_time(uptime));
        self.tally.send_modify(|tally| {
            tally.ticks_missed += missed;
            tally.compass = self.sampler.heading.calibration();
            tally.supply_dipped_at = has_dipped.then_some(uptime).or(tally.supply_dipped_at);
            tally.experience.roof.clone_from(&self.sampler.roof);
            tally.add(&row, &self.sampler.missing, uptime, self.run.pace.period);
        });

        // The counters then say how many rows a power cut would cost.
        self.save_soon |= has_lost || self.backlog.locked().condition.spool_fault.is_some();
        self.save_if_due(&row, uptime);
        row
    }

    fn describe(&mut self, readings: &Readings, uptime: Duration) {
        // The rows so far keep the description of the sensor that made them.
        if std::mem::replace(&mut self.sensors_replaced, readings.light_sensors_replaced)
            != readings.light_sensors_replaced
        {
            self.recorder.close();
        }
        self.recorder.describe(&sidecar::of_run(&self.run, readings).to_json());
        if self.sensors_replaced == 0 && uptime < ALL_HAVE_ANSWERED_BY {
            self.recorder.describe_first_log_alike();
        }
        self.described = Some(readings.identities.clone());
    }

    fn save_if_due(&mut self, row: &Row, now: Duration) {
        let (waited, pose) = (now - self.saved_at, self.sampler.heading.memory.pose());
        if waited >= if self.save_soon { SAVE_AT_MOST_EVERY } else { SAVE_EVERY } {
            (self.saved_at, self.save_soon, self.saved_pose) = (now, false, pose);
            return self.save();
        }
        // The power may go as soon as the car stops, and the heading must outlast that.
        let stands = row.get(Column::Speed).is_none_or(|speed| speed < STANDING_MPS);
        let is_elsewhere = pose.is_some_and(|pose| self.saved_pose.is_none_or(|saved| !pose.is_near(&saved)));
        if stands && is_elsewhere && now - self.pose_saved_at >= POSE_AT_MOST_EVERY {
            (self.pose_saved_at, self.saved_pose) = (now, pose);
            self.sampler.heading.memory.save(&mut self.backlog.locked());
        }
    }

    fn follow_model(&mut self) {
        let model = self.inputs.model.borrow().model.clone();
        if let Some(model) = model.filter(|model| model.id() != self.sampler.predictor.name()) {
            self.sampler.predictor.adopt(model);
        }
    }

    fn sample(&mut self, tick: Tick, readings: &Readings) -> Row {
        catch_unwind(AssertUnwindSafe(|| self.sampler.row(tick, readings))).unwrap_or_else(|_| {
            // The compass calibration is kept, unless the panic recurs and it may be the cause.
            let recurs = self.tally.borrow().row.is_flagged(Subject::Sampler, Reason::Restarted);
            let memory = if recurs { Memory::default() } else { self.sampler.heading.memory.clone() };
            self.sampler = Sampler::new(&self.run.config, self.run.counters.boot, &self.run.id, memory);
            let mut row = self.sampler.bare_row(tick);
            row.flag(Subject::Sampler, Reason::Restarted);
            row
        })
    }

    fn save(&self) {
        let (tally, backlog) = (self.tally.borrow(), &mut self.backlog.locked());
        backlog.save_counters();
        tally.experience.save(backlog);
        self.sampler.heading.memory.save(backlog);
    }

    pub fn close(&mut self) {
        self.recorder.close();
        self.inputs.capturer.close();
        self.save();
    }
}
