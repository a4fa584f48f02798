//! Each place's share of the sky, but for one common factor: a regression of the logarithm of the roof's diffuse
//! light on the place and the time. All constants are tuned.

use super::row::Row;
use crate::skyline::grid::{hash, key_of};
use crate::skyline::learn::design::{Factor, Scale, factors, field};
use crate::skyline::learn::families::Family;
use crate::skyline::learn::solve::{Derivatives, Pass, Problem, solve};

const PASS: Pass = Pass { scales: Scale::Everywhere..=Scale::Spot, steps: 30 };
const STORED_STEP: f32 = 0.002;

/// How much the logarithm of the diffuse light varies from one period of this length to the next.
struct Variation {
    period_s: f64,
    std_dev: f32,
}

const WEATHER: [Variation; 4] = [
    Variation { period_s: 300.0, std_dev: 0.12 },
    Variation { period_s: 1500.0, std_dev: 0.2 },
    Variation { period_s: 7200.0, std_dev: 0.2 },
    Variation { period_s: 86_400.0, std_dev: 0.25 },
];
/// Two copies, half a period apart, share each variance.
const COPY_SHIFTS: [f64; 2] = [0.0, 0.5];
const COPY_STD_DEV_SHARE: f32 = 0.7;

/// A veiled sun comes with more diffuse light than a clear one, and a low sun with more than its share.
/// Rows are classed by the root of the beam's clearness, and by the sun's height.
const BEAM_CLASSES: f32 = 5.0;
const ELEVATION_CLASS_DEG: f32 = 12.0;
const CLASS_STD_DEV: f32 = 0.3;
/// The mean is all but free.
const MEAN_STD_DEV: f32 = 3.0;

/// In the logarithm.
const ROW_ERROR: f32 = 0.15;
/// This keeps the logarithm finite in the dark.
const LEAST_WM2: f32 = 0.3;
/// A weather file's light is taken for diffuse between these shares of a clear sky's.
const LEAST_DIFFUSE_SHARE: f32 = 0.02;
const MOST_DIFFUSE_SHARE: f32 = 0.5;
/// The diffuse light is what the beam and its reflection leave, so it takes on their error, and the sensor's.
const REFLECTED_SHARE: f32 = 0.1;
const BEAM_ERROR: f32 = 0.1;
const SENSOR_ERROR_WM2: f32 = 2.0;
const MOST_ADDED_VARIANCE: f32 = 0.5;

struct Equation {
    target: f32,
    weight: f32,
}

impl Equation {
    fn of(row: &Row) -> Self {
        let clear_wm2 = row.clear.global_wm2;
        let arrived_wm2 = row.arrived_wm2 + LEAST_WM2;
        let expected_wm2 = row.sample.weather.map_or(clear_wm2, |weather| {
            weather.global_wm2.min(MOST_DIFFUSE_SHARE * clear_wm2) + LEAST_DIFFUSE_SHARE * clear_wm2
        });
        let from_beam_wm2 =
            row.posterior.light.beam_wm2 * (row.posterior.roof_sunlit * row.cos_zenith + REFLECTED_SHARE);
        let added_error = (BEAM_ERROR * from_beam_wm2 + SENSOR_ERROR_WM2) / arrived_wm2;
        let variance = ROW_ERROR.powi(2) + added_error.powi(2).min(MOST_ADDED_VARIANCE);
        Self { target: (arrived_wm2 / expected_wm2).ln(), weight: row.sample.weight() / variance }
    }
}

struct LeastSquares(Vec<Equation>);

impl Problem<1, 1> for LeastSquares {
    fn rows(&self) -> usize {
        self.0.len()
    }

    fn outputs(&self, _: usize, _: usize, sums: &[f32; 1]) -> [f32; 1] {
        *sums
    }

    fn transposed(&self, _: usize, _: usize, outputs: &[f32; 1], _: bool) -> [f32; 1] {
        *outputs
    }

    fn derivatives(&self, row: usize, [output]: &[f32; 1]) -> Derivatives<1> {
        let Equation { target, weight } = self.0[row];
        Derivatives { slopes: [weight * (output - target)], curvatures: [weight] }
    }
}

fn sky_class(row: &Row) -> u64 {
    let beam = (row.beam_clearness().min(1.0).sqrt() * BEAM_CLASSES) as u64;
    let elevation = (row.sample.site.elevation_deg / ELEVATION_CLASS_DEG) as u64;
    beam | elevation << 8 | u64::from(row.sample.weather.is_some()) << 16
}

/// The factors that take up the weather, so that the places do not.
fn weather_factors(rows: &[Row]) -> Vec<Factor> {
    let grouping = |class: &dyn Fn(&Row) -> u64, std_dev| {
        Factor::new(rows.len(), |at| Some(key_of(class(&rows[at]))), |at| rows[at].sample.weight(), std_dev)
    };
    let mut factors = Vec::new();
    for Variation { period_s, std_dev } in WEATHER {
        for shift in COPY_SHIFTS {
            let period = |row: &Row| {
                hash(row.sample.vehicle.into()) ^ (row.sample.time.seconds() / period_s + shift) as u64
            };
            factors.push(grouping(&period, std_dev * COPY_STD_DEV_SHARE));
        }
    }
    factors.extend([grouping(&sky_class, CLASS_STD_DEV), grouping(&|_| 0, MEAN_STD_DEV)]);
    factors
}

pub fn shares(rows: &[Row], families: &[Family], seed: u64) -> Vec<f32> {
    let mut all =
        factors(families, seed, rows.len(), |at| &rows[at].sample.site, |at| rows[at].sample.weight());
    all.extend(weather_factors(rows));
    let weights = solve(&LeastSquares(rows.iter().map(Equation::of).collect()), &[&all], &[PASS]);
    let places = field(&all, &weights, STORED_STEP);
    rows.iter().map(|row| places.at(&row.sample.site)[0].exp()).collect()
}
