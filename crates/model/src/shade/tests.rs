use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use vipv_log::sky::Sun;
use vipv_log::units::time::at;

use super::*;
use crate::skyline::{Direction, Scatter, View};
use crate::testing::{assert_near, assert_pinned, site};

/// Stops whose logarithmic errors are skewed and twice their sigmas, and drives whose errors are half of theirs.
fn drawn_spells(rng: &mut ChaCha8Rng, count: usize) -> Vec<(SpellEstimate, f64)> {
    let spell = |number: usize| {
        let parked = number.is_multiple_of(2);
        let value = rng.random_range(10.0..1000.0);
        let relative_sigma: f64 = rng.random_range(0.02..0.3);
        let normal: f64 = rng.sample(StandardNormal);
        let error = if parked { 2.0 * normal - 0.3 * normal * normal } else { 0.5 * normal };
        let estimate = Estimate {
            value,
            sigma: relative_sigma * value,
            open_field: 100.0 * value,
            ..Estimate::default()
        };
        (SpellEstimate { parked, estimate }, value * (error * relative_sigma.ln_1p()).exp())
    };
    (0..count).map(spell).collect()
}

#[test]
fn band_from_few_spells_holds_nine_new_ones_in_ten_with_equal_tails() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    // For drives and stops: below, within and above.
    let mut counts = [[0.0; 3]; 2];
    for _ in 0..400 {
        let interval =
            PredictionInterval::calibrate(&drawn_spells(&mut rng, 78), SkySource::FineWeather, 0.0);
        for (spell, measured) in drawn_spells(&mut rng, 100) {
            let [low, high] = interval.band(&spell);
            counts[usize::from(spell.parked)][usize::from(measured >= low) + usize::from(measured > high)] +=
                1.0 / 20_000.0;
        }
    }
    for [below, within, above] in counts {
        assert_near(within, 0.9, 0.01);
        assert_near(below, above, 0.01);
    }
}

fn stop(value: f64, sigma: f64) -> SpellEstimate {
    SpellEstimate {
        parked: true,
        estimate: Estimate { value, sigma, open_field: 10.0 * value, ..Estimate::default() },
    }
}

#[test]
fn uncertain_sky_level_and_sides_widen_a_band_in_squares() {
    let band =
        |source, level_error, spell| PredictionInterval::calibrate(&[], source, level_error).band(&spell);
    let [low, high] = band(SkySource::FineWeather, 0.0, stop(100.0, 10.0));
    assert_pinned([low, high], &[100.0 / 1.21, 121.0]);
    let reach = (1.1f64.ln() * 2f64.hypot(1.645 * 0.95)).hypot(1.645 * 0.3);
    assert_pinned(
        band(SkySource::LogsAlone, 0.3, stop(100.0, 10.0)),
        &[100.0 / reach.exp(), 100.0 * reach.exp()],
    );
    let mut roof_only = stop(100.0, 10.0);
    roof_only.estimate.unmeasured_reach = 20.0;
    assert_pinned(band(SkySource::FineWeather, 0.0, roof_only), &[100.0 - 17.355f64.hypot(20.0), 129.0]);
}

#[test]
fn errors_of_a_sum_cancel_but_for_what_they_share() {
    let interval = PredictionInterval::calibrate(&[], SkySource::FineWeather, 0.0);
    let [low, high] = interval.band_of_sum(&[stop(100.0, 10.0); 25]);
    let reach = |each: f64| (5.0 * each).hypot(0.12 * 25.0 * each).hypot(1.645 * 0.025 * 2500.0);
    assert_pinned([2500.0 - low, high - 2500.0], &[reach(17.355), reach(21.0)]);
    let guessed = PredictionInterval::calibrate(&[], SkySource::FineWeather, 0.3);
    assert_near(1.0 + Z_90 * guessed.common_error(), (1.645f64 * 0.3).exp(), 0.002);
}

#[test]
fn unvisited_place_spans_from_a_dark_street_to_the_open_field_and_no_band_goes_far_above() {
    let instant = |value, is_unvisited| Estimate::exactly(value).beside_open_field(1000.0, is_unvisited);
    assert_pinned(instant(600.0, true).bounded([400.0, 1500.0]), &[100.0, 1032.9]);
    assert_pinned(instant(900.0, false).bounded([700.0, 1500.0]), &[700.0, 1150.0]);
    let mut both = instant(600.0, true);
    both += instant(200.0, false);
    assert_pinned(both.scaled(2.0).bounded([1200.0, 2400.0]), &[300.0 + 200.0, 600.0 + 2065.8]);
}

#[test]
fn split_keeps_the_global_light_whatever_the_net_says() {
    let sun = Sun::towards(180.0, 30.0, at("2026-04-05T12:00:00Z").date());
    let split = BeamSplit::new(400.0, Some(150.0), 60.0, &sun);
    assert!(split.source == SplitSource::WeatherFile && (0.625..0.85).contains(&split.beam_share));
    for change in [-0.2, 0.0, 0.1] {
        let light = split.light(0.5, change);
        assert_near(light.global_wm2(0.5), 400.0, 1e-3);
        assert_near(light.beam_wm2 * 0.5 / 400.0, f64::from(split.beam_share + change), 1e-6);
    }
    assert_near(split.as_weather(0.1).sky_wm2, split.light(0.5, 0.0).sky_wm2.into(), 1e-3);
    assert_pinned(
        BeamSplit::new(400.0, None, 3600.0, &sun).net_inputs(0.5),
        &[std::f64::consts::FRAC_1_SQRT_2, 0.80956, 0.71141, 1.0],
    );
}

#[test]
fn tilted_plane_in_the_open_gets_the_isotropic_sky_and_ground() {
    let site = site(0.0, 0.0, 180.0, 30.0);
    let light = OpenLight { beam_wm2: 600.0, sky_wm2: 100.0 };
    let exposure = Exposure::of_plane(&View::open(&site), 0.6, Direction::of(150.0), false, 0.9);
    assert_near(exposure.wm2(light), 0.9 * 600.0 + 100.0 * 1.6 / 2.0 + 0.2 * 400.0 * 0.4 / 2.0, 1e-3);
    let more_beam = OpenLight { beam_wm2: 602.0, sky_wm2: 99.0 };
    assert_near(exposure.beam_gain(0.5), f64::from(exposure.wm2(more_beam) - exposure.wm2(light)), 1e-3);
    assert_near(exposure.corrected_wm2(light, 0.9) / exposure.wm2(light), 1.3, 1e-6);
}

#[test]
fn sigma_grows_with_what_is_new() {
    let exposure = Exposure {
        cos_incidence: 0.7,
        sunlit: 0.8,
        scatter: Scatter { of_sky: 0.4, of_beam: 0.05 },
        cos_tilt: 0.3,
    };
    let light = OpenLight { beam_wm2: 600.0, sky_wm2: 100.0 };
    let familiar = Familiarity { place: 1.0, sun: 1.0, season: 1.0 };
    let new = Familiarity { place: 0.2, sun: 0.4, season: 0.7 };
    assert_near(
        exposure.sigma_wm2(light, familiar),
        0.12 * 70.0 + 0.06 * 336.0 + 420.0 * 0.4 * 0.25 + 5.6 + 0.15,
        1e-3,
    );
    assert_pinned([exposure.sigma_wm2(light, new)], &[166.12]);
    assert_pinned(
        exposure.net_inputs(&site(0.0, 0.0, 180.0, 30.0), light, new),
        &[0.8, 336.0 / 407.0, 0.3, 0.5, 1.0, 0.2],
    );
}
