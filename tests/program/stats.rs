//! A campaign's statistics.

use std::fmt::Write;

use crate::harness::*;

/// Each day in Sydney stands for ten minutes, loses its fix for ten, and drives for three with a shadow of 4 s.
fn log_of(days: u32) -> String {
    let mut text =
        String::from("time_utc,vehicle,lat_deg,lon_deg,speed_mps,roof_wm2,left_wm2,roof_temp_c,air_temp_c\n");
    for day in 1..=days {
        for second in 0..1400 {
            let driven_s = f64::from(second.max(1220) - 1220);
            let speed = if second > 1220 { 10 } else { 0 };
            let fix = match second {
                600..1200 => ",,".into(),
                _ => format!("{:.7},151.2,{speed}", -33.9 + 10.0 * driven_s / 111_195.0),
            };
            let (roof, left, cell) = match second {
                ..=1220 => (400, 100, 40),
                1300..1304 => (200, 100, 22),
                _ => (800, 400, 28),
            };
            let time = format!("2026-01-{day:02}T02:{:02}:{:02}Z", second / 60, second % 60);
            writeln!(text, "{time},<b>van,{fix},{roof}.{},{left},{cell},20", second % 2).unwrap();
        }
    }
    text
}

#[test]
fn figures_are_those_worked_out_by_hand_and_names_stay_text() {
    let log = file_of(&log_of(12));
    let hours = (1..=12).flat_map(|day| {
        (0..6).map(move |hour| format!("2026-01-{day:02}T0{hour}:00:00Z,{}\n", 1000 - hour % 2))
    });
    let sky = file_of(&format!("time_utc,global_wm2\n{}", hours.collect::<String>()));
    let stats = json(&[&"stats", &log.path(), &"--open-sky", &sky.path(), &"--weather-shift", &"0"]);
    let expected = [
        ("/shading_factor/summer/parked", 0.6),
        ("/shading_factor/driving", 1.0 - (800.0 * 175.0 + 200.0 * 4.0) / 179_000.0),
        ("/side_to_roof/parked/left", 0.25),
        ("/time/parked/hours", 12.0 * 1221.0 / 3600.0),
        ("/shadows/length_m/mean", 40.0),
        ("/shadows/length_m/count", 12.0),
        ("/ramp_wm2_s/roof/max", 600.1),
        ("/cell_rise_k_per_kw_m2/speed_mps/0-1", 50.0),
        ("/cell_rise_k_per_kw_m2/speed_mps/10-15", 10.0),
        ("/bands/side_to_roof/driving/left/0", 0.5),
        ("/coverage/0/distance_km", 12.0 * 1.79),
    ];
    for (key, value) in expected {
        let found = stats.pointer(key).and_then(|found| found.as_f64());
        assert!(found.is_some_and(|found| (found / value - 1.0).abs() < 0.01), "{key}: {found:?}");
    }
    assert!(
        stats["shading_factor"]["winter"]["parked"].is_null()
            && stats["side_to_roof"]["all"]["back"].is_null()
    );
    assert!(vipv(&[&"stats", &log.path(), &"--out", &"-"]).contains("<th>&lt;b&gt;van"));
}

#[test]
fn few_days_get_no_bands_and_an_empty_selection_is_refused() {
    let log = file_of(&log_of(2));
    let stats = json(&[&"stats", &log.path()]);
    assert!(codes(&stats).contains(&"too_few_days_for_bands") && stats["bands"] == serde_json::json!({}));
    assert!(vipv(&[&"stats", &log.path()]).contains("Shading factor: none. It needs the weather"));
    assert!(refusal(1, &[&"stats", &log.path(), &"--from", &"2027-01-01"]).contains("range of time"));
}

#[test]
fn faulty_sensor_is_told_beside_the_figures() {
    let folder = tempfile::tempdir().unwrap();
    simulate_town(folder.path(), "van", 7, &["exchanged:left:right"]);
    assert!(codes(&json(&[&"stats", &folder.path()])).contains(&"fault_counted"));
}

#[test]
fn weather_of_other_days_and_a_private_export_are_told_and_empty_rows_count_no_time() {
    let folder = tempfile::tempdir().unwrap();
    let [logs, other, private, key] =
        ["logs", "other", "private.csv", "key"].map(|name| folder.path().join(name));
    for (out, seed) in [(&logs, "1"), (&other, "2")] {
        vipv(&[&"simulate", &"--days", &"14", &"--rate-hz", &"0.1", &"--seed", &seed, &"--out", out]);
    }
    let under = |sky: &std::path::Path| json(&[&"stats", &logs, &"--open-sky", &sky.join("open-sky.txt")]);
    assert_eq!(
        [&logs, &other].map(|sky| codes(&under(sky)).contains(&"brighter_than_weather")),
        [false, true]
    );
    vipv(&[
        &"export",
        &logs,
        &"--format=csv",
        &"--out",
        &private,
        &"--private",
        &"--private-key",
        &key,
        &"--new-key",
    ]);
    assert!(codes(&json(&[&"stats", &private])).contains(&"private_rows"));

    let minute = |at: u32| {
        format!("2026-06-01T12:{at:02}:00Z,{}\n", if (10..50).contains(&at) { ",," } else { "50,6,100" })
    };
    let resampled =
        file_of(&format!("time_utc,lat_deg,lon_deg,roof_wm2\n{}", (0..60).map(minute).collect::<String>()));
    let hours = json(&[&"stats", &resampled.path()])["time"]["parked"]["hours"].as_f64().unwrap();
    assert!((60.0 * hours - 20.0).abs() < 0.01, "{hours}");
}
