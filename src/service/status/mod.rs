//! The state of the service, judged: for `STATUS.TXT`, `vipv status`, the LED and systemd.

pub(super) mod journal;
pub(super) mod message_file;
mod storage;
mod text;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::sync::watch;
use vipv_log::record::Column;
use vipv_log::record::advice::{NO_SENSOR, advice, advice_on_no_data, sensor_name};
use vipv_log::record::flag::{self, NoData, Reason, Subject};
use vipv_log::units::time::Utc;
use vipv_model::health::Finding;

use crate::board::panel::Signal;
use crate::board::systemd;
use crate::driver::{Device, Readings};
use crate::locked::Locked;
use crate::service::firmware::FIRMWARE;
use crate::service::health::Health;
use crate::service::learning::model_store::ModelInUse;
use crate::service::notes::{Note, Notes, Topic};
use crate::service::run::Run;
use crate::service::tally::Tally;
use crate::storage::{Backlog, Condition, StickState};

/// A shorter gap is a hiccup.
const FAILING_AFTER: Duration = Duration::from_secs(2);
const SUPPLY_DIP_TOLD_FOR: Duration = Duration::from_secs(3600);
/// Among the last few hundred rows.
const MANY_DROPOUTS: f64 = 6.0;
const TYPICAL_ROW_BYTES: f64 = 300.0;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Ok,
    /// All answers, and the last week was too dull to judge the light.
    Unjudged,
    Warning,
    Fault,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Status {
    pub verdict: Verdict,
    /// Faults first, then warnings.
    pub problems: Vec<String>,
    pub vehicle: String,
    pub logger: String,
    pub firmware: String,
    pub boot: u64,
    pub run: String,
    pub uptime_s: f64,
    pub time_utc: Option<Utc>,
    pub time_source: String,
    pub sensors: Vec<Sensor>,
    pub compass_calibration: Option<String>,
    pub rows_logged: u64,
    pub rows_lost: u64,
    /// Nowhere but in memory. Those of the last two seconds always are.
    #[serde(default)]
    pub rows_held: u64,
    #[serde(default)]
    pub spool_limit_bytes: u64,
    pub ticks_missed: u64,
    pub storage: Condition,
    pub undelivered_bytes: u64,
    pub stick_days_left: Option<f64>,
    pub model: String,
    pub model_error_pct: Option<f64>,
    pub notes: BTreeMap<String, String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Sensor {
    pub name: String,
    pub identity: Option<String>,
    pub reading: Option<String>,
    pub fault: Option<Fault>,
    /// On its port.
    pub noise_bytes: u64,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Fault {
    pub reason: String,
    pub since_utc: Option<Utc>,
    pub for_s: f64,
    pub advice: String,
    pub detail: Option<String>,
}

fn sensor(name: Subject, device: Device, tally: &Tally, readings: &Readings) -> Sensor {
    let now = Duration::from_secs_f64(tally.row.get(Column::Uptime).unwrap_or(0.0));
    let lasting =
        tally.troubles.get(&name).map(|trouble| (trouble.reason, now.saturating_sub(trouble.since)));
    let fault = lasting.filter(|(_, lasted)| *lasted >= FAILING_AFTER).map(|(reason, lasted)| Fault {
        reason: reason.word().into(),
        since_utc: tally.row.time.map(|time| time.plus_seconds(-lasted.as_secs_f64())),
        for_s: lasted.as_secs_f64().round(),
        advice: advice_on_no_data(name, reason).into(),
        detail: readings.port_error[device as usize].clone(),
    });
    let (identity, noise_bytes) =
        (readings.identities.get(name.word()).cloned(), readings.noise[device as usize]);
    Sensor {
        name: name.word().into(),
        identity,
        reading: (device.description().in_words)(name, &tally.row),
        fault,
        noise_bytes,
    }
}

/// One line for each run of sensors that get the same advice.
fn together<'a>(advised: impl Iterator<Item = (Subject, &'a str)>) -> Vec<String> {
    let line = |alike: &[(Subject, &str)]| {
        let names: Vec<_> = alike.iter().map(|(name, _)| sensor_name(*name)).collect();
        format!("{}: {}", names.join(", "), alike[0].1)
    };
    advised.collect::<Vec<_>>().chunk_by(|a, b| a.1 == b.1).map(line).collect()
}

fn needing_attention(notes: &BTreeMap<Topic, Note>, as_faults: bool) -> impl Iterator<Item = String> {
    notes
        .iter()
        .filter(move |(topic, note)| note.needs_attention && topic.is_vital() == as_faults)
        .map(|(topic, note)| format!("{}: {}", topic.name(), note.text))
}

/// Everything that the status is made from. It is only read.
#[derive(Clone)]
pub(super) struct StatusSource {
    pub run: Arc<Run>,
    pub readings: Arc<Mutex<Readings>>,
    pub backlog: Arc<Mutex<Backlog>>,
    pub tally: watch::Receiver<Tally>,
    pub model: watch::Receiver<ModelInUse>,
    pub notes: Notes,
    pub health: Arc<Mutex<Health>>,
}

impl Status {
    pub(super) fn of(source: &StatusSource) -> Self {
        let (tally, run) = (source.tally.borrow().clone(), &source.run);
        let (config, readings) = (&run.config, source.readings.locked().clone());
        let mut notes = source.notes.all();
        let model = source.model.borrow().model.clone();
        notes.retain(|topic, _| *topic != Topic::YearAwaitsModel || model.is_none());
        let backlog = source.backlog.locked();
        let mut storage = backlog.condition_at(run.storage_now());
        let undelivered_bytes = backlog.undelivered_bytes();
        let rows_logged = backlog.account.rows_logged();
        let rows_held = backlog.unsafe_rows();
        drop(backlog);
        if storage.stick == StickState::Ejected && systemd::stick_refusal().is_some() {
            storage.stick = StickState::Absent;
        }
        let fitted = Device::ALL
            .iter()
            .flat_map(|&device| device.sensors(config).into_iter().map(move |name| (name, device)));
        let mut status = Self {
            verdict: Verdict::Ok,
            problems: Vec::new(),
            vehicle: config.vehicle.clone(),
            logger: run.counters.logger.clone(),
            firmware: FIRMWARE.clone(),
            boot: run.counters.boot,
            run: run.id.clone(),
            uptime_s: tally.row.get(Column::Uptime).unwrap_or(0.0),
            time_utc: tally.row.time,
            time_source: tally.row.time_source.unwrap_or_default().name().into(),
            sensors: fitted.map(|(name, device)| sensor(name, device, &tally, &readings)).collect(),
            compass_calibration: config.compass.as_ref().map(|_| tally.compass.into()),
            rows_logged,
            rows_lost: run.counters.rows_lost + storage.rows_lost,
            rows_held,
            spool_limit_bytes: run.spool_limit_bytes(),
            ticks_missed: tally.ticks_missed,
            stick_days_left: storage
                .stick_free_bytes
                .map(|free| free as f64 / (TYPICAL_ROW_BYTES * config.rate_hz * 86_400.0)),
            storage,
            undelivered_bytes,
            model: model.as_ref().map_or("physics", |model| model.id()).into(),
            model_error_pct: model.and_then(|model| model.parameters.cross_validated_error_pct),
            notes: notes.iter().map(|(topic, note)| (topic.name().into(), note.text.clone())).collect(),
        };
        let health = source.health.locked();
        status.notes.extend(health.remark().map(|remark| ("earlier".into(), remark)));
        let problems = [
            (Verdict::Fault, status.faults(&notes)),
            (Verdict::Warning, status.warnings(&tally, &notes, &health, run.pace.now())),
            (Verdict::Unjudged, health.too_dull().map(Finding::in_full).into_iter().collect()),
        ];
        status.verdict =
            problems.iter().find(|(_, told)| !told.is_empty()).map_or(Verdict::Ok, |(verdict, _)| *verdict);
        status.problems = problems.into_iter().flat_map(|(_, told)| told).collect();
        status
    }

    /// A receiver that has no fix is waiting, not failing.
    fn failing_sensors(&self) -> impl Iterator<Item = (Subject, &Fault)> {
        self.sensors.iter().filter_map(|sensor| {
            Some((
                Subject::parse(&sensor.name)?,
                sensor.fault.as_ref().filter(|fault| fault.reason != NoData::NoFix.word())?,
            ))
        })
    }

    /// What costs measurements or puts them at risk.
    fn faults(&self, notes: &BTreeMap<Topic, Note>) -> Vec<String> {
        let mut faults: Vec<String> = needing_attention(notes, true).collect();
        faults.extend(together(self.failing_sensors().map(|(name, fault)| (name, fault.advice.as_str()))));
        faults.extend(self.storage_faults());
        faults
    }

    fn warnings(
        &self,
        tally: &Tally,
        notes: &BTreeMap<Topic, Note>,
        health: &Health,
        now: Duration,
    ) -> Vec<String> {
        let has_dipped = tally.supply_dipped_at.is_some_and(|at| now - at < SUPPLY_DIP_TOLD_FOR);
        let flags = tally.row.flags().filter_map(flag::parse);
        let doubts = flags.filter(|(subject, reason)| {
            *reason == NoData::NoFix.into()
                || !(tally.troubles.contains_key(subject) || *subject == Subject::Power)
        });
        let doubts = doubts.chain(has_dipped.then_some((Subject::Power, Reason::Undervoltage)));
        let mut warnings =
            together(doubts.filter_map(|(subject, reason)| Some((subject, advice(subject, reason)?))));
        let is_failing = |name: Subject| self.failing_sensors().any(|(failing, _)| failing == name);
        for (name, (_, reason)) in
            tally.dropouts.iter().filter(|(name, (count, _))| *count > MANY_DROPOUTS && !is_failing(**name))
        {
            warnings.push(format!(
                "{}: It keeps dropping out. {}",
                sensor_name(*name),
                advice(*name, *reason).unwrap_or_default()
            ));
        }
        let is_told_above =
            |finding: &&Finding| finding.sensor.as_deref().and_then(Subject::parse).is_some_and(is_failing);
        warnings.extend(health.warnings().filter(|finding| !is_told_above(finding)).map(Finding::in_full));
        if self.sensors.is_empty() {
            warnings.push(NO_SENSOR.into());
        }
        warnings.extend(self.storage_warnings());
        warnings.extend(needing_attention(notes, false));
        warnings
    }

    pub fn signal(&self) -> Signal {
        match self.storage.stick {
            StickState::Ejected => Signal::SafeToPull,
            _ if self.failing_sensors().next().is_some() => Signal::SensorFault,
            StickState::Absent | StickState::Failed(_) => Signal::NoStick,
            _ if self
                .sensors
                .iter()
                .any(|sensor| sensor.name == Subject::Gps.word() && sensor.reading.is_none()) =>
            {
                Signal::WaitingForGps
            }
            _ => Signal::Logging,
        }
    }
}
