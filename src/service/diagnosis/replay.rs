//! A capture through the device's own driver, on a clock that skips the waits. No real port is opened.
//!
//! A request gets the answer that the same request got at that time, or last before it. What came unasked comes at its time.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use embedded_hal::i2c::{self, ErrorType, I2c, Operation};
use serde::Serialize;
use vipv_log::record::flag::NoData;

use super::capture::{Capture, tick_in_words};
use crate::config::Config;
use crate::driver::bus::frame_gap;
use crate::driver::magnetometer::{Bus, tapped};
use crate::driver::port::{Line, cause_of};
use crate::driver::trace::{self, Entry, Event, Excerpt};
use crate::driver::{Device, Pace, Ports, Post, Tick};
use crate::locked::Locked;

/// What comes later after a request is not taken for its answer.
const PROMPT_S: f64 = 0.25;
/// Bytes came before they were read, and the clock of a replay counts whole milliseconds.
const AHEAD_S: f64 = 0.001;
/// A request that the logger made within this time is the same one.
const NEAR_S: f64 = 0.6;
/// For a capture from the middle of a run, the driver starts so much earlier and learns its device from older answers.
const RUN_UP_S: f64 = 12.0;
/// A driver asks some things only every so often, which may begin at any tick.
const LONGEST_CYCLE_S: f64 = 6.0;
/// What it has from those answers lasts so long into the capture.
const WARM_UP_S: f64 = 4.0;
const LONGEST_CAPTURE_S: f64 = 600.0;
/// Within the reach of tokio's timers.
const LONGEST_RUN_S: f64 = 6e7;
const PIPE_BYTES: usize = 4 * trace::SIZE_LIMIT;

#[derive(Debug, Serialize)]
pub struct Comparison {
    pub at_s: f64,
    pub sensor: &'static str,
    pub logged: String,
    pub replayed: String,
}

#[derive(Default)]
pub struct Replay {
    /// Each sensor at each tick.
    pub readings: Vec<Comparison>,
    /// The logger did not make these requests then, so they got the answers of other times.
    pub unrecorded_requests: usize,
    /// How far all requests were from the logger's.
    out_of_step_s: f64,
}

struct Exchange {
    at_s: f64,
    request: Vec<u8>,
    /// Each after so many seconds.
    pieces: Vec<(f64, Vec<u8>)>,
}

/// The device as it behaved.
struct Recording {
    pace: Pace,
    exchanges: Vec<Exchange>,
    unasked: Vec<(f64, Vec<u8>)>,
    whole: Vec<Entry>,
    whole_from_s: f64,
    /// In the run-up, answers come so much sooner than the logger read them.
    answers_ahead_s: f64,
    has_been_opened: AtomicBool,
    replay: Mutex<Replay>,
}

fn seconds(time_s: f64) -> Duration {
    Duration::from_secs_f64(time_s.max(0.0))
}

fn nearest<T>(now_s: f64, items: impl Iterator<Item = (f64, T)>) -> Option<T> {
    items.min_by(|a, b| (a.0 - now_s).abs().total_cmp(&(b.0 - now_s).abs())).map(|(_, item)| item)
}

/// The first entry that shows whether the driver had its port.
fn first_sign(entries: &[Entry]) -> Option<&Entry> {
    use Event::*;
    entries
        .iter()
        .find(|entry| matches!(entry.event, Opened { .. } | NotOpened { .. } | Sent(_) | Received(_)))
}

impl Recording {
    fn new(excerpt: &Excerpt, pace: Pace, answers_ahead_s: f64) -> Self {
        let (mut exchanges, mut answers_s) = (Vec::new(), Vec::new());
        for (at_s, request, mut pieces) in trace::exchanges(&excerpt.entries) {
            if at_s >= excerpt.whole_from_s {
                pieces.retain(|(piece_s, _)| piece_s - at_s < PROMPT_S);
                answers_s.extend(pieces.iter().map(|(piece_s, _)| *piece_s));
            }
            let pieces = pieces.into_iter().map(|(piece_s, bytes)| (piece_s - at_s, bytes.into())).collect();
            exchanges.push(Exchange { at_s, request: request.into(), pieces });
        }
        let is_unasked =
            |at_s: &f64| answers_s.binary_search_by(|answer_s| answer_s.total_cmp(at_s)).is_err();
        let unasked = trace::received(excerpt.whole()).filter(|(at_s, _)| is_unasked(at_s));
        let unasked = unasked.map(|(at_s, bytes)| (at_s, bytes.into())).collect();
        Self {
            pace,
            exchanges,
            unasked,
            whole: excerpt.whole().into(),
            whole_from_s: excerpt.whole_from_s,
            has_been_opened: false.into(),
            answers_ahead_s,
            replay: Mutex::default(),
        }
    }

    fn now_s(&self) -> f64 {
        self.pace.now().as_secs_f64()
    }

    fn answer(&self, request: &[u8]) -> &[(f64, Vec<u8>)] {
        let (now_s, same) =
            (self.now_s(), self.exchanges.iter().filter(|exchange| exchange.request == request));
        let nearest = nearest(now_s, same.clone().map(|exchange| (exchange.at_s, exchange)));
        let apart_s = nearest.map_or(NEAR_S, |exchange| (exchange.at_s - now_s).abs().min(NEAR_S));
        if now_s >= self.whole_from_s {
            let mut replay = self.replay.locked();
            replay.out_of_step_s += apart_s;
            replay.unrecorded_requests += usize::from(apart_s >= NEAR_S);
        }
        let older = || self.failing_exchange(request).or(same.rev().find(|exchange| exchange.at_s < now_s));
        let chosen = nearest.filter(|_| apart_s < NEAR_S).or_else(older).or(nearest);
        chosen.map_or(&[], |exchange| &exchange.pieces)
    }

    /// The nearest with the same address, if the device was failing then. An answer from better times would be made up.
    fn failing_exchange(&self, request: &[u8]) -> Option<&Exchange> {
        let alike = self.exchanges.iter().filter(|exchange| exchange.request.first() == request.first());
        let alike = alike.filter(|exchange| exchange.at_s >= self.whole_from_s);
        let ticks = self.whole.iter().filter_map(|entry| match &entry.event {
            Event::Tick { readings, .. } => Some((entry.at_s, readings)),
            _ => None,
        });
        let is_dead = nearest(self.now_s(), ticks)
            .is_some_and(|readings| readings.iter().all(|reading| NoData::parse(reading).is_some()));
        let nearest = nearest(self.now_s(), alike.map(|exchange| (exchange.at_s, exchange)));
        nearest.filter(|exchange| is_dead || exchange.pieces.is_empty())
    }

    fn open(&self) -> io::Result<()> {
        let is_attempt =
            |entry: &&Entry| matches!(entry.event, Event::Opened { .. } | Event::NotOpened { .. });
        let attempt =
            if self.has_been_opened.swap(true, Ordering::Relaxed) && self.now_s() >= self.whole_from_s {
                nearest(self.now_s(), self.whole.iter().filter(is_attempt).map(|entry| (entry.at_s, entry)))
            } else {
                first_sign(&self.whole)
            };
        let Some(Entry { event: Event::NotOpened { reason, error }, .. }) = attempt else { return Ok(()) };
        let kinds = [ErrorKind::PermissionDenied, ErrorKind::ResourceBusy, ErrorKind::AddrNotAvailable];
        let kind = kinds.into_iter().find(|&kind| cause_of(&kind.into()).word() == reason);
        Err(io::Error::new(kind.unwrap_or(ErrorKind::NotFound), error.clone()))
    }

    /// Until the port broke, or the driver closes it.
    async fn play(self: Arc<Self>, mut line: Line) -> io::Result<()> {
        let opened_s = self.now_s();
        let has_broken = |entry: &&Entry| entry.at_s > opened_s && matches!(entry.event, Event::Broke(_));
        let end = seconds(
            self.whole
                .iter()
                .find(has_broken)
                .map_or(opened_s + LONGEST_CAPTURE_S, |entry| entry.at_s - AHEAD_S),
        );
        let mut due = BTreeMap::<Duration, Vec<u8>>::new();
        for (at_s, bytes) in self.unasked.iter().filter(|(at_s, _)| *at_s >= opened_s) {
            due.entry(seconds(at_s - AHEAD_S)).or_default().extend(bytes);
        }
        while self.pace.now() < end {
            while let Some(piece) = due.first_entry().filter(|piece| *piece.key() <= self.pace.now()) {
                line.send(&piece.remove()).await?;
            }
            let next = due.keys().next().map_or(end, |next| end.min(*next));
            if let Some(request) = line.receive(self.pace.instant(next)).await? {
                let ahead_s = if self.now_s() < self.whole_from_s { self.answers_ahead_s } else { AHEAD_S };
                for (after_s, bytes) in self.answer(request) {
                    due.entry(self.pace.now() + seconds(after_s - ahead_s)).or_default().extend(bytes);
                }
            }
        }
        Ok(())
    }

    fn ports(self: &Arc<Self>) -> Ports {
        let (recording, on_i2c) = (self.clone(), self.clone());
        let serial = move |_: &_, _, _| {
            recording.open()?;
            let (ours, theirs) = tokio::io::duplex(PIPE_BYTES);
            tokio::spawn(recording.clone().play(Line::new(ours)));
            Ok(Line::new(theirs))
        };
        let i2c = move |_: &_| on_i2c.open().map(|()| Box::new(RecordedBus(on_i2c.clone())) as Bus);
        Ports { serial: Arc::new(serial), i2c: Arc::new(i2c), guide: Arc::default(), finder: None }
    }
}

struct RecordedBus(Arc<Recording>);

impl ErrorType for RecordedBus {
    type Error = i2c::ErrorKind;
}

impl I2c for RecordedBus {
    fn transaction(&mut self, address: u8, operations: &mut [Operation]) -> Result<(), i2c::ErrorKind> {
        let (_, reply) =
            self.0.answer(&tapped::request(address, operations)).first().ok_or(i2c::ErrorKind::Other)?;
        tapped::bytes_read(operations).zip(reply).for_each(|(byte, recorded)| *byte = *recorded);
        Ok(())
    }
}

pub fn replay(capture: &Capture) -> Result<Replay> {
    let Excerpt { whole_from_s, entries } = &capture.excerpt;
    let (first_s, last_s) = entries.first().zip(entries.last()).map_or((0.0, 0.0), |(a, b)| (a.at_s, b.at_s));
    ensure!(
        entries.is_sorted_by(|a, b| a.at_s <= b.at_s) && first_s >= 0.0,
        "its entries are not in order of time"
    );
    ensure!(
        (0.0..LONGEST_RUN_S).contains(whole_from_s) && last_s - whole_from_s < LONGEST_CAPTURE_S,
        "its times span more than a capture can"
    );
    let config = Config::from_json(&capture.settings)?;
    let device = Device::fitted(&config).find(|device| device.name() == capture.device);
    let device = device.context("its device is not among its settings")?;
    let run = |(start_s, answers_ahead_s): (f64, f64)| {
        let runtime =
            tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build()?;
        anyhow::Ok(runtime.block_on(compare(&config, device, &capture.excerpt, start_s, answers_ahead_s)))
    };
    let runs =
        attempts(&config, device, &capture.excerpt).into_iter().map(run).collect::<Result<Vec<_>>>()?;
    // It is chosen by the driver's requests alone, never by its readings.
    Ok(runs.into_iter().min_by(|a, b| a.out_of_step_s.total_cmp(&b.out_of_step_s)).unwrap_or_default())
}

/// What a capture leaves open: when the driver is started, and how long answers lay unread.
fn attempts(config: &Config, device: Device, excerpt: &Excerpt) -> Vec<(f64, f64)> {
    let period_s = config.period().as_secs_f64();
    let starts_s: Vec<f64> = if excerpt.whole_from_s == 0.0 {
        // A port that is `auto` is opened only once it has been found.
        vec![first_sign(&excerpt.entries).map_or(0.0, |first| first.at_s)]
    } else if trace::exchanges(&excerpt.entries).next().is_none() {
        vec![excerpt.whole_from_s]
    } else {
        let ticks = 0..(LONGEST_CYCLE_S / period_s).ceil() as u32;
        ticks.map(|ticks| excerpt.whole_from_s - RUN_UP_S - f64::from(ticks) * period_s).collect()
    };
    // The master of a prompt bus sleeps through the gap after a reply too.
    let bus = config.irradiance.as_ref().filter(|_| device == Device::Irradiance);
    let unread_s = [Some(0.0), bus.map(|bus| frame_gap(bus.baud, bus.gap_ms).as_secs_f64())];
    let with_each =
        |start_s| unread_s.into_iter().flatten().map(move |unread_s| (start_s, AHEAD_S + unread_s));
    starts_s.into_iter().flat_map(with_each).collect()
}

async fn compare(
    config: &Config,
    device: Device,
    excerpt: &Excerpt,
    start_s: f64,
    answers_ahead_s: f64,
) -> Replay {
    let (post, sensors) = (Post::new(Pace::starting_now(config.period())), device.sensors(config));
    let compared_from_s = if excerpt.whole_from_s == 0.0 { 0.0 } else { excerpt.whole_from_s + WARM_UP_S };
    let recording = Arc::new(Recording::new(excerpt, post.pace, answers_ahead_s));
    let ports = recording.ports();
    let (pace, driver) = (post.pace, (device.description().task)(config, &ports, post.clone()));
    tokio::spawn(async move {
        pace.sleep_until(seconds(start_s)).await;
        if let Some(driver) = driver {
            driver.await;
        }
    });
    let mut comparisons = Vec::new();
    for Entry { at_s, event } in excerpt.whole().iter().filter(|entry| entry.at_s >= compared_from_s) {
        let Event::Tick { seq, readings: logged } = event else { continue };
        pace.sleep_until(seconds(*at_s)).await;
        let tick = Tick { seq: *seq, uptime: seconds(*at_s), system: None };
        let replayed = tick_in_words(device, &sensors, tick, &post.readings.locked());
        comparisons.extend(sensors.iter().zip(logged).zip(replayed).map(|((sensor, logged), replayed)| {
            Comparison { at_s: *at_s, sensor: sensor.word(), logged: logged.clone(), replayed }
        }));
    }
    Replay { readings: comparisons, ..std::mem::take(&mut *recording.replay.locked()) }
}
