//! How a car is used: some typical days, each with where it stands and where it drives.

use vipv_log::spells::Pose;
use vipv_log::units::position::Position;

pub const DAY_S: f64 = 86_400.0;
/// Stops this near each other are one parking place.
const PLACE_M: f64 = 70.0;

/// How it is known where the car stood.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Evidence {
    Logged,
    /// The logger was off, and woke where it had stopped.
    Woke,
    /// It woke elsewhere. The car is taken to stand half of the time at either end.
    Unknown,
}

/// Times are seconds since the day began.
#[derive(Clone, Copy, Debug)]
pub struct Stand {
    pub from_s: f64,
    pub to_s: f64,
    pub pose: Pose,
    pub place: usize,
    pub evidence: Evidence,
}

#[derive(Clone, Copy, Debug)]
pub struct Passage {
    pub at_s: f32,
    pub seconds: f32,
    pub speed_mps: f32,
    pub pose: Pose,
}

#[derive(Clone, Debug, Default)]
pub struct Day {
    /// Days since 1970. A plan's days are those of any week.
    pub number: i64,
    pub stands: Vec<Stand>,
    pub passages: Vec<Passage>,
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
    pub is_plan: bool,
    pub days: Vec<Day>,
    pub places: Vec<Place>,
}

/// From 0 for Monday.
pub fn weekday(day: i64) -> usize {
    (day + 3).rem_euclid(7) as usize
}

pub fn is_weekend(day: i64) -> bool {
    weekday(day) >= 5
}

impl Usage {
    pub fn place_at(&mut self, position: Position) -> usize {
        self.places.iter().position(|place| place.position.metres_to(position) < PLACE_M).unwrap_or_else(
            || {
                self.places.push(Place { name: None, position, is_garage: false });
                self.places.len() - 1
            },
        )
    }

    pub fn home(&self) -> Option<Position> {
        let poses = self.days.iter().flat_map(|day| {
            day.stands.iter().map(|stand| stand.pose).chain(day.passages.iter().map(|passage| passage.pose))
        });
        poses.map(|pose| pose.position).next()
    }

    /// For each of these days, the one that stands for it: itself if it was logged, or else a day of its kind.
    /// All days of a kind take their turn, but for those of a far season where nearer ones abound.
    pub fn assign(&self, days: std::ops::Range<i64>) -> Vec<usize> {
        const NEAR_DAYS: f64 = 45.0;
        const ENOUGH: usize = 8;
        let mut turns = vec![0u32; self.days.len()];
        let choose = |day: i64| {
            let is_alike = |other: &Day| {
                if self.is_plan {
                    weekday(other.number) == weekday(day)
                } else {
                    is_weekend(other.number) == is_weekend(day)
                }
            };
            let apart =
                |at: &usize| ((self.days[*at].number - day) as f64 + 182.625).rem_euclid(365.25) - 182.625;
            let alike: Vec<usize> = (0..self.days.len()).filter(|&at| is_alike(&self.days[at])).collect();
            let near: Vec<usize> = alike.iter().copied().filter(|at| apart(at).abs() <= NEAR_DAYS).collect();
            let itself = alike.iter().copied().find(|&at| self.days[at].number == day);
            let pool = if near.len() >= ENOUGH {
                near
            } else if alike.is_empty() {
                (0..self.days.len()).collect()
            } else {
                alike
            };
            let chosen = itself.or_else(|| pool.into_iter().min_by_key(|&at| turns[at])).unwrap_or(0);
            turns[chosen] += 1;
            chosen
        };
        days.map(choose).collect()
    }
}
