//! The solver against a dense one, and known surroundings recovered from their light.

use nalgebra::{DMatrix, DVector};
use vipv_log::spells::Fix;

use super::design::{Factor, Scale};
use super::solve::{Derivatives, Pass, Problem, solve};
use super::*;
use crate::skyline::live::SkyFilter;
use crate::skyline::sky::WeatherLight;
use crate::skyline::{Direction, Site};
use crate::testing::*;

/// Asserts that `transposed` is what its name says, for the design matrix that `outputs` defines.
pub fn assert_transposed<const N: usize, const M: usize>(
    problem: &impl Problem<N, M>,
    row: usize,
    group: usize,
) {
    let values: [f32; M] = std::array::from_fn(|at| 0.7 - 0.4 * at as f32);
    for term in 0..N {
        let column = problem.outputs(row, group, &std::array::from_fn(|at| f32::from(at == term)));
        let product: f32 = column.iter().zip(values).map(|(entry, value)| entry * value).sum();
        assert_near(problem.transposed(row, group, &values, false)[term], product.into(), 1e-3);
    }
}

/// Each row has one output: the first weight, plus the second times a number of the row's.
struct Lines;

impl Lines {
    const ROWS: usize = 2500;

    fn x(row: usize, group: usize) -> f32 {
        (row as f32 * 0.37 + group as f32).sin()
    }

    fn target(row: usize) -> f32 {
        (row % 7) as f32 + (row / 600) as f32 * Self::x(row, 0) + (row as f32).cos()
    }

    fn weight(row: usize) -> f32 {
        0.01 * (1 + row % 3) as f32
    }
}

impl Problem<2, 1> for Lines {
    fn rows(&self) -> usize {
        Self::ROWS
    }

    fn outputs(&self, row: usize, group: usize, [intercept, slope]: &[f32; 2]) -> [f32; 1] {
        [intercept + slope * Self::x(row, group)]
    }

    fn transposed(&self, row: usize, group: usize, [output]: &[f32; 1], squared: bool) -> [f32; 2] {
        [*output, output * Self::x(row, group).powi(1 + i32::from(squared))]
    }

    fn derivatives(&self, row: usize, [output]: &[f32; 1]) -> Derivatives<1> {
        Derivatives {
            slopes: [Self::weight(row) * (output - Self::target(row))],
            curvatures: [Self::weight(row)],
        }
    }

    fn relative_std_devs(&self, _: usize, _: Scale) -> [f32; 2] {
        [1.0, 0.5]
    }
}

/// The ridge regression of [`Lines`] on these factors, each a group of its own, by Cholesky.
fn dense_solution(factors: &[(&Factor, f64)]) -> DVector<f64> {
    let columns: Vec<_> = factors
        .iter()
        .enumerate()
        .flat_map(|(group, (factor, std_dev))| {
            (0..factor.unit_count())
                .flat_map(move |unit| [(group, unit, 0, *std_dev), (group, unit, 1, 0.5 * std_dev)])
        })
        .collect();
    let design = DMatrix::from_fn(Lines::ROWS, columns.len(), |row, column| {
        let (group, unit, term, _) = columns[column];
        let is_in_unit = usize::from(factors[group].0.units[row]) == unit;
        f64::from(is_in_unit) * f64::from(Lines::x(row, group).powi(term) * Lines::weight(row).sqrt())
    });
    let targets =
        DVector::from_fn(Lines::ROWS, |row, _| f64::from(Lines::target(row) * Lines::weight(row).sqrt()));
    let ridges = DVector::from_fn(columns.len(), |column, _| columns[column].3.powi(-2));
    let normal = design.tr_mul(&design) + DMatrix::from_diagonal(&ridges);
    normal.cholesky().unwrap().solve(&design.tr_mul(&targets))
}

#[test]
fn conjugate_gradients_reach_the_dense_solution_in_few_steps() {
    let factor = |key: fn(usize) -> Option<u32>, std_dev| [Factor::new(Lines::ROWS, key, |_| 1.0, std_dev)];
    let by_remainder = factor(|row| Some((row % 7) as u32 * 1000), 2.0);
    let by_run = factor(|row| (row >= 100).then_some((row / 600) as u32), 0.5);
    let pass = Pass { scales: Scale::Everywhere..=Scale::Spot, steps: 12 };
    let weights = solve(&Lines, &[&by_remainder, &by_run], &[pass]);
    let expected = dense_solution(&[(&by_remainder[0], 2.0), (&by_run[0], 0.5)]);
    let found = weights.iter().flat_map(|units| units[..units.len() - 1].as_flattened());
    assert_eq!(found.clone().count(), 2 * (7 + 5));
    found.zip(&expected).for_each(|(found, expected)| assert_near(*found, *expected, 2e-3));
}

#[test]
fn factor_keeps_the_units_with_the_most_weight() {
    let weight = |row: usize| if row.is_multiple_of(5) { 0.1 } else { 1.0 };
    let factor = Factor::new(40_000, |row| Some((row % 20_000) as u32 * 200_000), weight, 1.0);
    assert_eq!(factor.unit_count(), 16_000);
    assert!((0..40_000).all(|row| (factor.units[row] == 16_000) == row.is_multiple_of(5)));
}

fn fitted(samples: &[Sample]) -> FittedSkyline {
    learn(samples, PROJECTION, &Families::default(), 2, 0)
}

/// One car by the wall, and one in the open 500 m away.
fn two_places() -> Vec<Sample> {
    [parked(0, pose(0.0, 70.0), WALL), parked(1, pose(500.0, 200.0), OPEN)].concat()
}

fn by_the_wall(azimuth_deg: f64, elevation_deg: f64) -> Site {
    site(0.0, 70.0, azimuth_deg, elevation_deg)
}

fn shares(skyline: &Skyline, site: &Site) -> [f32; 7] {
    let view = skyline.view(site);
    let side = view.on_side(Direction::of(160.0));
    [
        view.beam.roof,
        view.beam.flank,
        view.beam.back,
        view.on_roof().of_sky,
        view.on_roof().of_beam,
        side.of_sky,
        side.of_beam,
    ]
}

#[test]
fn wall_is_recovered_from_its_shadow_with_a_station_and_without() {
    let samples = two_places();
    for (samples, tolerance) in [(samples.clone(), 0.05), (without_weather(samples), 0.07)] {
        let skyline = fitted(&samples).skyline;
        let in_view = samples.iter().filter(|sample| sample.site.elevation_deg > 12.0);
        let misses = in_view.clone().filter(|sample| {
            let truth = [WALL, OPEN][sample.vehicle as usize](&sample.sun()).0;
            (f64::from(skyline.beam_shares(&sample.site).roof) - truth).abs() > 0.5
        });
        assert_near(misses.count() as f64 / in_view.count() as f64, 0.0, 0.04);
        // Some of a cloud's light is taken for beam, at both places alike.
        let [by_wall, in_the_open] = [by_the_wall(180.0, 47.0), site(500.0, 200.0, 180.0, 47.0)]
            .map(|site| skyline.roof_sky_share(&site));
        assert_near(by_wall / in_the_open, 0.933, tolerance);
        assert_near(in_the_open, 1.0, 0.12);
    }
}

#[test]
fn only_what_was_seen_is_familiar_and_a_fold_is_left_out_of_its_skyline() {
    let mut samples = two_places();
    samples.retain(|sample| sample.vehicle == 0 || sample.day == 3);
    let FittedSkyline { skyline, without_fold, .. } = fitted(&samples);
    let at_noon = skyline.familiarity(&by_the_wall(180.0, 47.0));
    assert_eq!([at_noon.place, at_noon.sun, at_noon.season], [1.0; 3]);
    assert_eq!(skyline.familiarity(&by_the_wall(0.0, 47.0)).sun, 0.0);
    assert_eq!(skyline.familiarity(&site(200.0, 70.0, 180.0, 47.0)).place, 0.0);
    let seen_once = site(500.0, 200.0, 180.0, 47.0);
    assert_near(skyline.familiarity(&seen_once).place, 1.25 / 3.0, 0.01);
    assert!(
        without_fold[0].familiarity(&seen_once).place > 0.4
            && without_fold[1].familiarity(&seen_once).place == 0.0
    );
}

#[test]
fn skylines_are_pinned_for_each_source_of_the_sky() {
    let rough = |sample: Sample| {
        let wrong = |weather: WeatherLight| WeatherLight {
            global_wm2: 1.1 * weather.global_wm2,
            relative_error: ROUGH_ERROR,
            ..weather
        };
        Sample { weather: sample.weather.map(wrong), ..sample }
    };
    // Some of the rows as if driving, since those weigh differently.
    let mut samples = two_places();
    for sample in samples.iter_mut().step_by(9) {
        sample.site.parked = false;
        sample.seconds = 0.5;
    }
    let found = |samples: Vec<Sample>| {
        let FittedSkyline { skyline, level_error, .. } = fitted(&samples);
        shares(&skyline, &by_the_wall(110.0, 27.0)).into_iter().chain([level_error])
    };
    assert_pinned(found(samples.clone()), &[0.088628, 0.94103, 0.90805, 0.846, 0.0, 0.48147, 0.03334, -0.0]);
    assert_pinned(
        found(samples.iter().copied().map(rough).collect()),
        &[0.012862, 0.99283, 0.98148, 0.85823, 0.0, 0.50832, 0.041965, 2.0921e-05],
    );
    assert_pinned(
        found(without_weather(samples)),
        &[0.012122, 0.99498, 0.98912, 0.81631, 0.0, 0.47877, 0.043847, 0.0028036],
    );
}

#[test]
fn garage_is_dark_and_does_not_darken_the_sky() {
    let samples = without_weather(
        [parked(0, pose(0.0, 70.0), |_| (0.0, 0.0)), parked(1, pose(500.0, 0.0), OPEN)].concat(),
    );
    let skyline = fitted(&samples).skyline;
    assert_near(skyline.view(&by_the_wall(180.0, 47.0)).on_roof().of_sky, 0.0, 0.06);
    assert!(skyline.view(&site(500.0, 0.0, 180.0, 47.0)).on_roof().of_sky > 0.85);
}

#[test]
fn sides_follow_from_the_roof_row_after_row() {
    let samples = two_places();
    let skyline = fitted(&samples).skyline;
    let mut filter = SkyFilter::default();
    let mut errors_wm2 = 0.0;
    let mut measured_wm2 = 0.0;
    let mut at_last = Vec::new();
    for sample in samples.iter().filter(|sample| sample.vehicle == 0) {
        let fix = Fix { time: sample.time, pose: pose(0.0, 70.0), speed_mps: Some(0.0) };
        let sun_deg = (sample.site.azimuth_deg.into(), sample.site.elevation_deg.into());
        let estimate = filter.estimate(&skyline, &fix, sun_deg, sample.light_wm2[0]);
        for (estimated, measured) in estimate.sides_wm2.into_iter().zip(&sample.light_wm2[1..]) {
            errors_wm2 += (estimated - measured).abs();
            measured_wm2 += measured;
        }
        if sample.site.elevation_deg > 30.0 {
            let [short, long] = estimate.lately_sunlit;
            at_last = vec![
                estimate.sides_wm2[1],
                estimate.sides_wm2[2],
                estimate.beam_clearness,
                estimate.sunlit,
                short,
                long,
            ];
        }
    }
    assert!(errors_wm2 < 0.15 * measured_wm2, "{errors_wm2} of {measured_wm2}");
    assert_pinned(at_last, &[86.518, 112.97, 0.03949, 0.88007, 0.88006, 0.8602]);
}
