use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use vipv_model::shade::Estimate;

use super::*;
use crate::year::band::{BandParts, month_to_log, parts, weather_pct};
use crate::year::day::{Parking, SimulatedDay, Step};

#[test]
fn weathers_part_is_students_interval_and_holds_nine_further_years_in_ten() {
    // SciPy's t.ppf(0.95, 3), and a standard deviation of 0.1 x the root of 10 / 3.
    assert_near(
        weather_pct(&[80.0, 90.0, 110.0, 120.0]),
        2.353_363 * 10.0 * (10.0f64 / 3.0 * 1.25).sqrt(),
        1e-6,
    );
    assert_near(weather_pct(&[80.0, 120.0]), 1.645 * 4.0, 1e-9);
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let holds = |_: &u32| {
        let [next, known @ ..]: [f64; 5] =
            std::array::from_fn(|_| 100.0 + 5.0 * rng.sample::<f64, _>(StandardNormal));
        100.0 * (4.0 * next / known.iter().sum::<f64>() - 1.0).abs() <= weather_pct(&known)
    };
    assert_near((0..5000).filter(holds).count() as f64, 4500.0, 0.015);
}

#[test]
fn parts_add_in_squares_and_a_new_town_ends_at_the_open_field() {
    let parts = BandParts { weather_pct: 12.0, skyline_pct: 3.0, model_pct: 0.0, unseen_pct: 4.0 };
    let year = |is_unvisited| parts.band(Estimate::exactly(400.0).beside_open_field(500.0, is_unvisited));
    assert_near(year(false)[0], 400.0 / 1.13, 1e-9);
    assert_near(year(false)[1], 400.0 * 1.13, 1e-9);
    assert_near(year(true)[0], 50.0, 0.001);
    assert_near(year(true)[1], 400.0 * (1.0 + (1.0329 * 1.25 - 1.0f64).hypot(0.12)), 1e-9);
}

fn day(number: i64, source: usize, steps: &[Step]) -> SimulatedDay {
    let mut day = SimulatedDay { steps: steps.into(), ..SimulatedDay::new(number, source, 1) };
    day.hours[12].panels[0].energy = steps.iter().map(|step| step.delivered_wh.value).sum();
    day.stages_wh.open_field = steps.iter().map(|step| step.open_field_wh).sum();
    day
}

fn step(place: usize, evidence: Evidence, wh: f64, sigma: f64, familiarity: f64) -> Step {
    Step {
        parking: Some(Parking { place, evidence }),
        open_field_wh: 1000.0,
        shaded_wh: wh,
        delivered_wh: Estimate { sigma, ..Estimate::exactly(wh) },
        familiarity,
        ..Step::default()
    }
}

/// The standard deviation of the sum of errors with a correlation of 0.3, from their covariance matrix.
fn correlated(errors: &[f64]) -> f64 {
    let covariance = |i: usize, j: usize| errors[i] * errors[j] * if i == j { 1.0 } else { 0.3 };
    (0..errors.len()).flat_map(|i| (0..errors.len()).map(move |j| covariance(i, j))).sum::<f64>().sqrt()
}

#[test]
fn errors_add_up_within_a_place_and_are_correlated_between_places() {
    let mut steps = [
        step(0, Evidence::Logged, 300.0, 200.0, 1.0),
        step(1, Evidence::LoggerOff, 500.0, 400.0, 0.25),
        step(2, Evidence::Unknown, 200.0, 0.0, 0.0),
    ];
    steps[0].delivered_wh.unmeasured_reach = 164.5;
    let days = [day(MONDAY, 0, &steps), day(MONDAY + 70, 0, &steps), day(MONDAY + 77, 0, &steps)];
    let plan = usage(7, true, &[], &[]);
    let found = parts(&plan, &days, None);
    assert_near(found.skyline_pct, 164.5 * correlated(&[20.0, 10.0]) / 1000.0, 1e-9);
    assert_near(found.model_pct, 164.5 * 0.02, 1e-9);
    assert_near(found.unseen_pct, 164.5 * correlated(&[150.0 + 60.0, 250.0]).hypot(100.0) / 1000.0, 1e-9);
    assert_eq!(month_to_log(&plan, &days), Some(2));
}

#[test]
fn few_logged_days_and_other_seasons_add_their_error() {
    let logs = usage(7, false, &[], &[]);
    let stood_for = |later: i64, source: usize, wh| {
        day(MONDAY + later, source, &[step(0, Evidence::Logged, wh, 0.0, 1.0)])
    };
    // The logged Monday itself, three other weekdays, and a Saturday in spring.
    let days = [
        stood_for(0, 0, 400.0),
        stood_for(7, 0, 400.0),
        stood_for(8, 1, 100.0),
        stood_for(9, 1, 100.0),
        stood_for(96, 5, 500.0),
    ];
    let weekdays = (200f64.powi(2) + 200f64.powi(2)) * 5.0 / 4.0 + (0.4 * 600.0 / 5.5f64).powi(2);
    let weekends = (0.4 * 500.0 / 2.5f64).powi(2);
    assert_near(
        parts(&logs, &days, None).unseen_pct,
        164.5 * (weekdays + weekends + 25.0 * 25.0).sqrt() / 1500.0,
        1e-9,
    );
    assert_eq!(month_to_log(&logs, &days), Some(3));
}
