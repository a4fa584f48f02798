use vipv_inputs::route::Route;
use vipv_log::sky::Sun;
use vipv_log::units::time::{Utc, at};
use vipv_model::caveat::Caveat;
use vipv_model::chain::Chain;

use super::*;
use crate::forecast::forecast;
use crate::panels::{Battery, Installation, Losses};
use crate::year::day::{SimulatedDay, Step};
use crate::year::usage::calendar_distance_days;
use crate::year::{Setup, battery, simulate, study, whole_years};

fn setup(installation: &Installation) -> Setup<'_> {
    let open = Setup::new(Chain::under(&*YEAR_OF_WEATHER, &PHYSICS), &YEAR_OF_WEATHER, installation).unwrap();
    Setup { chain: open.chain.with_shade(&*HALF_SHADE), ..open }
}

#[test]
fn hours_of_a_stop_have_the_energy_of_their_forecast() {
    for losses in [Losses::Heat, Losses::All] {
        let mut installation = installation(losses);
        installation.array.draw_w = 10.0;
        let setup = setup(&installation);
        let week = usage(7, true, &[stop(0.0, 24.0, 0.0, 0)], &[]);
        for day in simulate::simulate(&setup, &week, MONDAY + 150..MONDAY + 157).unwrap().0 {
            for hours in [6..9, 0..24] {
                let from = Utc::start_of_day(day.number).plus_seconds(3600.0 * (hours.start as f64 - 1.0));
                let route = Route::parked(HOME, pose(0.0, 90.0).heading, 3600.0 * hours.len() as f64);
                let expected_wh = forecast(setup.chain, &installation, &route, from).unwrap().total_wh;
                assert_near(day.hours[hours].iter().map(|hour| hour.wh()).sum(), expected_wh, 0.005);
            }
        }
    }
}

#[test]
fn year_adds_up_by_panel_month_place_and_loss() {
    let drive = |second: u16| DriveStep {
        at_s: 43_200.0 + 10.0 * f32::from(second),
        seconds: 10.0,
        speed_mps: 5.0 + f32::from(second % 2),
        pose: pose(200.0, 0.0),
    };
    let driving: Vec<_> = (0..36).map(drive).collect();
    let stops = [
        stop(0.0, 10.0, 0.0, 0),
        Stop { evidence: Evidence::LoggerOff, ..stop(10.0, 12.0, 100.0, 1) },
        stop(12.1, 14.0, 120.0, 2),
        Stop { evidence: Evidence::Unknown, ..stop(14.0, 15.0, 900.0, 3) },
        stop(15.0, 24.0, 0.0, 0),
    ];
    let installation = installation(Losses::All);
    let mut hourly = Vec::new();
    let study =
        study(&setup(&installation), &[usage(14, false, &stops, &driving)], Some(&mut hourly)).unwrap();
    let year = &study.year;
    assert_near(year.driven_km, 365.0 * 1.98, 1e-6);
    assert_near(year.solar_km.unwrap(), year.total_kwh / 0.15, 1e-9);
    assert_near(year.months.iter().map(|month| month.total_kwh).sum(), year.total_kwh, 1e-9);
    assert_near(year.waterfall_kwh.steps("")[..6].iter().map(|(_, kwh)| kwh).sum(), year.total_kwh, 1e-9);
    assert_near(year.open_field_kwh_m2.0[0].1, year.open_sky_kwh_m2, 1e-9);
    let rated = |light: &super::super::figures::ByPanel| {
        light.0.iter().zip([0.3, 0.2, 0.2, 0.1]).map(|((_, kwh), m2)| kwh * m2).sum::<f64>()
    };
    assert_near(year.waterfall_kwh.open_field, rated(&year.open_field_kwh_m2), 1e-9);
    assert_near(year.waterfall_kwh.open_field + year.waterfall_kwh.shade, rated(&year.light_kwh_m2), 1e-9);
    assert_near(year.waterfall_kwh.electronics, year.total_kwh * (1.0 - 1.0 / 0.9025), 1e-9);

    let times = (0..365 * 144).map(|step| at("2021-01-01T00:00:00Z").plus_seconds(600.0 * f64::from(step)));
    let day_hours =
        times.filter(|time| Sun::at(*time, HOME).unwrap().elevation_deg > 0.0).count() as f64 / 6.0 / 365.0;
    let pct = |hours_a_day: f64| 100.0 * hours_a_day / day_hours;
    let daylight = year.daylight_pct;
    for (found, hours) in [
        (daylight.driving, 0.1),
        (daylight.logger_off, 2.0),
        (daylight.garage, 1.9),
        (daylight.unknown, 1.0),
        (year.known_pct, day_hours - 1.0),
    ] {
        assert_near(found, pct(hours), 0.005);
    }
    let [home, open, garage, _] = &study.places[..] else { panic!("{:?}", study.places) };
    assert_near(study.places.iter().map(|place| place.energy_kwh).sum(), year.parked_kwh, 1e-9);
    assert_near(year.parked_kwh + year.driving_kwh, year.total_kwh, 1e-9);
    assert_near(home.light_lost_pct, 50.0, 0.04);
    assert_near(home.known_pct, 100.0, 1e-9);
    assert_near(open.daylight_pct, daylight.logger_off, 1e-9);
    assert!(garage.energy_kwh == 0.0 && open.best_nearby.is_none());
    let better = home.best_nearby.as_ref().unwrap();
    assert_near(better.distance_m, 100.0, 1e-3);
    assert_near(better.gain_kwh, home.energy_kwh, 0.06);
    assert!(matches!(
        study.reasons[..],
        [Caveat::Garage { .. }, Caveat::BatteryOftenFull { .. }, Caveat::PlaceUnknown { .. }]
    ));

    let text = String::from_utf8(hourly).unwrap();
    let cells: Vec<Vec<&str>> = text.lines().skip(1).map(|line| line.split(',').collect()).collect();
    assert_eq!([cells[0][0], cells[30][0]].map(at), ["2020-12-31T23:00:00Z", "2021-01-02T05:00:00Z"].map(at));
    assert_near(cells.iter().map(|row| row[4].parse::<f64>().unwrap()).sum(), 1000.0 * year.total_kwh, 1e-5);
}

#[test]
fn turning_the_car_gains_what_a_year_of_it_turned_would() {
    let mut installation = installation(Losses::All);
    installation.array.panels.remove(2);
    let year = |heading_deg: f64| {
        let stops = [Stop { pose: pose(0.0, heading_deg), ..stop(0.0, 24.0, 0.0, 0) }];
        study(&setup(&installation), &[usage(7, true, &stops, &[])], None).unwrap()
    };
    let left_to_the_north = year(90.0);
    assert_near(
        left_to_the_north.places[0].turned_gain_kwh,
        year(270.0).year.total_kwh - left_to_the_north.year.total_kwh,
        0.15,
    );
}

#[test]
fn fleet_is_the_mean_car_with_its_band_weighted_by_energy() {
    let installation = installation(Losses::All);
    let cars =
        [usage(7, true, &[stop(0.0, 24.0, 0.0, 0)], &[]), usage(5, false, &[stop(0.0, 24.0, 900.0, 3)], &[])];
    let fleet = study(&setup(&installation), &cars, None).unwrap();
    let [one, other] = [0, 1].map(|at| &fleet.vehicles[at].year);
    assert_near(fleet.fleet_total_kwh, one.total_kwh + other.total_kwh, 1e-9);
    assert_near(fleet.year.total_kwh, fleet.fleet_total_kwh / 2.0, 1e-9);
    let unseen_kwh =
        one.total_kwh * one.band_parts.unseen_pct + other.total_kwh * other.band_parts.unseen_pct;
    assert_near(fleet.year.band_parts.unseen_pct, unseen_kwh / fleet.fleet_total_kwh, 1e-9);
    assert_near(other.total_band_kwh[0], 0.1 * other.total_kwh, 0.05);
    assert!(fleet.rests_on_too_little && fleet.reasons[0].to_string().starts_with("car: only 5 days"));
    assert!(
        fleet
            .reasons
            .iter()
            .any(|reason| reason.to_string().contains("for 100 % of the daylight, the place was never"))
    );
}

#[test]
fn gap_takes_the_day_before_and_too_many_are_refused() {
    let installation = installation(Losses::Heat);
    let week = usage(7, true, &[stop(0.0, 24.0, 0.0, 0)], &[]);
    let with_gap = weather(60, |day| day != 40);
    let setup = Setup::new(Chain::under(&with_gap, &PHYSICS), &with_gap, &installation).unwrap();
    let (days, caveat) = simulate::simulate(&setup, &week, MONDAY + 20..MONDAY + 55).unwrap();
    let open_sky_wh_m2 = |at: usize| days[at].hours.iter().map(|hour| hour.open_sky_wh_m2).sum();
    assert_near(open_sky_wh_m2(17), open_sky_wh_m2(16), 0.02);
    let Some(Caveat::WeatherBorrowed { daylight_pct, .. }) = caveat else { panic!("{caveat:?}") };
    assert_near(daylight_pct, 100.0 / 35.0, 0.05);
    assert!(
        simulate::simulate(&setup, &week, MONDAY + 30..MONDAY + 45)
            .err()
            .unwrap()
            .to_string()
            .contains("too many gaps")
    );
}

#[test]
fn years_are_whole_and_may_lack_three_days() {
    let years = |last: &str| whole_years::years_between(["2019-12-31T23:00:00Z", last].map(at));
    assert_eq!(years("2021-12-29T00:00:00Z"), [18_262..18_628, 18_628..18_993]);
    assert_eq!(years("2021-12-28T00:00:00Z").len(), 1);
}

#[test]
fn each_day_takes_a_logged_day_of_its_kind_and_season_in_turn() {
    assert_near(calendar_distance_days(MONDAY - 10, MONDAY + 731), 10.5, 1e-9);
    let mut logs = usage(14, false, &[], &[]);
    logs.days.extend((0..14).map(|day| Day { number: MONDAY + 182 + day, ..Day::default() }));
    assert_eq!(logs.source_days(MONDAY + 12..MONDAY + 22), [12, 13, 0, 1, 2, 3, 4, 5, 6, 7]);
    // Ten weekdays lie near, and only four days of weekends.
    assert_eq!(logs.source_days(MONDAY + 199..MONDAY + 204), [14, 15, 5, 6, 16]);
    assert_eq!(usage(7, true, &[], &[]).source_days(MONDAY + 16..MONDAY + 19), [2, 3, 4]);
}

#[test]
fn full_battery_takes_only_what_driving_has_made_room_for() {
    let day = |km: f64| {
        let mut day = SimulatedDay::new(0, 0, 1);
        day.hours[8].km = km;
        day.hours[12].panels[0].energy = 500.0;
        day.hours[12].parked_wh = 400.0;
        day.steps.push(Step { delivered_wh: vipv_model::shade::Estimate::exactly(500.0), ..Step::default() });
        day
    };
    let mut days = [0.0, 1.0, 40.0, 0.0, 0.0].map(day);
    battery::curtail(
        Battery { capacity_kwh: 2.0, plug_in_below_pct: 30.0, charge_to_pct: 80.0 },
        150.0,
        &mut days,
    );
    // From 1,600 Wh it fills, gives 150, runs empty, is charged to 1,600 that night, and fills again.
    for (day, kept_wh) in days.iter().zip([400.0, 150.0, 500.0, 400.0, 0.0]) {
        assert_near(day.wh(), kept_wh, 1e-9);
        assert_near(day.curtailed_wh, 500.0 - kept_wh, 1e-9);
        assert_near(day.hours[12].parked_wh, 0.8 * kept_wh, 1e-9);
        assert_near(day.steps[0].delivered_wh.value, kept_wh, 1e-9);
    }
}
