//! How a car is used: some typical days, each with where it stands and where it drives.

use std::ops::Range;

use chrono::Datelike;
use vipv_log::record::zone::Zone;
use vipv_log::spells::Pose;
pub use vipv_log::units::durations::DAY_S;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;
use vipv_model::caveat::Caveat;

const YEAR_DAYS: f64 = 365.25;

// These are by judgement.
/// A day is simulated as one within so many days of its date, if so many were logged.
const NEAR_DAYS: f64 = 45.0;
const ENOUGH_NEAR_DAYS: usize = 8;
/// A day's driving is kept in at most so many steps, which bounds the memory.
const DRIVE_STEPS_A_DAY: usize = 400;

/// How it is known where the car stood.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Evidence {
    Logged,
    /// The logger was off, and woke where it had stopped.
    LoggerOff,
    /// It woke elsewhere. The car is taken to stand half of the time at either end.
    Unknown,
}

/// Times are seconds since the day began.
#[derive(Clone, Copy, Debug)]
pub struct Stop {
    pub from_s: f64,
    pub to_s: f64,
    pub pose: Pose,
    /// Its number among [`Usage::places`].
    pub place: usize,
    pub evidence: Evidence,
}

/// Some seconds of a drive.
#[derive(Clone, Copy, Debug)]
pub struct DriveStep {
    pub at_s: f32,
    pub seconds: f32,
    pub speed_mps: f32,
    pub pose: Pose,
}

impl DriveStep {
    /// One step with the time and distance of all of these, at the place of the chosen one.
    pub fn merged(steps: &[Self], chosen: usize) -> Self {
        let seconds: f32 = steps.iter().map(|step| step.seconds).sum();
        let metres: f32 = steps.iter().map(|step| step.seconds * step.speed_mps).sum();
        Self { seconds, speed_mps: if seconds > 0.0 { metres / seconds } else { 0.0 }, ..steps[chosen] }
    }

    /// In at most `count` runs of equal length.
    pub fn runs(steps: &[Self], count: usize) -> impl Iterator<Item = &[Self]> {
        steps.chunks(steps.len().div_ceil(count).max(1))
    }

    pub fn thinned(steps: &[Self]) -> Vec<Self> {
        Self::runs(steps, DRIVE_STEPS_A_DAY).map(|run| Self::merged(run, run.len() / 2)).collect()
    }
}

#[derive(Clone, Debug, Default)]
pub struct Day {
    /// Days since 1970. A plan's days are those of any week.
    pub number: i64,
    pub stops: Vec<Stop>,
    pub driving: Vec<DriveStep>,
}

#[derive(Clone, Debug)]
pub struct Place {
    pub name: Option<String>,
    pub position: Position,
    pub is_garage: bool,
}

#[derive(Default)]
pub struct Usage {
    pub vehicle: String,
    /// Days begin this long before UTC's.
    pub zone_s: f64,
    /// In its place, for a plan whose clock follows summer time.
    pub named_zone: Option<Zone>,
    pub is_plan: bool,
    pub days: Vec<Day>,
    pub places: Vec<Place>,
    /// Of how it was made.
    pub caveats: Vec<Caveat>,
}

/// From 0 for Monday. 1970 began on a Thursday.
pub fn weekday(day: i64) -> usize {
    (day + 3).rem_euclid(7) as usize
}

/// From 0 for January.
pub fn month_of(day: i64) -> usize {
    Utc::start_of_day(day).date().month0() as usize
}

pub fn is_weekend(day: i64) -> bool {
    weekday(day) >= 5
}

/// How far two days lie apart in the calendar, whatever their years.
pub fn calendar_distance_days(one: i64, other: i64) -> f64 {
    let ahead = ((one - other) as f64).rem_euclid(YEAR_DAYS);
    ahead.min(YEAR_DAYS - ahead)
}

impl Usage {
    /// When that day's clock reads 00:00, by the offset that it has at noon.
    pub fn midnight(&self, day: i64) -> Utc {
        let local = Utc::start_of_day(day);
        let noon =
            self.named_zone.as_ref().and_then(|zone| zone.to_utc(local.plus_seconds(DAY_S / 2.0), None));
        noon.map_or(local.plus_seconds(-self.zone_s), |noon| noon.plus_seconds(-DAY_S / 2.0))
    }

    /// Where the first day begins.
    pub fn home(&self) -> Option<Position> {
        let first_pose =
            |day: &Day| day.stops.first().map(|stop| stop.pose).or(day.driving.first().map(|step| step.pose));
        self.days.iter().find_map(first_pose).map(|pose| pose.position)
    }

    /// For each of these days, the one that stands for it: itself if it was logged, or else the candidate that has
    /// been used least.
    pub fn source_days(&self, days: Range<i64>) -> Vec<usize> {
        let mut uses = vec![0u32; self.days.len()];
        let choose = |day: i64| {
            let itself = self.days.iter().position(|logged| logged.number == day);
            let chosen =
                itself.or_else(|| self.candidates(day).into_iter().min_by_key(|&at| uses[at])).unwrap_or(0);
            uses[chosen] += 1;
            chosen
        };
        days.map(choose).collect()
    }

    /// The days of its kind, without those of a far season where nearer ones abound.
    fn candidates(&self, day: i64) -> Vec<usize> {
        let kind = |day: i64| if self.is_plan { weekday(day) } else { usize::from(is_weekend(day)) };
        let all = 0..self.days.len();
        let alike: Vec<usize> = all.clone().filter(|&at| kind(self.days[at].number) == kind(day)).collect();
        let is_near = |at: &usize| calendar_distance_days(self.days[*at].number, day) <= NEAR_DAYS;
        let near: Vec<usize> = alike.iter().copied().filter(is_near).collect();
        if near.len() >= ENOUGH_NEAR_DAYS {
            near
        } else if alike.is_empty() {
            all.collect()
        } else {
            alike
        }
    }
}
