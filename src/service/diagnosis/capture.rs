//! Keeping the bytes around a device's first failures. It runs at each tick, and touches only memory.

use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};
use vipv_log::record::flag::{NoData, Subject};
use vipv_log::units::time::Utc;

use crate::driver::trace::{self, Entry, Event, Excerpt, Tap};
use crate::driver::{Device, Post, Readings, Tick};
use crate::locked::Locked;
use crate::service::firmware::FIRMWARE;
use crate::service::run::Run;

/// For each device: in one run, and on the card.
pub const MOST_CAPTURES: usize = 3;
/// The search for a port, or for a first fix, may take this long and still succeed.
const SEARCH_S: f64 = 60.0;
/// More than the cut sentence with which a port is opened.
const MUCH_NOISE_BYTES: u64 = 200;
const NOISE: &str = "noise";
pub const SELF_TEST: &str = "self-test";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Capture {
    pub device: String,
    /// A flag such as `left:timeout`, or `noise`, or `self-test`.
    pub cause: String,
    pub at_s: f64,
    pub time_utc: Option<Utc>,
    pub run: String,
    /// These two as they were then.
    pub firmware: String,
    pub settings: serde_json::Value,
    #[serde(flatten)]
    pub excerpt: Excerpt,
}

impl Capture {
    /// Of what the trace holds now.
    pub fn new(run: &Run, device: Device, cause: &str, time_utc: Option<Utc>, excerpt: Excerpt) -> Self {
        Self {
            device: device.name().into(),
            cause: cause.into(),
            at_s: excerpt.entries.last().map_or(0.0, |last| last.at_s),
            time_utc,
            run: run.id.clone(),
            firmware: FIRMWARE.clone(),
            settings: serde_json::to_value(&run.config).unwrap_or_default(),
            excerpt,
        }
    }
}

/// By sensor.
fn readings_at(
    tick: Tick,
    device: Device,
    sensors: &[Subject],
    readings: &Readings,
) -> Vec<Result<String, NoData>> {
    sensors.iter().map(|&sensor| readings.in_words(device, sensor, tick)).collect()
}

fn in_words(readings: Vec<Result<String, NoData>>) -> Vec<String> {
    readings.into_iter().map(|reading| reading.unwrap_or_else(|reason| reason.word().into())).collect()
}

/// By sensor: its reading, or the word for why it has none.
pub fn tick_in_words(device: Device, sensors: &[Subject], tick: Tick, readings: &Readings) -> Vec<String> {
    in_words(readings_at(tick, device, sensors, readings))
}

fn is_failure(reason: NoData, may_be_searching: bool) -> bool {
    match reason {
        NoData::Starting | NoData::Commissioning | NoData::Late | NoData::Recovering => false,
        NoData::NotFound | NoData::NoFix => !may_be_searching,
        _ => true,
    }
}

struct Unfinished {
    capture: Capture,
    /// Of the trace's entries.
    taken: usize,
    size_added: usize,
}

struct Watched {
    device: Device,
    sensors: Vec<Subject>,
    tap: Tap,
    causes_seen: Vec<String>,
    has_worked: bool,
    captures: usize,
    unfinished: Option<Unfinished>,
}

impl Watched {
    /// The first of those that have not been seen in this run.
    fn new_cause(
        &mut self,
        now: &[Result<String, NoData>],
        readings: &Readings,
        uptime_s: f64,
    ) -> Option<String> {
        self.has_worked |= now.iter().any(Result::is_ok);
        let may_be_searching = !self.has_worked && uptime_s < SEARCH_S;
        let cause = |(sensor, reading): (&Subject, &Result<String, NoData>)| {
            let reason = reading.as_ref().err().filter(|reason| is_failure(**reason, may_be_searching))?;
            Some(format!("{}:{}", sensor.word(), reason.word()))
        };
        let mut causes: Vec<String> = self.sensors.iter().zip(now).filter_map(cause).collect();
        // Many receivers send binary messages between their sentences.
        let is_noisy = self.device != Device::Gps && readings.noise[self.device as usize] > MUCH_NOISE_BYTES;
        causes.extend(is_noisy.then(|| NOISE.into()));
        causes.retain(|cause| !self.causes_seen.contains(cause));
        self.causes_seen.extend(causes.iter().cloned());
        causes.into_iter().next()
    }

    /// Returns the capture once it has as much after the failure as before.
    fn go_on(&mut self, ends_after_s: f64) -> Option<Capture> {
        let (Unfinished { capture, taken, size_added }, trace) =
            (self.unfinished.as_mut()?, self.tap.trace().locked());
        let news: Option<Vec<Entry>> = trace.after(*taken).map(|news| news.cloned().collect());
        *size_added += news.as_ref().map_or(trace::SIZE_LIMIT, |news| news.iter().map(Entry::size).sum());
        *taken = trace.count();
        let has_room = *size_added < trace::SIZE_LIMIT;
        capture.excerpt.entries.extend(news.into_iter().flatten().filter(|_| has_room));
        let is_long_enough = capture.excerpt.entries.last()?.at_s >= capture.at_s + ends_after_s;
        self.unfinished.take_if(|_| is_long_enough || !has_room).map(|done| done.capture)
    }
}

pub type Finished = Arc<Mutex<Vec<Capture>>>;

pub struct Capturer {
    run: Arc<Run>,
    watched: Vec<Watched>,
    finished: Finished,
}

impl Capturer {
    pub fn new(run: Arc<Run>, post: &Post, finished: Finished) -> Self {
        let watched = |device: Device| Watched {
            device,
            sensors: device.sensors(&run.config),
            tap: post.tap(device),
            causes_seen: Vec::new(),
            has_worked: false,
            captures: 0,
            unfinished: None,
        };
        Self { watched: Device::fitted(&run.config).map(watched).collect(), run, finished }
    }

    pub fn tick(&mut self, tick: Tick, time_utc: Option<Utc>, readings: &Readings) {
        let window_s = trace::window(self.run.pace.period).as_secs_f64();
        for watched in &mut self.watched {
            let now = readings_at(tick, watched.device, &watched.sensors, readings);
            let cause = watched.new_cause(&now, readings, tick.uptime.as_secs_f64());
            watched.tap.note_at(tick.uptime, Event::Tick { seq: tick.seq, readings: in_words(now) });
            if watched.unfinished.is_some() {
                self.finished.locked().extend(watched.go_on(window_s));
            } else if let Some(cause) = cause.filter(|_| watched.captures < MOST_CAPTURES) {
                let trace = watched.tap.trace().locked();
                let capture = Capture::new(&self.run, watched.device, &cause, time_utc, trace.excerpt());
                watched.unfinished = Some(Unfinished { capture, taken: trace.count(), size_added: 0 });
                watched.captures += 1;
            }
        }
    }

    pub fn close(&mut self) {
        self.finished.locked().extend(self.watched.iter_mut().filter_map(|watched| watched.go_on(0.0)));
    }
}
