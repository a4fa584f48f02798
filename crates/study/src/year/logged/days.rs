//! Lays a car's trace out as whole days, and fills the logger's silences with stops. The limits are by judgement.

use std::collections::{BTreeMap, BTreeSet};

use vipv_log::spells::{Pose, SAME_PLACE_M};
use vipv_log::units::durations::{HOUR_S, solar_zone_s};
use vipv_log::units::time::Utc;
use vipv_model::caveat::Caveat;

use super::garages;
use super::place_index::PlaceIndex;
use super::trace::{FinishedTrace, LoggedSpell, Movement};
use crate::year::usage::{DAY_S, Day, DriveStep, Evidence, Stop, Usage};

/// A car that drives off before its first fix gets beyond `SAME_PLACE_M`, at up to this speed.
const TOWN_SPEED_MPS: f64 = 15.0;
/// A shorter silence counts as logged.
const SHORT_SILENCE_S: f64 = 600.0;
/// After a longer one, the logger may as well have been out of the car.
const LONGEST_SILENCE_S: f64 = 15.0 * DAY_S;
/// A logger that logs less of a day than this is off while the car is parked.
const LEAST_LOGGED_S: f64 = 5.0 * HOUR_S;
/// Rows on fewer days, and on under half of those that are filled in, show no habit.
const ENOUGH_DAYS_WITH_ROWS: usize = 7;

pub fn usage(vehicle: String, trace: FinishedTrace) -> Usage {
    let mut layout = Layout::new(vehicle, &trace);
    layout.add_stops(&trace.spells);
    layout.add_driving(&trace.spells, trace.movements);
    let Layout { mut usage, mut index, days, days_with_rows, .. } = layout;
    let with_rows = days_with_rows.len();
    if with_rows < ENOUGH_DAYS_WITH_ROWS && 2 * with_rows < days.len() {
        usage.caveats.push(Caveat::FewDaysWithRows { with_rows, days: days.len() });
    }
    let thinned =
        |(number, day): (i64, Day)| Day { number, driving: DriveStep::thinned(&day.driving), ..day };
    usage.days = days.into_iter().map(thinned).collect();
    garages::mark(&mut usage, &mut index, &trace.darkness_checks);
    usage
}

fn day_of(local_s: f64) -> i64 {
    (local_s / DAY_S).floor() as i64
}

fn midnight_before(local_s: f64) -> f64 {
    day_of(local_s) as f64 * DAY_S
}

struct Layout {
    usage: Usage,
    index: PlaceIndex,
    days: BTreeMap<i64, Day>,
    days_with_rows: BTreeSet<i64>,
    is_off_when_parked: bool,
}

impl Layout {
    fn new(vehicle: String, FinishedTrace { spells, wakes_when_parked, .. }: &FinishedTrace) -> Self {
        let lon_deg = spells.first().map_or(0.0, |first| first.first_pose.position.lon_deg);
        let zone_s = solar_zone_s(lon_deg);
        let ends = spells.iter().flat_map(|one| [one.spell.first, one.spell.last]);
        let days_with_rows: BTreeSet<i64> = ends.map(|time| day_of(time.seconds() + zone_s)).collect();
        let logged_s: f64 = spells.iter().map(|one| one.spell.last.seconds_since(one.spell.first)).sum();
        Self {
            usage: Usage { vehicle, zone_s, ..Usage::default() },
            index: PlaceIndex::default(),
            days: BTreeMap::new(),
            is_off_when_parked: *wakes_when_parked || logged_s < LEAST_LOGGED_S * days_with_rows.len() as f64,
            days_with_rows,
        }
    }

    /// Since 1970, by the car's clock.
    fn local_s(&self, time: Utc) -> f64 {
        time.seconds() + self.usage.zone_s
    }

    fn add_stops(&mut self, spells: &[LoggedSpell]) {
        let mut before = None;
        for one in spells {
            let first_s = self.local_s(one.spell.first);
            match before.replace(one) {
                Some(before) => self.fill_silence(before, one),
                None => self.add_stop(midnight_before(first_s), first_s, one.first_pose, Evidence::Unknown),
            }
            if let Some(pose) = one.spell.stop {
                self.add_stop(first_s, self.local_s(one.spell.last), pose, Evidence::Logged);
            }
        }
        if let Some(last) = before {
            let last_s = self.local_s(last.spell.last);
            self.add_stop(last_s, midnight_before(last_s) + DAY_S, last.last_pose, Evidence::Unknown);
        }
    }

    fn fill_silence(&mut self, before: &LoggedSpell, after: &LoggedSpell) {
        let from_s = self.local_s(before.spell.last);
        let to_s = self.local_s(after.spell.first);
        let moved_m = before.last_pose.position.metres_to(after.first_pose.position);
        if to_s - from_s <= LONGEST_SILENCE_S && moved_m < SAME_PLACE_M + TOWN_SPEED_MPS * after.without_fix_s
        {
            let evidence =
                if to_s - from_s < SHORT_SILENCE_S { Evidence::Logged } else { Evidence::LoggerOff };
            self.add_stop(from_s, to_s, before.last_pose, evidence);
        } else {
            let middle_s = (from_s + to_s) / 2.0;
            self.add_stop(from_s, middle_s, before.last_pose, Evidence::Unknown);
            self.add_stop(middle_s, to_s, after.first_pose, Evidence::Unknown);
        }
    }

    fn add_stop(&mut self, from_s: f64, to_s: f64, pose: Pose, evidence: Evidence) {
        if to_s <= from_s {
            return;
        }
        let place = self.index.place_at(pose.position, &mut self.usage.places);
        // A logger that logs its stops would have logged a whole day of standing too, so such a day is missing.
        let needs_no_rows = self.is_off_when_parked && evidence == Evidence::LoggerOff;
        for number in day_of(from_s)..(to_s / DAY_S).ceil() as i64 {
            if needs_no_rows || self.days_with_rows.contains(&number) {
                let [from_s, to_s] =
                    [from_s, to_s].map(|seconds| (seconds - number as f64 * DAY_S).clamp(0.0, DAY_S));
                self.days.entry(number).or_default().stops.push(Stop { from_s, to_s, pose, place, evidence });
            }
        }
    }

    fn add_driving(&mut self, spells: &[LoggedSpell], movements: Vec<Movement>) {
        for Movement { time, pose, speed_mps, seconds } in movements {
            let begun = &spells[..spells.partition_point(|one| one.spell.first <= time)];
            if seconds > 0.0 && begun.last().is_some_and(|one| one.spell.stop.is_none()) {
                let local_s = self.local_s(time);
                let step = DriveStep {
                    at_s: local_s.rem_euclid(DAY_S) as f32,
                    seconds,
                    speed_mps: speed_mps as f32,
                    pose,
                };
                self.days.entry(day_of(local_s)).or_default().driving.push(step);
            }
        }
    }
}
