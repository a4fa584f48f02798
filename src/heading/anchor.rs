//! The last measured heading, and the two ways from it to the present: by reckoning, and by the compass.

use serde::{Deserialize, Serialize};
use vipv_log::units::angle::{Bearing, MagneticBearing};
use vipv_log::units::position::Position;

use super::calibrator::{Calibrator, Refusal};
use super::direction::{CERTAIN, SURE, UNWATCHED};
use super::field_map::Field;
use super::travel::Reckoning;
use super::{DOUBTFUL_DEG, UNKNOWN_DEG};

/// A sound compass is never off by more.
pub const GREATEST_COMPASS_ERROR_DEG: f64 = 45.0;
/// What the calibration gets wrong stays much the same over this distance, and through this turn.
const ERROR_LASTS_M: f64 = 150.0;
const ERROR_LASTS_DEG: f64 = 150.0;
/// Iron that pulls the field off the map may pull it along the map this much further.
const PULL_PER_MISFIT: f64 = 2.5;
const COMPASS_JITTER_DEG: f64 = 1.2;
/// The Earth's horizontal field in middle latitudes, on the weak side, and a chip's noise.
const HORIZONTAL_UT: f64 = 17.0;
const FIELD_NOISE_UT: f64 = 1.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Basis {
    Reckoning,
    /// An uncalibrated compass, which tells little more than whether the car has turned.
    RawCompass,
    Compass,
}

#[derive(Clone, Copy, Debug)]
pub struct Belief {
    pub nose: Bearing,
    pub sd_deg: f64,
    /// The log-odds that the nose is not the tail.
    pub odds: f64,
    pub basis: Basis,
    pub field_disturbed: bool,
}

impl Belief {
    pub fn is_sure(&self) -> bool {
        self.sd_deg <= DOUBTFUL_DEG && self.odds >= SURE
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Anchor {
    pub heading: Bearing,
    pub field_ut: Option<[f64; 3]>,
    pub position: Option<Position>,
    /// These two defaults are for a file that does not say how sure it is.
    #[serde(default = "usual_sd_deg")]
    pub sd_deg: f64,
    #[serde(default = "unwatched")]
    pub odds: f64,
    #[serde(default)]
    pub since: Reckoning,
}

fn usual_sd_deg() -> f64 {
    3.0
}

fn unwatched() -> f64 {
    UNWATCHED
}

impl Anchor {
    pub fn new(belief: &Belief, field_ut: Option<[f64; 3]>, position: Option<Position>) -> Self {
        let Belief { nose: heading, sd_deg, odds, .. } = *belief;
        Self { heading, field_ut, position, sd_deg, odds, since: Reckoning::default() }
    }

    pub fn reckoned(&self) -> Belief {
        let (nose, sd_deg) = (self.heading.turned(self.since.turn_deg), self.sd_deg.hypot(self.since.sd_deg));
        Belief { nose, sd_deg, odds: self.odds, basis: Basis::Reckoning, field_disturbed: false }
    }
}

pub struct Compass<'a> {
    pub calibrator: &'a Calibrator,
    /// How far the chip's X axis points clockwise from the nose. Calibration makes it moot.
    pub mounting_deg: f64,
    pub declination_deg: f64,
    /// The error that iron seen a moment ago may cause, though the field now lies on the map.
    pub recent_pull_deg: f64,
}

impl Compass<'_> {
    /// What the anchor and this field say together. `metres` is how far away the anchor is.
    pub fn weigh(
        &self,
        anchor: Option<&Anchor>,
        field: [f64; 3],
        metres: f64,
        is_moving: bool,
    ) -> Option<Belief> {
        let reckoned = anchor.map(Anchor::reckoned);
        let refusal = match self.calibrated(anchor, field, metres) {
            Ok(compass) => {
                return Some(reckoned.map_or(compass, |reckoned| combined(reckoned, compass, is_moving)));
            }
            Err(refusal) => refusal,
        };
        // On the move the field also changes with the iron that goes by.
        let raw = anchor.filter(|_| !is_moving).and_then(|anchor| self.turned_since(anchor, field));
        match (refusal, reckoned) {
            (Refusal::Uncalibrated, Some(reckoned)) => Some(raw.unwrap_or(reckoned)),
            (Refusal::Uncalibrated, None) => {
                let (nose, basis) = (self.raw(field), Basis::RawCompass);
                Some(Belief { nose, sd_deg: UNKNOWN_DEG, odds: 0.0, basis, field_disturbed: false })
            }
            (Refusal::Disturbed, _) => reckoned.map(|held| Belief { field_disturbed: true, ..held }),
        }
    }

    /// The change since the anchor cancels most of what the calibration gets wrong here.
    fn calibrated(&self, anchor: Option<&Anchor>, field: [f64; 3], metres: f64) -> Result<Belief, Refusal> {
        let now = self.calibrator.read(field.into())?;
        let then =
            anchor.and_then(|anchor| Some((anchor, self.calibrator.read(anchor.field_ut?.into()).ok()?)));
        let (mut nose, mut variance) = (now.heading.to_true(self.declination_deg), now.sd_deg.powi(2));
        if let Some((anchor, then)) =
            then.filter(|(anchor, _)| anchor.sd_deg <= DOUBTFUL_DEG && anchor.odds >= SURE)
        {
            let before = then.heading.to_true(self.declination_deg);
            let (error, turn) = (anchor.heading.turn_from(before), nose.turn_from(before));
            if error.abs() < GREATEST_COMPASS_ERROR_DEG || anchor.odds > UNWATCHED {
                let kept = (-metres / ERROR_LASTS_M - turn.abs() / ERROR_LASTS_DEG).exp();
                let renewed = (1.0 - kept.powi(2)) * variance.max(error.powi(2));
                (nose, variance) = (nose.turned(kept * error), (kept * anchor.sd_deg).powi(2) + renewed);
            }
        }
        // Iron that was there at the last course is in that course's error already.
        let known_deg = then.filter(|_| metres < ERROR_LASTS_M).map_or(0.0, |(_, then)| then.misfit_deg);
        let pull_deg = (PULL_PER_MISFIT * (now.misfit_deg - known_deg).abs()).max(self.recent_pull_deg);
        let sd_deg = variance.sqrt().hypot(COMPASS_JITTER_DEG).hypot(pull_deg);
        Ok(Belief { nose, sd_deg, odds: CERTAIN, basis: Basis::Compass, field_disturbed: false })
    }

    /// The error that the iron in this field may cause.
    pub fn pull_deg(&self, field: [f64; 3]) -> f64 {
        match self.calibrator.read(field.into()) {
            Ok(reading) => PULL_PER_MISFIT * reading.misfit_deg,
            Err(Refusal::Disturbed) => GREATEST_COMPASS_ERROR_DEG,
            Err(Refusal::Uncalibrated) => 0.0,
        }
    }

    fn turned_since(&self, anchor: &Anchor, field: [f64; 3]) -> Option<Belief> {
        let before = anchor.field_ut?;
        let change_ut = ((Field::from(field) - Field::from(before)).norm() - FIELD_NOISE_UT).max(0.0);
        let likely_deg = (change_ut / HORIZONTAL_UT).to_degrees();
        let turn = self.raw(field).turn_from(self.raw(before)).clamp(-1.5 * likely_deg, 1.5 * likely_deg);
        let (nose, sd_deg) = (anchor.heading.turned(turn), anchor.sd_deg.hypot(likely_deg));
        Some(Belief { nose, sd_deg, odds: anchor.odds, basis: Basis::RawCompass, field_disturbed: false })
    }

    /// For a level chip with Z up, and no iron near it.
    fn raw(&self, [x, y, _]: [f64; 3]) -> Bearing {
        MagneticBearing::from_degrees(y.atan2(x).to_degrees() - self.mounting_deg)
            .to_true(self.declination_deg)
    }
}

/// Their mean by how sure each is. Where they cannot both be right, a clean compass has seen what reckoning has not.
fn combined(reckoned: Belief, compass: Belief, is_moving: bool) -> Belief {
    let apart_deg = reckoned.nose.turn_from(compass.nose);
    if apart_deg.abs() <= (3.0 * reckoned.sd_deg.hypot(compass.sd_deg)).min(90.0) {
        // Steering changes in jumps, so on the move a reckoning that has missed is worth less than it claimed.
        let variance = reckoned.sd_deg.powi(2) + if is_moving { apart_deg.powi(2) } else { 0.0 };
        let share = compass.sd_deg.powi(2) / (compass.sd_deg.powi(2) + variance);
        // Both start from the anchor, so together they are no surer than the better one.
        Belief {
            nose: compass.nose.turned(share * apart_deg),
            sd_deg: compass.sd_deg.min(reckoned.sd_deg),
            ..compass
        }
    } else if compass.sd_deg <= DOUBTFUL_DEG || !reckoned.is_sure() {
        compass
    } else {
        Belief { field_disturbed: true, ..reckoned }
    }
}
