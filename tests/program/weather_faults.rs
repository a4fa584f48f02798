//! A year of weather, spoilt as stations and spreadsheets spoil it. Each gives its right figure, or is marked.

use std::fs;
use std::io::Write;

use chrono::{DateTime, Datelike, TimeDelta, Utc};
use serde_json::Value;
use tempfile::NamedTempFile;

use crate::harness::*;

#[derive(Clone, Copy)]
struct Hour {
    time: DateTime<Utc>,
    global: f64,
    diffuse: f64,
}

/// Instants of a fair year at 40 N, 0 E, by Cooper's declination.
fn hours() -> impl Iterator<Item = Hour> {
    (0..8760).map(|hour: i32| {
        let declination = 0.409 * (std::f64::consts::TAU * f64::from(284 + hour / 24 + 1) / 365.0).sin();
        let hour_angle = (15.0 * (f64::from(hour % 24) + 0.5 - 12.0)).to_radians();
        let (sin, cos) = 40f64.to_radians().sin_cos();
        let height = (sin * declination.sin() + cos * declination.cos() * hour_angle.cos()).max(0.0);
        let global = (height.powf(1.15) * (700.0 + 30.0 * f64::from(hour / 24 % 9))).round();
        let start: DateTime<Utc> = "2023-01-01T00:30:00Z".parse().unwrap();
        Hour { time: start + TimeDelta::hours(hour.into()), global, diffuse: (0.3 * global).round() }
    })
}

fn file(header: &str, line: impl Fn(Hour, String) -> Option<String>) -> NamedTempFile {
    let mut file = file_of("");
    let lines = hours().filter_map(|hour| line(hour, hour.time.format("%FT%TZ").to_string()));
    writeln!(file, "{header}\n{}", lines.collect::<Vec<_>>().join("\n")).unwrap();
    file
}

fn plan() -> NamedTempFile {
    let day = "on = ['mon','tue','wed','thu','fri','sat','sun']\nsteps = [{ from = '00:00', to = '24:00', park = 'home' }]";
    file_of(&format!("zone = '0'\nplaces.home = {{ at = [40, 0], heading_deg = 0 }}\n[[day]]\n{day}\n"))
}

fn year(weather: &NamedTempFile, more: Arguments) -> Value {
    json(&joined(&[&"year", &"--plan", &plan().path(), &"--open-sky", &weather.path()], more))
}

fn refused(weather: &NamedTempFile, more: Arguments) -> String {
    refusal(1, &joined(&[&"year", &"--plan", &plan().path(), &"--open-sky", &weather.path()], more))
}

fn plain() -> NamedTempFile {
    file("time,ghi", |hour, time| Some(format!("{time},{}", hour.global)))
}

#[track_caller]
fn assert_same_energy(found: &Value, expected: &Value) {
    let ratio = found["total_kwh"].as_f64().unwrap() / expected["total_kwh"].as_f64().unwrap();
    assert!((ratio - 1.0).abs() < 0.01, "{ratio}");
}

#[test]
fn parts_that_contradict_the_global_light_are_left_out_aloud() {
    let expected = year(&plain(), &[]);
    let spoilt: [fn(Hour) -> [f64; 2]; 3] =
        [|hour| [hour.diffuse, 0.0], |hour| [0.0, hour.global], |hour| [1.5 * hour.global, hour.diffuse]];
    for parts in spoilt {
        let line =
            |hour: Hour, time| Some(format!("{time},{},{},{}", hour.global, parts(hour)[0], parts(hour)[1]));
        let found = year(&file("time,ghi,dhi,dni", line), &[]);
        assert_same_energy(&found, &expected);
        assert!(found["caveats"].to_string().contains("do not add up"));
    }
}

#[test]
fn each_column_has_its_own_unit() {
    let expected = file("time,ghi,dhi,wind_speed", |hour, time| {
        Some(format!("{time},{},{},10", hour.global, hour.diffuse))
    });
    let mixed = file("time,GHI (kW/m2),DHI (W/m2),wind_speed_kmh", |hour, time| {
        Some(format!("{time},{:.4},{},36", hour.global / 1000.0, hour.diffuse))
    });
    assert_same_energy(&year(&mixed, &[]), &year(&expected, &[]));
}

#[test]
fn stuck_sensor_is_a_gap_and_a_change_of_unit_is_grave() {
    let in_june = |june: fn(Hour) -> f64| {
        file("time,ghi", |hour, time| {
            Some(format!("{time},{}", if hour.time.month() == 6 { june(hour) } else { hour.global }))
        })
    };
    assert!(refused(&in_june(|_| 45.0), &[]).contains("stay at 45 W/m2"));
    let found = year(&in_june(|hour| 0.36 * hour.global), &[]);
    assert!(found["rests_on_too_little"] == true && codes(&found).contains(&"weather_darkness"));
}

#[test]
fn nights_need_no_rows() {
    let daylight =
        file("time,ghi", |hour, time| (hour.global > 0.0).then(|| format!("{time},{}", hour.global)));
    assert_same_energy(&year(&daylight, &[]), &year(&plain(), &[]));
}

#[test]
fn stations_are_told_apart_by_their_columns_and_never_mixed() {
    let two = file("time,lat,lon,ghi", |hour, time| {
        Some(format!("{time},40,0,{}\n{time},42,0,{}", hour.global, 0.7 * hour.global))
    });
    assert_same_energy(&year(&two, &[]), &year(&plain(), &[]));
    let long = file("_time,_value,_field,site", |hour, time| {
        Some(format!("{time},{},ghi,a\n{time},{},ghi,b", hour.global, 0.7 * hour.global))
    });
    assert!(refused(&long, &[&"--weather-light-column", &"ghi"]).contains("several values at one time"));
}

#[test]
fn skyline_is_not_learnt_under_the_mean_of_two_sites() {
    let folder = tempfile::tempdir().unwrap();
    let [logs, model] = ["logs", "model.json"].map(|name| folder.path().join(name));
    simulate_town(&logs, "van", 3, &[]);
    let sky = fs::read_to_string(logs.join("open-sky.txt")).unwrap();
    let dimmed = |row: &Row| format!("{},{}\n", row["time_utc"], 0.4 * number(row, "roof_wm2").unwrap());
    let joined = file_of(&(sky.clone() + &String::from_iter(table(&sky).iter().map(dimmed))));
    let report = json(&[&"train", &logs, &"--draws", &"1", &"--open-sky", &joined.path(), &"--out", &model]);
    let caveats = report["caveats"].to_string();
    assert!(caveats.contains("weather_averaged") && caveats.contains("learnt_without_weather"), "{caveats}");
}

#[test]
fn summer_time_is_noticed_and_its_zone_can_be_named() {
    let summer: [DateTime<Utc>; 2] =
        ["2023-03-26T01:00:00Z", "2023-10-29T01:00:00Z"].map(|time| time.parse().unwrap());
    let local = file("time,ghi", |hour, _| {
        let ahead = TimeDelta::hours((summer[0]..summer[1]).contains(&hour.time).into());
        Some(format!("{},{}", (hour.time + ahead).format("%F %R"), hour.global))
    });
    let said = attempt(&[&"weather", &local.path(), &"--at", &"40,0"]);
    assert!(text(&said.stderr).contains("as summer time is"));
    let printed =
        |file: &NamedTempFile, zone: &str| vipv(&[&"weather", &file.path(), &"--weather-zone", &zone]);
    assert_eq!(printed(&local, "Europe/London"), printed(&plain(), "0"));
}

#[test]
fn sensor_that_leans_to_the_winter_sun_is_grave() {
    let gain = |hour: Hour| if hour.time.month() == 1 { 1.9 } else { 1.0 };
    let found =
        year(&file("time,ghi", |hour, time| Some(format!("{time},{}", gain(hour) * hour.global))), &[]);
    assert!(found["rests_on_too_little"] == true && codes(&found).contains(&"weather_tilted"));
}

#[test]
fn plan_in_a_named_zone_follows_summer_time() {
    let named = file_of(&std::fs::read_to_string(plan().path()).unwrap().replace("'0'", "'Europe/London'"));
    let hourly = file_of("");
    vipv(&[&"year", &"--plan", &named.path(), &"--open-sky", &plain().path(), &"--hourly", &hourly.path()]);
    let hours = std::fs::read_to_string(hourly.path()).unwrap();
    let count = |start: &str| hours.matches(start).count();
    assert_eq!([count("2023-03-25T23:"), count("2023-10-28T23:"), count("2023-06-01T12:")], [2, 0, 1]);
}
