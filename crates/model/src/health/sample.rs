//! A day's light, thinned to a few hundred passes through places. That is all that the judge needs of it.

use bytemuck::{Pod, Zeroable};
use vipv_log::record::flag::{Reason, Subject};
use vipv_log::record::{Column, HeadingSource, Row, Side, Surface};
use vipv_log::sky::{Light, PLAUSIBLE_WM2, Sun};
use vipv_log::units::angle::Bearing;
use vipv_log::units::position::{METRES_PER_DEGREE, Position};
use vipv_log::units::time::Utc;

use crate::usable::is_parked;

/// A place is a square of this size, and a sector of the heading.
const PLACE_M: f64 = 20.0;
const PLACE_DEG: f64 = 30.0;
/// A stop gives a sample this often, of this long.
const STOP_EVERY_S: f64 = 1800.0;
const LONGEST_PASS_S: f64 = 20.0;
const DRIVING_SAMPLES_A_DAY: usize = 224;
const STOP_SAMPLES_A_DAY: usize = 48;
/// Below these, the sensors' zero error and the horizon outweigh any fault.
const LEAST_WM2: f64 = 15.0;
const LEAST_ELEVATION_DEG: f64 = 5.0;
/// For so long after the roof has seen the sun, a dim roof may be in shade, and not under cloud.
const SUNSHINE_LASTS_S: f64 = 600.0;
const SUNNY_CLEARNESS: f64 = 0.55;
const MISSING: u16 = u16::MAX;
const AFTER_SUNSHINE: u32 = 1;
const PARKED: u32 = 2;
const SURE_HEADING: u32 = 4;

/// The mean of one pass through a place. It is packed, since years of them are held.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Sample {
    /// A hash.
    pub place: u32,
    /// All in tenths.
    light_wm2: [u16; 4],
    /// By a model, and not by the physics, which knows nothing of the place.
    predicted_wm2: [u16; 3],
    sun_from_nose_deg: u16,
    sun_elevation_deg: u16,
    clearness_pct: u16,
    /// Bits.
    state: u32,
}

fn unpacked(tenths: u16) -> Option<f32> {
    (tenths != MISSING).then(|| f32::from(tenths) / 10.0)
}

impl Sample {
    pub fn wm2(&self, surface: Surface) -> Option<f32> {
        unpacked(self.light_wm2[surface as usize])
    }

    pub fn predicted_wm2(&self, side: Side) -> Option<f32> {
        unpacked(self.predicted_wm2[side as usize])
    }

    pub fn leave_out(&mut self, surface: Surface) {
        self.light_wm2[surface as usize] = MISSING;
    }

    /// Clockwise from the nose, and above the horizon.
    pub fn sun_deg(&self) -> [f32; 2] {
        [self.sun_from_nose_deg, self.sun_elevation_deg].map(|tenths| f32::from(tenths) / 10.0)
    }

    pub fn clearness(&self) -> f32 {
        f32::from(self.clearness_pct) / 100.0
    }

    pub fn is_after_sunshine(&self) -> bool {
        self.state & AFTER_SUNSHINE != 0
    }

    pub fn is_parked(&self) -> bool {
        self.state & PARKED != 0
    }

    pub fn has_sure_heading(&self) -> bool {
        self.state & SURE_HEADING != 0
    }
}

/// Keeps the places with the least hashes, so that one day keeps those that another has kept.
pub fn thin(samples: &mut Vec<Sample>) {
    samples.sort_by_key(|sample| sample.place);
    let mut room = [DRIVING_SAMPLES_A_DAY, STOP_SAMPLES_A_DAY];
    samples.retain(|sample| {
        let room = &mut room[usize::from(sample.is_parked())];
        std::mem::replace(room, room.saturating_sub(1)) > 0
    });
}

pub fn add_to(samples: &mut Vec<Sample>, sample: Sample) {
    samples.push(sample);
    if samples.len() >= 2 * (DRIVING_SAMPLES_A_DAY + STOP_SAMPLES_A_DAY) {
        thin(samples);
    }
}

fn place_of(position: Position, heading: Bearing) -> u32 {
    let north = (position.lat_deg * METRES_PER_DEGREE / PLACE_M).floor();
    // By whole degrees, so that the squares stand in straight columns.
    let parallel = position.lat_deg.round().to_radians().cos();
    let east = (position.lon_deg * parallel * METRES_PER_DEGREE / PLACE_M).floor();
    // The sectors are centred on the points of the compass, along which many streets run.
    let sector = (heading.turned(PLACE_DEG / 2.0).degrees() / PLACE_DEG).floor();
    let mix = |hash: u64, part: f64| {
        let mixed = (hash ^ part as i64 as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        mixed ^ mixed >> 29
    };
    ([north, east, sector, 0.0].into_iter().fold(1, mix) >> 32) as u32
}

#[derive(Clone, Copy)]
struct Pass {
    place: u32,
    began: Utc,
    position: Position,
    heading: Bearing,
    is_parked: bool,
    has_sure_heading: bool,
    rows: f64,
    turn_deg: f64,
    /// NaN once a row has lacked it.
    light_wm2: [f64; 4],
    predicted_wm2: [f64; 3],
}

/// Follows one vehicle.
#[derive(Default)]
pub struct Sampler {
    pass: Option<Pass>,
    /// The last one of this stop. A parked receiver wanders, so its place holds for the whole stop.
    stop: Option<Pass>,
    sunshine_at: Option<Utc>,
}

impl Sampler {
    /// Returns the pass that this row has ended, with its solar day.
    pub fn push(&mut self, row: &Row, time: Utc, position: Position) -> Option<(i64, Sample)> {
        let heading = row.bearing(Column::Heading)?;
        let is_parked = is_parked(row);
        let stays = |stop: &Pass| {
            is_parked
                && stop.heading.turn_from(heading).abs() < PLACE_DEG
                && stop.position.metres_to(position) < PLACE_M
        };
        self.stop = self.stop.filter(stays);
        let place = self.stop.map_or_else(|| place_of(position, heading), |stop| stop.place);
        let goes_on = |pass: &Pass| pass.place == place && time.seconds_since(pass.began) < LONGEST_PASS_S;
        let ended = if self.pass.as_ref().is_some_and(goes_on) { None } else { self.finish() };
        if self.pass.is_none() && self.stop.is_none_or(|stop| time.seconds_since(stop.began) >= STOP_EVERY_S)
        {
            let has_sure_heading = row.heading_source != Some(HeadingSource::Held)
                && !row.is_flagged(Subject::Heading, Reason::Doubtful);
            self.pass = Some(Pass {
                place,
                began: time,
                position,
                heading,
                is_parked,
                has_sure_heading,
                rows: 0.0,
                turn_deg: 0.0,
                light_wm2: [0.0; 4],
                predicted_wm2: [0.0; 3],
            });
            self.stop = self.pass.filter(|_| is_parked);
        }
        if let Some(pass) = &mut self.pass {
            pass.rows += 1.0;
            pass.turn_deg += heading.turn_from(pass.heading);
            // A flagged value counts too, since a covered sensor is flagged as stuck.
            for (sum, surface) in pass.light_wm2.iter_mut().zip(Surface::ALL) {
                *sum += row
                    .get(surface.irradiance())
                    .filter(|wm2| PLAUSIBLE_WM2.contains(wm2))
                    .unwrap_or(f64::NAN);
            }
            let has_model = !matches!(row.model.as_str(), "" | "physics");
            for (sum, side) in pass.predicted_wm2.iter_mut().zip(Side::ALL) {
                *sum += row.get(side.prediction_columns()[0]).filter(|_| has_model).unwrap_or(f64::NAN);
            }
        }
        ended
    }

    pub fn finish(&mut self) -> Option<(i64, Sample)> {
        let pass = self.pass.take()?;
        let light_wm2 = pass.light_wm2.map(|sum| sum / pass.rows);
        let is_lit = light_wm2[0].is_finite() && light_wm2.iter().any(|&wm2| wm2 >= LEAST_WM2);
        let sun = is_lit
            .then(|| Sun::at(pass.began, pass.position))?
            .filter(|sun| sun.elevation_deg >= LEAST_ELEVATION_DEG)?;
        let clearness = Light::clearness(light_wm2[0], &sun);
        if clearness >= SUNNY_CLEARNESS {
            self.sunshine_at = Some(pass.began);
        }
        let is_after_sunshine =
            self.sunshine_at.is_some_and(|at| pass.began.seconds_since(at) <= SUNSHINE_LASTS_S);
        let tenths = |value: f64| if value.is_nan() { MISSING } else { (10.0 * value).round() as u16 };
        let bit = |is_set: bool, bit: u32| if is_set { bit } else { 0 };
        let heading = pass.heading.turned(pass.turn_deg / pass.rows);
        let sample = Sample {
            place: pass.place,
            light_wm2: light_wm2.map(tenths),
            sun_from_nose_deg: tenths(sun.azimuth.turned(-heading.degrees()).degrees()),
            sun_elevation_deg: tenths(sun.elevation_deg),
            predicted_wm2: pass.predicted_wm2.map(|sum| tenths(sum / pass.rows)),
            clearness_pct: (100.0 * clearness) as u16,
            state: bit(is_after_sunshine, AFTER_SUNSHINE)
                | bit(pass.is_parked, PARKED)
                | bit(pass.has_sure_heading, SURE_HEADING),
        };
        Some((pass.began.solar_day(pass.position.lon_deg), sample))
    }
}
