//! Measuring a parked day: the alarm wakes the logger, which samples the stop and powers off again.
//!
//! The sampler only marks rows. The clock is touched by the box's thread, and never under the state's lock.

#[cfg(test)]
mod ds3231;
mod plan;
#[cfg(test)]
mod tests;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use vipv_log::record::flag::{Reason, Subject};
use vipv_log::record::{Column, Row};
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use self::plan::{Budget, FIX_WAIT_S, daylight};
use super::notes::NoteWriter;
use super::run::Run;
use crate::board::alarm::Alarm;
use crate::config::Wake;
use crate::locked::Locked;
use crate::storage::Backlog;
use crate::storage::state::Document;

/// A start this long after the alarm was the alarm's doing. Some clocks count only minutes, and go off early.
const ON_TIME_S: std::ops::Range<i64> = -60..300;
/// The board must be off before the alarm comes.
const SHORTEST_SLEEP_S: f64 = 120.0;
const USUAL_BOOT_S: f64 = 30.0;
const CLOCK_RETRY: Duration = Duration::from_secs(3);
/// A first fix may be far out, and a burst of speed is no drive.
const MOVED_M: f64 = 150.0;
const DRIVING_MPS: f64 = 3.0;
const DRIVING_ROWS: u32 = 4;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Sleep {
    position: Position,
    /// By the alarm's clock, and in truth.
    due_s: i64,
    due: Utc,
    /// When the light was last measured, and how much daylight after that those rows stand for.
    since: Utc,
    covered_s: f64,
    has_ended: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Ledger {
    /// The solar day on which this was spent.
    day: i64,
    spent_ah: f64,
    last_wake_s: Option<f64>,
    sleep: Option<Sleep>,
    /// Why no alarm was set at the last power-off.
    failure: Option<String>,
}

impl Document for Ledger {
    const FILE: &str = "wake.json";
}

#[derive(Clone, Copy)]
struct Sample {
    began: Utc,
    rows_left: u32,
    each_s: f64,
    next: Option<Utc>,
    covered_s: f64,
}

#[derive(Default)]
struct State {
    ledger: Ledger,
    boot_s: f64,
    /// The time at which this run began, and the last position.
    began: Option<Utc>,
    position: Option<Position>,
    /// A row has had a time, so `began` is not from the alarm's clock.
    has_true_time: bool,
    /// The sleep that the alarm has ended, until the car is used.
    woke_from: Option<Sleep>,
    sample: Option<Sample>,
    fast_rows: u32,
    is_going_to_sleep: bool,
}

pub struct Waker {
    settings: Wake,
    run: Arc<Run>,
    backlog: Arc<Mutex<Backlog>>,
    note: NoteWriter,
    state: Mutex<State>,
    clock: Mutex<Clock>,
}

struct Clock {
    alarm: Alarm,
    stage: Stage,
}

#[derive(Clone, Copy)]
enum Stage {
    /// It is tried at this uptime. Its driver may be loaded long after the start.
    Untried(Duration),
    AwaitsGps,
    /// It has been corrected, or its alarm is set.
    Done,
}

impl State {
    fn spent_ah(&self, now: Utc, position: Position) -> f64 {
        if self.ledger.day == now.solar_day(position.lon_deg) { self.ledger.spent_ah } else { 0.0 }
    }
}

impl Waker {
    pub fn new(run: Arc<Run>, backlog: Arc<Mutex<Backlog>>, note: NoteWriter) -> Option<Self> {
        let settings = run.config.wake.clone()?;
        let clock = Clock { alarm: Alarm::at(&settings.clock), stage: Stage::Untried(Duration::ZERO) };
        let state =
            State { ledger: Ledger::latest(&*run.spool, &backlog), boot_s: USUAL_BOOT_S, ..State::default() };
        Some(Self { settings, run, backlog, note, state: state.into(), clock: clock.into() })
    }

    fn budget(&self, state: &State) -> Budget<'_> {
        Budget { settings: &self.settings, boot_s: state.boot_s }
    }

    /// Tries the alarm until it works, and then sets its clock once the time is known.
    pub fn look_at_clock(&self, uptime: Duration, system_uptime_s: f64) {
        let Clock { alarm, stage } = &mut *self.clock.locked();
        let uptime_s = uptime.as_secs_f64();
        match *stage {
            Stage::Untried(at) if at <= uptime => {
                match self.start(alarm, uptime_s, system_uptime_s - uptime_s) {
                    Ok(()) => *stage = Stage::AwaitsGps,
                    Err(error) => {
                        self.note.warn(&format!("parked days are not measured: {error:#}"));
                        *stage = Stage::Untried(uptime + CLOCK_RETRY);
                    }
                }
            }
            Stage::AwaitsGps if self.state.locked().has_true_time => {
                self.correct(alarm, uptime_s);
                *stage = Stage::Done;
            }
            _ => {}
        }
    }

    /// The alarm works by a wrong clock too, so this may fail.
    fn correct(&self, alarm: &Alarm, uptime_s: f64) {
        let may_set_clocks = self.run.config.gps.as_ref().is_some_and(|gps| gps.set_system_clock);
        let began = Some(self.state.locked())
            .filter(|state| state.has_true_time && may_set_clocks)
            .and_then(|state| state.began);
        if let Some(Err(error)) = began.map(|began| alarm.correct(began.plus_seconds(uptime_s))) {
            log::warn!("the alarm's clock cannot be set from GPS: {error:#}");
        }
    }

    /// Finds out whether the alarm works, and whether it began this run.
    fn start(&self, alarm: &Alarm, uptime_s: f64, boot_s: f64) -> Result<()> {
        let had_stopped = alarm.restart_if_stopped(Utc::now())?;
        alarm.set_in(3600).and_then(|_| alarm.clear())?;
        let began_s = alarm.now_s()? - uptime_s as i64;
        let mut ledger = self.state.locked().ledger.clone();
        let sleep = ledger.sleep.filter(|_| !had_stopped).map(|sleep| (sleep, began_s - sleep.due_s));
        let woke = sleep.filter(|(_, late_s)| ON_TIME_S.contains(late_s));
        let missed = sleep.filter(|(sleep, late_s)| *late_s >= ON_TIME_S.end && !sleep.has_ended);
        match (had_stopped && ledger.sleep.is_some(), ledger.failure.take(), missed) {
            (true, ..) => self.note.warn(
                "the clock stopped while the logger was off, and so did the alarm. Replace its coin cell",
            ),
            (_, Some(failure), _) => self.note.warn(&format!("the last stop was not measured: {failure}")),
            (_, _, Some((sleep, _))) => self.note.warn(&format!(
                "the alarm for {} did not wake the logger. Check its wiring, unless the battery was cut off",
                sleep.due.plain()
            )),
            _ => self.note.inform(&format!(
                "the alarm works; {:.2} of {} Ah were used on the last day with a stop",
                ledger.spent_ah, self.settings.budget_ah
            )),
        }
        ledger.sleep = woke.map(|(sleep, _)| Sleep { has_ended: true, ..sleep });
        ledger.save(&mut self.backlog.locked());
        let state = &mut *self.state.locked();
        // Only a wake is sure to follow a boot.
        state.boot_s = if woke.is_some() { boot_s.min(300.0) } else { USUAL_BOOT_S };
        state.began = state.began.or(woke.map(|(sleep, late_s)| sleep.due.plus_seconds(late_s as f64)));
        state.position = state.position.or(woke.map(|(sleep, _)| sleep.position));
        (state.woke_from, state.ledger) = (ledger.sleep, ledger);
        Ok(())
    }

    /// Somebody is using the car or the box.
    pub fn stay_awake(&self) {
        self.state.locked().woke_from = None;
    }

    /// Flags the rows of a wake, and gives its sample the time that it stands for.
    pub fn mark(&self, row: &mut Row, uptime: Duration) {
        let (state, uptime_s) = (&mut *self.state.locked(), uptime.as_secs_f64());
        state.began = row.time.map(|time| time.plus_seconds(-uptime_s)).or(state.began);
        state.has_true_time |= row.time.is_some();
        state.position = row.position().or(state.position);
        let Some(sleep) = state.woke_from else { return };
        let is_fast = row.get(Column::Speed).is_some_and(|speed| speed >= DRIVING_MPS);
        state.fast_rows = if is_fast { state.fast_rows + 1 } else { 0 };
        if state.fast_rows >= DRIVING_ROWS
            || row.position().is_some_and(|at| at.metres_to(sleep.position) > MOVED_M)
        {
            state.woke_from = None;
            return;
        }
        row.flag(Subject::Power, Reason::Woke);
        if let (None, Some(now), Some(_), Some(_)) =
            (state.sample, row.time, row.position(), row.get(Column::Roof))
            && uptime_s < FIX_WAIT_S
        {
            state.sample = Some(self.plan_sample(state, sleep, now, uptime_s));
        }
        if let Some(sample) = state.sample.as_mut().filter(|sample| sample.rows_left > 0) {
            sample.rows_left -= 1;
            row.set(Column::StandsFor, sample.each_s);
        }
    }

    /// A sample stands for the daylight from the last one's share up to halfway to the next.
    fn plan_sample(&self, state: &State, sleep: Sleep, now: Utc, uptime_s: f64) -> Sample {
        let (budget, awake_s) = (self.budget(state), uptime_s + self.settings.log_seconds);
        // Allows for a late tick at the end.
        let spent_ah = state.spent_ah(now, sleep.position) + budget.cost_ah(awake_s + 1.0);
        let next = budget.next_wake(now, sleep.position, spent_ah, awake_s);
        let covered_s = next.map_or(0.0, |next| daylight(now, next, sleep.position).seconds / 2.0);
        // The rows before the sample stand for their own time.
        let before_s = daylight(sleep.since, now, sleep.position).seconds - sleep.covered_s - uptime_s;
        let rows = (self.settings.log_seconds * self.run.config.rate_hz).floor().max(1.0);
        let each_s = ((before_s.max(0.0) + covered_s) / rows).max(self.run.pace.period.as_secs_f64());
        Sample { began: now, rows_left: rows as u32, each_s, next, covered_s }
    }

    /// True once, when a wake has its sample or has waited long enough for a fix.
    pub fn is_due_to_sleep(&self, uptime: Duration) -> bool {
        let (state, uptime_s) = (&mut *self.state.locked(), uptime.as_secs_f64());
        let is_over = state.sample.map_or(uptime_s >= FIX_WAIT_S, |sample| {
            sample.rows_left == 0 || uptime_s >= self.budget(state).longest_wake_s()
        });
        state.woke_from.is_some() && is_over && !std::mem::replace(&mut state.is_going_to_sleep, true)
    }

    /// Books this wake, and returns the next sleep and its length.
    fn book(&self, uptime_s: f64) -> Result<(Sleep, f64)> {
        let state = &mut *self.state.locked();
        let known = state.began.map(|began| began.plus_seconds(uptime_s)).zip(state.position);
        let (now, position) =
            known.context("there was no GPS fix, so the hours of daylight were not known")?;
        let (budget, is_wake) = (self.budget(state), state.woke_from.is_some());
        let spent_ah = state.spent_ah(now, position) + if is_wake { budget.cost_ah(uptime_s) } else { 0.0 };
        let last_wake_s = is_wake.then_some(uptime_s).or(state.ledger.last_wake_s);
        (state.ledger.day, state.ledger.spent_ah) = (now.solar_day(position.lon_deg), spent_ah);
        state.ledger.last_wake_s = last_wake_s;
        let (sample, usual_s) = (state.sample.filter(|_| is_wake), last_wake_s.unwrap_or(FIX_WAIT_S));
        let next = sample
            .and_then(|sample| sample.next)
            .or_else(|| budget.next_wake(now, position, spent_ah, usual_s));
        let seconds =
            next.context("wake.budget_ah does not cover one wake")?.seconds_since(now).max(SHORTEST_SLEEP_S);
        let (since, covered_s) = sample.map_or((now, 0.0), |sample| (sample.began, sample.covered_s));
        Ok((
            Sleep { position, due_s: 0, due: now.plus_seconds(seconds), since, covered_s, has_ended: false },
            seconds,
        ))
    }

    /// Sets the alarm for a power-off that follows in any case.
    pub fn sleep(&self, uptime: Duration, battery_is_low: bool) {
        let Clock { alarm, stage } = &mut *self.clock.locked();
        *stage = Stage::Done;
        // If this fails, so does setting the alarm, which is told.
        let _ = alarm.restart_if_stopped(Utc::now());
        self.correct(alarm, uptime.as_secs_f64());
        let planned = self.book(uptime.as_secs_f64());
        let set = if battery_is_low {
            alarm.clear().and(Err(anyhow::anyhow!("the battery was low")))
        } else {
            planned.and_then(|(sleep, seconds)| Ok(Sleep { due_s: alarm.set_in(seconds as i64)?, ..sleep }))
        };
        match &set {
            Ok(sleep) => self.note.inform(&format!("the alarm is set for {}", sleep.due.plain())),
            Err(error) => self.note.warn(&format!("no alarm is set: {error:#}")),
        }
        let (failure, ledger) =
            (set.as_ref().err().map(|error| format!("{error:#}")), self.state.locked().ledger.clone());
        Ledger { sleep: set.ok(), failure, ..ledger }.save(&mut self.backlog.locked());
    }
}
