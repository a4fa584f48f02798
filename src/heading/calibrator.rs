//! The compass calibration, refitted sample by sample while the car is driven.

use nalgebra::Matrix3;
use serde::{Deserialize, Serialize};
use vipv_log::units::angle::MagneticBearing;

use super::field_map::{Field, FieldMap, Sums};

/// In seconds of driving.
const MEMORY_S: f64 = 400.0;
const LEAST_S: f64 = 30.0;
/// A residual this large is a disturbance; if it lasts, it is a new offset.
const JUMP_UT: f64 = 15.0;
const JUMP_LASTS_S: f64 = 3.0;
/// Of the headings' variance: enough for the arc that was driven, and for the whole circle.
const ARC_SPREAD: f64 = 0.02;
const CIRCLE_SPREAD: f64 = 0.08;
const LEVERAGE_LIMIT: f64 = 100.0;
const NOISE_FLOOR: f64 = 0.1;
const LEAST_NOISE_UT: f64 = 1.2;
/// A slope or a changed load costs this much, however well the map fitted.
const LEAST_SD_DEG: f64 = 2.5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refusal {
    Uncalibrated,
    Disturbed,
}

#[derive(Clone, Copy)]
pub struct Reading {
    pub heading: MagneticBearing,
    /// What the map leaves unexplained on the road, as an angle.
    pub sd_deg: f64,
    /// How much further than usual this field lies off the map, as an angle.
    pub misfit_deg: f64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Calibrator {
    sums: Sums,
    current: Option<FieldMap>,
    /// The last map that saw the whole circle. It keeps the shape through a long straight road.
    circle: Option<FieldMap>,
    #[serde(skip)]
    disturbed_s: f64,
    #[serde(skip)]
    pub offset_changes: u32,
}

impl Calibrator {
    /// Takes a sure course and the field read with it, which stand for this many seconds.
    pub fn learn(&mut self, course: MagneticBearing, field: Field, seconds: f64) {
        let mut noise = Matrix3::identity();
        if let Some(current) = &mut self.current {
            let residual = current.residual(course, field);
            // A turn into a direction not yet seen also gives a large residual, and is to be learnt from.
            let is_familiar = self.circle.is_some() || self.sums.leverage(course) < LEVERAGE_LIMIT;
            if residual.norm() > JUMP_UT && is_familiar {
                self.disturbed_s += seconds;
                if self.disturbed_s >= JUMP_LASTS_S {
                    self.sums.shift(residual);
                    current.map.set_column(2, &(current.map.column(2) + residual));
                    (self.disturbed_s, self.offset_changes) = (0.0, self.offset_changes + 1);
                }
                return;
            }
            let share = if is_familiar { seconds / (self.sums.weight() + seconds) } else { 0.0 };
            noise = current.noise + (residual * residual.transpose() - current.noise) * share;
        }
        self.disturbed_s = 0.0;
        self.sums.add(course, field, seconds, 1.0 - seconds / MEMORY_S);
        let map = self.sums.solve(self.circle.as_ref()).filter(|_| self.sums.weight() >= LEAST_S / 3.0);
        self.current = map.map(|map| FieldMap { map, noise });
        if self.sums.spread().0 >= CIRCLE_SPREAD && self.is_calibrated() {
            self.circle.clone_from(&self.current);
        }
    }

    pub fn knows_every_direction(&self) -> bool {
        self.circle.is_some()
    }

    pub fn is_calibrated(&self) -> bool {
        let seen_enough =
            self.circle.is_some() || (self.sums.weight() >= LEAST_S && self.sums.spread().1 >= ARC_SPREAD);
        seen_enough && self.current.as_ref().is_some_and(FieldMap::swings)
    }

    pub fn read(&self, field: Field) -> Result<Reading, Refusal> {
        let map = self.current.as_ref().filter(|_| self.is_calibrated()).ok_or(Refusal::Uncalibrated)?;
        let heading = map.heading(field, NOISE_FLOOR);
        let (off_ut, noise_ut) = (map.residual(heading, field).norm(), map.noise.trace().sqrt());
        let is_far = off_ut > (6.0 * noise_ut).max(8.0);
        let (sd_deg, ut_per_deg) = map.precision(heading);
        match self.circle {
            Some(_) if is_far => Err(Refusal::Disturbed),
            None if is_far || self.sums.leverage(heading) > LEVERAGE_LIMIT => Err(Refusal::Uncalibrated),
            _ => Ok(Reading {
                heading,
                sd_deg: sd_deg.max(LEAST_SD_DEG),
                misfit_deg: (off_ut - 1.2 * noise_ut.max(LEAST_NOISE_UT)).max(0.0) / ut_per_deg,
            }),
        }
    }
}
