//! The heading from tick to tick: driving, reversing, parked, and across a restart.

use serde::{Deserialize, Serialize};

use super::SURE_COURSE_MPS;
use super::calibrator::{Calibrator, Refusal};
use super::field_map::Field;
use crate::record::HeadingSource;
use crate::units::angle::{Bearing, MagneticBearing};
use crate::units::position::Position;

/// Below this a receiver's course is empty, frozen, zero or random.
const LEAST_COURSE_MPS: f64 = 1.5;
/// A slow course this far from the nose is the car going backwards.
const REVERSING_DEG: f64 = 120.0;
/// Further than this from the last course, the car has moved unseen, and that course is no guide.
const MANOEUVRE_M: f64 = 50.0;

#[derive(Clone, Copy, Default)]
pub struct Clues {
    pub position: Option<Position>,
    pub speed_mps: Option<f64>,
    pub course: Option<Bearing>,
    pub field_ut: Option<[f64; 3]>,
    pub declination_deg: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Heading {
    pub bearing: Bearing,
    pub source: HeadingSource,
    /// Not fit to train on.
    pub doubtful: bool,
    pub field_disturbed: bool,
}

/// The last good course, with the field and place that went with it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Anchor {
    heading: Bearing,
    field_ut: Option<[f64; 3]>,
    position: Option<Position>,
}

/// What outlasts a restart.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Memory {
    calibrator: Calibrator,
    anchor: Option<Anchor>,
    last: Option<Bearing>,
}

pub struct HeadingTracker {
    pub memory: Memory,
    mounting_deg: f64,
}

impl HeadingTracker {
    /// `mounting_deg` is how far the chip's X axis points clockwise from the nose. Calibration makes it moot.
    pub fn new(memory: Memory, mounting_deg: f64) -> Self {
        Self { memory, mounting_deg }
    }

    pub fn calibration(&self) -> &'static str {
        match &self.memory.calibrator {
            calibrator if calibrator.knows_every_direction() => "calibrated",
            calibrator if calibrator.is_calibrated() => "calibrated for some directions; drive a full circle",
            _ => "not yet calibrated; it learns while the car is driven",
        }
    }

    pub fn update(&mut self, clues: &Clues, seconds: f64) -> Option<Heading> {
        let speed = clues.speed_mps.unwrap_or(0.0);
        let heading = match clues.course.filter(|_| speed >= LEAST_COURSE_MPS) {
            Some(course) => Some(self.on_the_move(clues, course, speed, seconds)),
            None => self.standing(clues),
        };
        self.memory.last = heading.map(|heading| heading.bearing);
        heading
    }

    fn on_the_move(&mut self, clues: &Clues, course: Bearing, speed: f64, seconds: f64) -> Heading {
        let opposes =
            |before: Heading| !before.doubtful && course.turn_from(before.bearing).abs() > REVERSING_DEG;
        let reversing = speed < SURE_COURSE_MPS && self.standing(clues).is_some_and(opposes);
        if let Some(field) = clues.field_ut.filter(|_| speed > SURE_COURSE_MPS) {
            let course = MagneticBearing::from_true(course, clues.declination_deg);
            self.memory.calibrator.learn(course, field.into(), seconds.min(1.0));
        }
        let bearing = course.turned(if reversing { 180.0 } else { 0.0 });
        self.memory.anchor =
            Some(Anchor { heading: bearing, field_ut: clues.field_ut, position: clues.position });
        Heading { bearing, source: HeadingSource::Gps, doubtful: false, field_disturbed: false }
    }

    fn standing(&self, clues: &Clues) -> Option<Heading> {
        let has_moved = |anchor: &Anchor| {
            anchor.position.zip(clues.position).is_some_and(|(a, b)| a.metres_to(b) > MANOEUVRE_M)
        };
        let anchor = self.memory.anchor.filter(|anchor| !has_moved(anchor));
        let calibrated = |field: [f64; 3]| {
            self.memory
                .calibrator
                .heading(Field::from(field))
                .map(|heading| heading.to_true(clues.declination_deg))
        };
        let held = |field_disturbed| {
            let (source, doubtful) = (HeadingSource::Held, anchor.is_none());
            self.memory.last.map(|bearing| Heading { bearing, source, doubtful, field_disturbed })
        };
        let Some(field) = clues.field_ut else { return held(false) };
        let then = anchor.and_then(|anchor| Some((anchor.heading, anchor.field_ut?)));
        // The change since the last course cancels most of what the calibration gets wrong here.
        let (bearing, doubtful) = match (calibrated(field), then) {
            (Err(Refusal::Disturbed), _) => return held(true),
            (Ok(now), Some((course, before))) => {
                (calibrated(before).map_or(now, |before| course.turned(now.turn_from(before))), false)
            }
            (Ok(now), None) => (now, false),
            (Err(Refusal::Uncalibrated), Some((course, before))) => {
                let turn = self.raw(field, clues).turn_from(self.raw(before, clues));
                (course.turned(turn), (Field::from(field) - Field::from(before)).norm() > 4.0)
            }
            (Err(Refusal::Uncalibrated), None) => (self.raw(field, clues), true),
        };
        Some(Heading { bearing, source: HeadingSource::Compass, doubtful, field_disturbed: false })
    }

    /// For a level chip with Z up, and no iron near it.
    fn raw(&self, [x, y, _]: [f64; 3], clues: &Clues) -> Bearing {
        MagneticBearing::from_degrees(y.atan2(x).to_degrees() - self.mounting_deg)
            .to_true(clues.declination_deg)
    }
}
