//! The judge on light from the standard physics, which shares nothing with its own model of the beam.

use std::ops::Range;

use vipv_log::record::corrections::{Action, Correction, Corrections};
use vipv_log::record::{Column, Row, Side, Surface};
use vipv_log::sky::{Light, Sun, clear_sky_wm2};
use vipv_log::units::angle::Bearing;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use super::levels::median;
use super::*;

/// 1 June 2026.
const FIRST_DAY: i64 = 20_605;

/// Three laps a day of a ring road. `change` gets the day, and may alter the row.
fn judged(days: Range<i64>, cloud: f64, change: impl Fn(i64, &mut Row)) -> Health {
    let mut survey = VehicleSurvey::default();
    for (day, hour, second) in days.flat_map(|day| {
        [8, 11, 15].into_iter().flat_map(move |hour| (0..180).map(move |second| (day, hour, second)))
    }) {
        let time = Utc::start_of_day(FIRST_DAY + day).plus_seconds(f64::from(3600 * hour + second));
        let heading = Bearing::from_degrees(f64::from(2 * second));
        let (east, north) = heading.turned(-90.0).east_north();
        let position = Position { lat_deg: 48.0, lon_deg: 0.0 }.moved(300.0 * east, 300.0 * north);
        let sun = Sun::at(time, position).unwrap();
        let light = Light::split(cloud * clear_sky_wm2(&sun), &sun);
        let mut row = Row { time: Some(time), seconds: 1.0, ..Row::default() };
        row.set_position(Some(position));
        row.set(Column::Heading, heading.degrees());
        row.set(Column::Speed, 10.0);
        row.set(Column::Roof, light.global_wm2);
        for side in Side::ALL {
            let incidence =
                sun.sin_zenith * sun.azimuth.turn_from(heading.turned(side.turn_deg())).to_radians().cos();
            row.set(side.surface().irradiance(), light.on_side(incidence));
        }
        change(day, &mut row);
        if row.time.is_some() {
            survey.add(&row);
        }
    }
    Health::of("van", &survey.finish())
}

fn scale(row: &mut Row, sensor: Surface, factor: f64) {
    row.numbers[sensor.irradiance() as usize] *= factor;
}

/// Kind, sensor, and the first and last day.
fn told(health: &Health) -> Vec<(Kind, &str, i64, Option<i64>)> {
    let day = |date| Utc::day_of(date) - FIRST_DAY;
    health
        .findings
        .iter()
        .map(|one| {
            (one.kind, one.sensor.as_deref().unwrap_or(""), day(one.since.unwrap()), one.until.map(day))
        })
        .collect()
}

#[test]
fn median_skips_what_is_missing() {
    assert_eq!(median([4.0, f32::NAN, 1.0, 2.0, 9.0].into_iter(), 4), 3.0);
    assert!(median([4.0, f32::NAN].into_iter(), 2).is_nan());
}

#[test]
fn sound_week_has_no_finding_and_a_dull_one_is_not_judged() {
    assert_eq!(told(&judged(0..7, 1.0, |_, _| {})), []);
    let dull = judged(0..7, 0.15, |_, _| {});
    assert_eq!((told(&dull), dull.findings[0].level), (vec![(Kind::TooDull, "", 0, None)], Level::Unjudged));
}

#[test]
fn dirt_under_cloud_shows_against_the_same_places_and_gets_its_factor() {
    let health = judged(0..20, 0.15, |day, row| {
        scale(row, Surface::Back, if (9..15).contains(&day) { 0.7 } else { 1.0 })
    });
    assert_eq!(told(&health)[0], (Kind::Dirty, "back", 9, Some(14)));
    let action = health.findings[0].correction.as_ref().unwrap().action;
    assert!(matches!(action, Action::Factor(factor) if (factor - 1.0 / 0.7).abs() < 0.03), "{action:?}");
    assert_eq!([8, 9, 14, 15].map(|day| health.sound_sides(FIRST_DAY + day)[2]), [true, false, false, true]);
}

#[test]
fn cleaning_puts_the_dirt_on_the_days_before_it() {
    let health = judged(0..20, 0.15, |day, row| scale(row, Surface::Left, if day < 8 { 0.75 } else { 1.0 }));
    assert_eq!(told(&health)[0], (Kind::Dirty, "left", 0, Some(7)));
}

#[test]
fn faults_side_by_side_are_each_found_and_their_corrections_go_together() {
    let health = judged(0..21, 1.0, |day, row| {
        scale(row, Surface::Back, if day >= 10 { 0.03 } else { 1.0 });
        scale(row, Surface::Left, if (4..8).contains(&day) { 0.7 } else { 1.0 });
        if day >= 14 {
            row.numbers.swap(Column::Left as usize, Column::Right as usize);
        }
    });
    assert_eq!(
        told(&health),
        [
            (Kind::Covered, "back", 10, None),
            (Kind::Swapped, "left", 14, None),
            (Kind::Dirty, "left", 4, Some(7))
        ]
    );
    let table = Correction::table(
        health.findings.iter().filter_map(|finding| finding.correction.as_ref()),
        Default::default(),
    );
    assert_eq!(Corrections::parse("proposed", &table).unwrap().all().count(), 3);
}

#[test]
fn turned_sensor_is_not_called_mended_by_dull_days() {
    let health = judged(0..30, 1.0, |day, row| {
        if day >= 12 {
            Surface::ALL
                .into_iter()
                .zip([40.0, 20.0, 20.0, 20.0])
                .for_each(|(sensor, wm2)| row.set(sensor.irradiance(), wm2));
        } else if day >= 8 {
            row.set(Column::Left, row.get(Column::Back));
        }
    });
    assert_eq!(told(&health), [(Kind::Misaligned, "left", 8, None)]);
}

#[test]
fn scatter_of_no_known_cause_is_a_warning() {
    let health = judged(0..21, 0.15, |day, row| {
        let noise = (row.time.unwrap().seconds() / 4.0).floor().sin();
        scale(row, Surface::Right, if day >= 14 { 1.0 + 0.5 * noise } else { 1.0 });
    });
    assert_eq!(told(&health), [(Kind::Unexplained, "right", 14, None)]);
}

#[test]
fn days_of_time_outs_and_days_without_a_log_are_told_though_the_last_day_is_good() {
    let health = judged(0..200, 0.0, |day, row| match day {
        190 | 191 => (row.flags, row.numbers[Column::Left as usize]) = ("left:timeout".into(), f64::NAN),
        100 | 101 | 195..198 => row.time = None,
        _ => {}
    });
    assert_eq!(
        told(&health)[..2],
        [(Kind::Silent, "left", 190, Some(191)), (Kind::NoLogs, "", 195, Some(197))]
    );
    assert!(missing_logs("van", &[0, 4, 8, 12, 16], 16).is_empty());
}
