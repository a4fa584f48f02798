use vipv_log::units::time::Utc;

use super::kinds::{ByKind, KIND_COUNT};
use super::lighting::lighting_chances;
use super::regression::{Equation, Regression};
use super::*;
use crate::skyline::{OpenLight, Scatter, View};
use crate::testing::{assert_near, assert_pinned, site};

fn transitions(seconds: f32) -> [ByKind; KIND_COUNT] {
    std::array::from_fn(|from| Belief(std::array::from_fn(|kind| f32::from(kind == from))).after(seconds).0)
}

#[test]
fn chain_is_stochastic_reversible_and_forgets() {
    let Belief(usual) = Belief::stationary();
    for seconds in [1.0, 600.0, 20_000.0] {
        let matrix = transitions(seconds);
        for from in 0..KIND_COUNT {
            assert_near(matrix[from].iter().sum::<f32>(), 1.0, 1e-6);
            for to in 0..KIND_COUNT {
                assert!(matrix[from][to] >= 0.0);
                assert_near(usual[from] * matrix[from][to], f64::from(usual[to] * matrix[to][from]), 1e-7);
            }
        }
    }
    assert_eq!(transitions(0.0)[2], [0.0, 0.0, 1.0, 0.0, 0.0, 0.0]);
    assert_eq!(transitions(1e7)[2], usual);
    assert_pinned(transitions(600.0)[1], &[0.17327, 0.64613, 0.094508, 0.045561, 0.029575, 0.010962]);
}

#[test]
fn smoothing_agrees_with_the_sum_over_every_path() {
    const ROWS: usize = 5;
    let times_s = [0.0, 60.0, 700.0, 1000.0, 9000.0];
    let rows: [(Utc, ByKind); ROWS] = std::array::from_fn(|row| {
        let likelihood = std::array::from_fn(|kind| 0.02 + ((7 * row + 3 * kind * kind) % 11) as f32);
        (Utc::default().plus_seconds(times_s[row]), likelihood)
    });
    let steps: Vec<_> = times_s.windows(2).map(|pair| transitions((pair[1] - pair[0]) as f32)).collect();
    let mut sums = [[0.0; KIND_COUNT]; ROWS];
    for number in 0..KIND_COUNT.pow(ROWS as u32) {
        let path: [usize; ROWS] = std::array::from_fn(|row| number / KIND_COUNT.pow(row as u32) % KIND_COUNT);
        let moves =
            steps.iter().zip(path.windows(2)).map(|(matrix, pair)| f64::from(matrix[pair[0]][pair[1]]));
        let chance = f64::from(Belief::stationary().0[path[0]]) * moves.product::<f64>();
        for (row, sums) in sums.iter_mut().enumerate() {
            let others =
                (0..ROWS).filter(|&other| other != row).map(|other| f64::from(rows[other].1[path[other]]));
            sums[path[row]] += chance * others.product::<f64>();
        }
    }
    for (Belief(found), sums) in smoothed(&rows).into_iter().zip(sums) {
        found
            .into_iter()
            .zip(sums)
            .for_each(|(found, sum)| assert_near(found, sum / sums.iter().sum::<f64>(), 1e-5));
    }
}

#[test]
fn regression_agrees_with_numerical_integration() {
    let equations =
        [(1.0, 0.0, 50.0, 90.0), (0.0, 1.0, 30.0, 40.0), (0.6, 0.8, 70.0, 25.0), (0.3, 0.4, 20.0, 16.0)];
    let regression =
        equations.iter().fold(Regression::EMPTY, |regression, &(of_beam, of_sky, value, variance)| {
            regression.with(Equation { of_beam, of_sky, value, variance, relative_variance: variance })
        });
    let mut total = 0.0;
    let mut beam_sum = 0.0;
    let mut sky_sum = 0.0;
    for (beam, sky) in (-50..150).flat_map(|beam| (-50..150).map(move |sky| (beam as f32, sky as f32))) {
        let density = |&(of_beam, of_sky, value, variance): &(f32, f32, f32, f32)| {
            f64::from(-0.5 * (value - of_beam * beam - of_sky * sky).powi(2) / variance).exp()
                / f64::from(variance).sqrt()
        };
        let density: f64 = equations.iter().map(density).product();
        total += density;
        beam_sum += density * f64::from(beam);
        sky_sum += density * f64::from(sky);
    }
    assert_near(regression.light().beam_wm2, beam_sum / total, 1e-3);
    assert_near(regression.light().sky_wm2, sky_sum / total, 1e-3);
    assert_near(regression.log_likelihood(), (total / std::f64::consts::TAU).ln(), 1e-3);
}

#[test]
fn roofs_states_keep_the_mean_share_and_their_slope_is_the_derivative() {
    let likelihoods = RoofStates { shade: 0.2, partly: 0.7, sun: 0.05 };
    for sunlit in [0.1, 0.6] {
        let RoofStates { shade, partly, sun } = RoofStates::chances(sunlit);
        assert_near(shade + partly + sun, 1.0, 1e-6);
        assert_near(sun + 0.5 * partly, sunlit.into(), 1e-6);
        assert_near(lighting_chances(sunlit).iter().sum::<f32>(), 1.0, 1e-6);
        let difference = (likelihoods.marginal(sunlit + 0.01) - likelihoods.marginal(sunlit - 0.01)) / 0.02;
        assert_near(likelihoods.marginal_slope(sunlit), difference.into(), 1e-4);
    }
    assert_near(likelihoods.information(), 1.0 - 0.05 / 0.7, 1e-6);
}

#[test]
fn clear_sky_is_within_a_tenth_of_haurwitz() {
    for cos_zenith in [0.3f64, 0.6, 0.9] {
        let haurwitz_wm2 = 1098.0 * cos_zenith * (-0.059 / cos_zenith).exp();
        assert_near(f64::from(ClearSky::at(cos_zenith as f32).global_wm2) / haurwitz_wm2, 1.0, 0.1);
    }
    let ClearSky { beam_wm2, sky_wm2, global_wm2 } = ClearSky::at(0.05);
    assert_pinned([beam_wm2, sky_wm2, global_wm2], &[233.78, 21.146, 32.835]);
}

/// Of a car in a street that lets this share of the beam through.
fn observation(light: OpenLight, sunlit: f32, weather: Option<WeatherLight>) -> Observation {
    let site = site(0.0, 10.0, 140.0, 35.0);
    let incidences = site.incidences();
    let halved = |open: Scatter| Scatter { of_sky: 0.5 * open.of_sky, of_beam: 0.5 * open.of_beam + 0.01 };
    let scatter = View::open(&site).scatter(&site).map(halved);
    let light_wm2 =
        std::array::from_fn(|at| sunlit * incidences[at] * light.beam_wm2 + scatter[at].wm2(light));
    Observation { light_wm2, weather, incidences, scatter, scatter_error: 0.2, sunlit: 0.4 }
}

fn posterior(observation: &Observation) -> Posterior {
    observation.hypotheses().posterior(Belief::stationary())
}

#[test]
fn sunshine_shade_and_cloud_are_told_apart() {
    let sunny = OpenLight { beam_wm2: 880.0, sky_wm2: 70.0 };
    let in_sun = posterior(&observation(sunny, 1.0, None));
    assert_near(in_sun.light.beam_wm2, 880.0, 25.0);
    assert!(
        in_sun.roof_sunlit > 0.97 && in_sun.sides_sunlit > 0.97 && in_sun.likelihoods.information() > 0.99
    );

    let station = WeatherLight { global_wm2: sunny.global_wm2(0.574), sky_wm2: 70.0, relative_error: 0.06 };
    let in_shade = posterior(&observation(sunny, 0.0, Some(station)));
    assert!(in_shade.roof_sunlit < 0.01 && in_shade.light.beam_wm2 > 800.0, "{in_shade:?}");

    let station = WeatherLight { global_wm2: 90.0, sky_wm2: 90.0, ..station };
    let overcast = posterior(&observation(OpenLight { beam_wm2: 0.0, sky_wm2: 90.0 }, 1.0, Some(station)));
    assert!(overcast.light.beam_wm2 < 5.0 && overcast.likelihoods.information() < 0.15, "{overcast:?}");
}

#[test]
fn posterior_of_an_unclear_row_is_pinned() {
    let rough = WeatherLight { global_wm2: 330.0, sky_wm2: 200.0, relative_error: 0.4 };
    let observation = observation(OpenLight { beam_wm2: 120.0, sky_wm2: 190.0 }, 0.6, Some(rough));
    let Posterior { light, beam_variance, likelihoods, roof_sunlit, sides_sunlit } = posterior(&observation);
    assert_pinned(
        [light.beam_wm2, light.sky_wm2, beam_variance, roof_sunlit, sides_sunlit],
        &[84.088, 225.9, 8395.6, 0.48764, 0.50131],
    );
    assert_pinned([likelihoods.shade, likelihoods.partly, likelihoods.sun], &[0.12006, 0.37065, 0.51829]);
    assert_pinned(
        observation.hypotheses().likelihood_by_kind(60.0),
        &[0.10908, 0.85123, 0.7351, 0.40491, 0.22802, 0.04087],
    );
}
