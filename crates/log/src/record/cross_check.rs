//! Columns that must agree: uptime with time, speed with distance, light with the sun.

use super::flag::{Reason, Subject};
use super::unit::SPEEDS;
use super::{Column, ReadSummary, Row};
use crate::sky::Sun;
use crate::units::position::Position;
use crate::units::time::Utc;

const CLOCK_TOLERANCE_S: f64 = 3.0;
/// Speed is held against steps that are this short and fast, once they add up to this far.
const SHORT_STEP_S: f64 = 30.0;
/// Longer steps cut corners, so they can only show a speed that is far too high.
const LONG_STEP_S: f64 = 600.0;
/// A step that differs by this factor from the others holds a glitch, and says nothing of the unit.
const GLITCH: f64 = 4.0;
const MOVING_MPS: f64 = 3.0;
const LEAST_M: f64 = 50.0;
const SURE_M: f64 = 500.0;
/// The sun is placed anew after this time; it moves a degree and a quarter in it.
const SUN_LASTS_S: f64 = 300.0;

/// A row's time, position, speed, and time less uptime.
type Moment = (Utc, Option<Position>, Option<f64>, Option<f64>);

#[derive(Default)]
pub struct CrossCheck {
    last: Option<Moment>,
    clock_slips: u64,
    /// By the speeds, and by the positions.
    metres: [f64; 2],
    metres_in_long_steps: [f64; 2],
    sun: Option<(Utc, Sun)>,
    /// Of the looks at the sun: those with light, with more than the sun can give, with the sun high, and with light then.
    looks: [u64; 4],
    first_too_bright: Option<Utc>,
}

impl CrossCheck {
    pub fn add(&mut self, row: &Row) {
        let Some(time) = row.time else { return };
        let (position, speed) = (row.position(), row.get(Column::Speed));
        let start_s =
            row.get(Column::Uptime).filter(|_| !row.run.is_empty()).map(|uptime_s| time.seconds() - uptime_s);
        let Some((then, there, then_speed, then_start_s)) =
            self.last.replace((time, position, speed, start_s))
        else {
            return;
        };
        let step_s = time.seconds_since(then);
        let slips = start_s
            .zip(then_start_s)
            .is_some_and(|(now, then)| (now - then).abs() > CLOCK_TOLERANCE_S + 1e-3 * step_s);
        self.clock_slips += u64::from(slips && !row.is_flagged(Subject::Clock, Reason::Step));
        if let (Some(here), Some(there), Some(speed), Some(then_speed)) = (position, there, speed, then_speed)
            && step_s > 0.0
            && step_s <= LONG_STEP_S
            && speed > 0.0
        {
            let (by_speed, metres) = (step_s * (speed + then_speed) / 2.0, there.metres_to(here));
            let sums = if step_s <= SHORT_STEP_S { &mut self.metres } else { &mut self.metres_in_long_steps };
            let is_glitch = speed.max(then_speed) > GLITCH * speed.min(then_speed)
                || (sums[1] >= LEAST_M && by_speed / metres > GLITCH * sums[0] / sums[1]);
            if (MOVING_MPS..90.0).contains(&(metres / step_s)) && !is_glitch {
                *sums = [sums[0] + by_speed, sums[1] + metres];
            }
        }
    }

    /// The unit that the speeds seem to have in place of m/s, and its size.
    pub fn speed_unit(&self) -> Option<(&'static str, f64)> {
        let size = Some(self.metres[1] / self.metres[0])
            .filter(|size| self.metres[1] >= LEAST_M && !(0.6..1.6).contains(size))?;
        let scaled = [("tenths", 0.1), ("hundredths", 0.01), ("thousandths", 0.001)];
        let misfit = |(_, known): &(&str, f64)| (size / known).ln().abs();
        SPEEDS
            .into_iter()
            .chain(scaled)
            .min_by(|a, b| misfit(a).total_cmp(&misfit(b)))
            .filter(|unit| misfit(unit) < 0.12)
    }

    /// The sun's height at a row with light, in degrees.
    pub fn look_at_sun(&mut self, row: &Row) -> Option<f64> {
        let time = row.time?;
        if self.sun.as_ref().is_none_or(|(then, _)| time.seconds_since(*then).abs() >= SUN_LASTS_S) {
            let (roof, sun) =
                (row.get(Column::Roof).filter(|wm2| *wm2 < 6000.0)?, Sun::at(time, row.position()?)?);
            // The limit of what is physically possible that radiation networks use, less its allowance for the night.
            let is_too_bright = roof > 1.5 * 1361.0 * sun.cos_zenith.max(0.0).powf(1.2) + 60.0;
            let is_high = sun.elevation_deg > 20.0;
            self.looks
                .iter_mut()
                .zip([roof > 50.0, is_too_bright, is_high && roof > 0.0, is_high && roof > 2.0])
                .for_each(|(count, holds)| *count += u64::from(holds));
            self.first_too_bright = self.first_too_bright.or(is_too_bright.then_some(time));
            self.sun = Some((time, sun));
        }
        self.sun.as_ref().map(|(_, sun)| sun.elevation_deg)
    }

    pub fn tell(&self, vehicle: &str, summary: &mut ReadSummary) {
        let of = if vehicle.is_empty() { String::new() } else { format!("{}: ", vehicle.escape_debug()) };
        let (ratio, [lit, too_bright, high, lit_when_high]) = (self.metres[0] / self.metres[1], self.looks);
        if self.clock_slips > 0 {
            summary.find(format!("{of}time_utc and uptime_s disagree at {} steps, so one of them has been changed; time_utc is used", self.clock_slips));
        }
        if let Some((unit, _)) = self.speed_unit() {
            summary.find(format!("{of}by the positions, speed_mps is in {unit}, and has been converted"));
        } else if self.metres[1] >= SURE_M && !(0.7..1.4).contains(&ratio) {
            summary.find(format!("{of}speed_mps gives {ratio:.2} times the distance that the positions give; one of them is wrong, and the speed is used"));
        } else if let [by_speed, metres] = self.metres_in_long_steps
            && metres >= SURE_M
            && self.metres[1] < SURE_M
            && by_speed > 1.8 * metres
        {
            summary.find(format!("{of}speed_mps gives {:.1} times the distance that the positions give. If it is in km/h, give --map speed_mps=COLUMN:km/h", by_speed / metres));
        }
        if let Some(first) = self.first_too_bright.filter(|_| too_bright * 50 > lit) {
            summary.find(format!(
                "{of}roof_wm2 is brighter than the sun allows in {:.0} % of the lit time, first at {}. The times may be local (see --map zone=), the position wrong, or the light in another unit",
                100.0 * too_bright as f64 / lit as f64,
                first.plain()
            ));
        }
        if high >= 6 && lit_when_high == 0 {
            summary.find(format!("{of}roof_wm2 stays under 2 with the sun high. If it is in kW/m2, give --map roof_wm2=COLUMN:kW/m2"));
        }
    }
}
