use vipv_inputs::route::{Route, Step};
use vipv_inputs::weather::Sky;
use vipv_log::record::{Logs, Query};
use vipv_log::units::time::at;
use vipv_model::caveat::Caveat;
use vipv_model::chain::{Chain, CloudCover, GivenLight};

use super::*;
use crate::panels::Losses;
use crate::testing::*;

/// All diffuse, and no heat is lost: with 1 m/s of wind, the cells are 200 / 31.84 K above the air.
fn steady_sky() -> SteadySky {
    let air_c = Some(25.0 - 200.0 / 31.84);
    SteadySky(Sky { global_wm2: 200.0, diffuse_wm2: Some(200.0), air_c, ..Sky::default() })
}

fn step(since_start_s: f64, seconds: f64, north_m: f64, speed_mps: f64) -> Step {
    let Pose { position, heading } = pose(north_m, 0.0);
    Step { since_start_s, seconds, position, heading, speed_mps }
}

#[test]
fn light_energy_and_range_are_sums_over_the_steps() {
    let sky = steady_sky();
    let chain = Chain::new(&PHYSICS, GivenLight::InTheOpen(&sky));
    let route = Route::parked(HOME, pose(0.0, 0.0).heading, 5400.0);
    let forecast = forecast(chain, &installation(Losses::Heat), &route, at("2021-04-01T10:00:00Z")).unwrap();
    assert_near(forecast.light_wh_m2.roof, 300.0, 1e-9);
    assert_near(forecast.open_field_wh_m2.unwrap().roof, 300.0, 1e-9);
    assert_near(forecast.energy_wh.roof, 300.0 * 1.5 * 0.2, 1e-9);
    assert_near(forecast.total_wh, forecast.panel_energy_wh.iter().sum(), 1e-9);
    assert_near(forecast.range_km.unwrap(), forecast.total_wh / 150.0, 1e-9);
    assert!(forecast.total_band_wh.is_none() && forecast.warnings == [Caveat::OpenField]);
}

#[test]
fn stops_and_drives_have_a_band_each_and_new_places_are_counted() {
    let sky = steady_sky();
    let chain = Chain::new(&PHYSICS, GivenLight::InTheOpen(&sky)).with_shade(&*HALF_SHADE);
    let along = |steps: Vec<Step>| {
        let route = Route { steps, start: None, summary: None };
        forecast(chain, &installation(Losses::Heat), &route, at("2021-04-01T10:00:00Z")).unwrap()
    };
    let known = along(vec![step(0.0, 1800.0, 0.0, 0.0), step(1800.0, 900.0, 20.0, 10.0)]);
    let [low, high] = known.total_band_wh.unwrap();
    assert_near(known.light_wh_m2.roof, 75.0, 1e-6);
    assert_near(known.distance_km, 9.0, 1e-9);
    // Two sigmas of a tenth, as logarithms.
    assert_near(low, known.total_wh / 1.21, 1e-9);
    assert_near(high, known.total_wh * 1.21, 1e-9);
    assert!(known.known_place_pct == 100.0 && known.warnings.is_empty());

    let mostly_new = along(vec![step(0.0, 600.0, 0.0, 0.0), step(600.0, 1800.0, 900.0, 10.0)]);
    assert_near(mostly_new.known_place_pct, 25.0, 1e-9);
    assert_eq!(mostly_new.warnings, [Caveat::MostlyUnseen]);
}

#[test]
fn best_heading_turns_a_flank_or_the_back_to_a_low_sun_and_noon_beats_dawn() {
    let chain = Chain::new(&PHYSICS, GivenLight::InTheOpen(&CloudCover(0.0)));
    let panels = installation(Losses::All);
    let (best, all) = compare::headings(chain, &panels, HOME, at("2021-12-21T10:50:00Z"), 1200.0).unwrap();
    assert!(all.len() == 12 && all.iter().all(|other| other.total_wh <= best.total_wh));
    // A flank of 1 m2 and a back of 0.5 m2 gain most with the sun in the south at 27 degrees from the flank.
    assert!([60.0, 300.0].contains(&best.points[0].heading_deg));
    let route = Route::parked(HOME, pose(0.0, 0.0).heading, 600.0);
    let times = ["2021-12-21T07:30:00Z", "2021-12-21T11:00:00Z"].map(at);
    let departures = compare::departures(chain, &panels, &route, times.into_iter()).unwrap();
    assert!(departures[1].total_wh > 1.5 * departures[0].total_wh);
}

#[test]
fn parked_cars_draw_comes_off_both_ends_of_the_band_even_where_it_takes_the_whole_figure() {
    let sky = steady_sky();
    let chain = Chain::new(&PHYSICS, GivenLight::InTheOpen(&sky)).with_shade(&*HALF_SHADE);
    let hour = Route::parked(HOME, pose(0.0, 0.0).heading, 3600.0);
    let drawing = |draw_w| {
        let mut panels = installation(Losses::All);
        panels.array.draw_w = draw_w;
        forecast(chain, &panels, &hour, at("2021-04-01T10:00:00Z")).unwrap()
    };
    let free = drawing(0.0);
    for draw_w in [0.5, 1.1].map(|share| share * free.total_wh) {
        let band = drawing(draw_w).total_band_wh.unwrap();
        for (end, free_end) in band.into_iter().zip(free.total_band_wh.unwrap()) {
            // The draw takes no more than the figure, so above it the band errs on the wide side.
            assert_near(end, (free_end - draw_w.min(free.total_wh)).max(0.0), 1e-9);
        }
    }
}

#[test]
fn daylight_rows_without_weather_are_counted_and_more_than_a_tenth_is_an_error() {
    let sky = weather(40, |day| day < 20);
    let along = |days: i64| {
        let mut text = String::from("time_utc,lat_deg,lon_deg,heading_deg\n");
        for day in 0..days {
            let noon = at("2021-01-01T11:00:00Z").plus_seconds(86_400.0 * day as f64);
            text += &format!("{},48,15,0\n", noon.shortest());
        }
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        let logs = Logs::find(&[file.path()]).unwrap();
        let mut along = logged::AlongLogs::new(Chain::under(&sky, &PHYSICS), &logs).unwrap();
        let query = Query { needs: &logged::POSE_COLUMNS, wants: &[], keep_repeats: false };
        logs.scan_ahead(&query, |row| {
            along.forecast(row);
            anyhow::Ok(())
        })
        .unwrap();
        along.finish()
    };
    assert!(matches!(
        along(22).unwrap().last(),
        Some(Caveat::RowsWithoutWeather { rows: 2, daylight_rows: 22, .. })
    ));
    assert!(along(23).unwrap_err().to_string().starts_with("3 of 23 daylight rows"));
}
