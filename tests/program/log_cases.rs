//! Logs as people have them: sorted, edited, saved by other programs, or written by other loggers.

use std::fs;
use std::path::PathBuf;

use serde_json::Value;
use tempfile::{NamedTempFile, tempdir};

use crate::harness::*;

fn case(name: &str) -> PathBuf {
    cases().join("logs").join(name)
}

fn report(logs: Arguments) -> Value {
    json(&joined(&[&"report"], logs))
}

#[track_caller]
fn assert_totals(report: &Value, expected: [f64; 3]) {
    let found = [&report["logged_s"], &report["distance_km"], &report["measured_wh_m2"]["roof"]]
        .map(|figure| figure.as_f64().unwrap());
    assert!(
        found.iter().zip(expected).all(|(found, expected)| (found / expected - 1.0).abs() < 0.01),
        "{found:?}"
    );
}

/// The rows, and the warnings.
fn exported(more: Arguments) -> (Vec<Row>, String) {
    let output = attempt(&joined(&[&"export", &"--format", &"csv", &"--out", &"-"], more));
    assert!(output.status.success(), "{}", text(&output.stderr));
    (table(&text(&output.stdout)), text(&output.stderr))
}

fn column(rows: &[Row], name: &str) -> Vec<String> {
    rows.iter().map(|row| row[name].clone()).collect()
}

const MINUTE: [f64; 3] = [60.0, 0.6, 13.33];

#[test]
fn log_sorted_by_its_light_gives_the_same_totals_and_means() {
    for name in ["c0-log.csv", "c1-sorted-by-roof.csv", "c2-no-speed.csv"] {
        assert_totals(&report(&[&case(name)]), MINUTE);
    }
    let [sorted, by_light] =
        ["c0-log.csv", "c1-sorted-by-roof.csv"].map(|name| exported(&[&case(name), &"--step", &"10"]).0);
    assert!(by_light.len() == 6 && by_light == sorted);
}

#[test]
fn log_with_its_newest_row_first_is_scored_alike_and_predicted_in_its_own_order() {
    let logs = ["c4-oldest-first.csv", "c4-newest-first.csv"].map(case);
    let [oldest, newest] = logs
        .each_ref()
        .map(|log| json(&[&"evaluate", &"--model", &stored("model.json"), log])["table"].take());
    assert_eq!(oldest, newest);
    let [oldest, newest] =
        logs.each_ref().map(|log| table(&vipv(&[&"predict", &"--model", &stored("model.json"), log])));
    assert!(oldest.len() == 393 && oldest.iter().eq(newest.iter().rev()));
}

#[test]
fn codes_for_missing_values_become_empty_and_are_counted() {
    let mean = |name| {
        let (mut rows, warnings) = exported(&[&case(name), &"--step", &"60"]);
        assert!(warnings.contains("codes for a missing value taken as empty"), "{warnings}");
        rows.remove(0)
    };
    assert!((number(&mean("c3-missing-code-light.csv"), "roof_wm2").unwrap() - 800.0).abs() < 1.0);
    let predicted = table(&vipv(&[&"predict", &case("c3-missing-code-light.csv")]));
    assert_eq!(column(&predicted, "left_pred_wm2").iter().filter(|cell| cell.is_empty()).count(), 1);
    let moving = mean("c3-missing-code-speed.csv");
    assert_eq!([&moving["speed_mps"], &moving["heading_deg"]], ["10.00", "0.0"]);
    let placed = mean("c3-zero-position.csv");
    assert!(placed["lat_deg"].starts_with("48.002") && placed["lon_deg"] == "11.0000000");
    assert!(
        !vipv(&[&"export", &case("c3-zero-position.csv"), &"--format", &"gpx", &"--out", &"-"])
            .contains("lat=\"0.0")
    );
    assert_eq!(column(&exported(&[&case("c5-r-na.csv")]).0, "flags"), [""; 3]);
}

#[test]
fn row_names_of_r_shift_no_column() {
    let predicted = table(&vipv(&[&"predict", &case("c6-r-write-table.csv")]));
    assert!(predicted.len() == 3 && predicted.iter().all(|row| number(row, "left_pred_wm2") > Some(0.0)));
}

#[test]
fn uptime_that_a_spreadsheet_has_scaled_is_restored() {
    let (rows, warnings) = exported(&[&case("c7-after-german-libreoffice.csv")]);
    assert_eq!(rows, exported(&[&case("c7-before-libreoffice.csv")]).0);
    assert!(rows[0]["time_utc"] == "2026-06-20T10:00:00.000Z" && warnings.contains("thousand times"));
}

#[test]
fn edited_row_is_kept_in_the_way_that_the_message_says() {
    let (rows, warnings) = exported(&[&case("c9-one-cell-edited.csv")]);
    assert!(rows.len() == 7 && warnings.contains("empty its check cell"), "{warnings}");
    let is_kept =
        |line: &str| line.starts_with("time") || rows.iter().any(|row| line.starts_with(&row["time_utc"]));
    let vouched = |line: &str| {
        if is_kept(line) { format!("{line}\n") } else { format!("{},\n", &line[..line.len() - 10]) }
    };
    let log = file_of(
        &fs::read_to_string(case("c9-one-cell-edited.csv")).unwrap().lines().map(vouched).collect::<String>(),
    );
    assert_eq!(exported(&[&log.path()]).0.len(), 8);
}

#[test]
fn results_that_lie_among_their_logs_are_no_second_car() {
    let folder = tempdir().unwrap();
    let [logs, key, open] = ["logs", "key", "logs/open"].map(|name| folder.path().join(name));
    simulate_town(&logs, "van", 2, &[]);
    let totals = |report: &Value| ["rows", "logged_s", "distance_km"].map(|key| report[key].clone());
    let alone = report(&[&logs]);
    let first_log = log_files(folder.path()).remove(0);
    fs::write(logs.join("estimate.csv"), vipv(&[&"calibrate", &logs, &"--estimate"])).unwrap();
    fs::write(logs.join("headings.csv"), vipv(&[&"calibrate", &logs, &"--apply", &first_log])).unwrap();
    // The second run finds the first one's results.
    for _ in 0..2 {
        vipv(&[&"paper", &logs, &"--draws", &"2", &"--figures", &logs]);
        let private: Arguments =
            &[&"--private", &"--private-key", &key, &"--new-key", &"--out", &open.join("rows.csv")];
        vipv(&joined(&[&"export", &logs, &"--format", &"csv"], private));
    }
    let among_results = report(&[&logs]);
    assert_eq!(totals(&among_results), totals(&alone));
    assert!(
        among_results["warnings"].to_string().contains("rows.csv: this private export is left out"),
        "{among_results}"
    );
    assert_eq!(report(&[&open])["rows"], alone["rows"]);
}

#[test]
fn averaged_private_export_that_begins_on_the_road_is_no_second_car() {
    let folder = tempdir().unwrap();
    let [logs, key, out] = ["logs", "key", "logs/means.csv"].map(|name| folder.path().join(name));
    // Its logs must not pass for a private export.
    simulate_town(&logs, "car-0123456789", 1, &[]);
    let alone = report(&[&logs]);
    let private: Arguments = &[&"--private", &"--private-key", &key, &"--new-key", &"--out", &out];
    let averaged: Arguments = &[&"export", &logs, &"--format", &"csv", &"--step", &"10"];
    let export = joined(averaged, private);
    vipv(&export);
    let means = table(&fs::read_to_string(&out).unwrap());
    let on_the_road = means.iter().find(|row| !row["flags"].contains("gps:private")).unwrap();
    vipv(&joined(&export, &[&"--from", &on_the_road["time_utc"]]));
    assert_eq!(report(&[&logs])["rows"], alone["rows"]);
}

#[test]
fn averaged_export_beside_its_log_is_not_counted_twice() {
    let folder = tempdir().unwrap();
    fs::copy(case("c1-sorted-by-roof.csv"), folder.path().join("log.csv")).unwrap();
    for step in ["10", "60"] {
        vipv(&[
            &"export",
            &case("c0-log.csv"),
            &"--format",
            &"csv",
            &"--step",
            &step,
            &"--out",
            &folder.path().join(format!("{step}.csv")),
        ]);
    }
    let both = report(&[&folder.path()]);
    assert_totals(&both, MINUTE);
    assert!(both["warnings"].to_string().contains("left out for the logs beside it: 7"), "{both}");
    assert_totals(&report(&[&folder.path().join("10.csv")]), MINUTE);
}

#[test]
fn speed_in_another_unit_is_found_by_the_positions() {
    let log = file_of(&fs::read_to_string(case("c0-log.csv")).unwrap().replace(",11.0,10.0,", ",11.0,36.0,"));
    let report = report(&[&log.path()]);
    assert_totals(&report, MINUTE);
    assert!(report["warnings"].to_string().contains("speed_mps is in km/h"));
}

/// A row each ten minutes of a clear day in Munich, whose clock is this many hours fast.
fn clear_day(header: &str, hours_fast: u32, row: impl Fn(String, f64) -> String) -> NamedTempFile {
    let line = |step: u32| {
        let wm2 =
            900.0 * ((f64::from(step) / 6.0 - 3.4) / 15.8 * std::f64::consts::PI).sin().max(0.0).powf(1.5);
        row(format!("2026-06-20 {:02}:{}0:00", step / 6 + hours_fast, step % 6), wm2) + "\n"
    };
    file_of(&format!("{header}\n{}", (0..126).map(line).collect::<String>()))
}

#[test]
fn light_that_does_not_fit_the_sun_is_named() {
    let warnings = |hours_fast, scale: f64| {
        let log = clear_day("time_utc,lat_deg,lon_deg,roof_wm2", hours_fast, |time, wm2| {
            format!("{time},48,11,{:.4}", wm2 * scale)
        });
        exported(&[&log.path()]).1
    };
    assert!(!warnings(0, 1.0).contains("warning"));
    assert!(warnings(2, 1.0).contains("The times may be local"));
    assert!(warnings(0, 0.001).contains("kW/m2"));
}

#[test]
fn two_cars_without_names_are_not_taken_for_repeats() {
    let log = file_of("time_utc,lat_deg,lon_deg\n2026-06-20T10:00:00Z,48,11\n2026-06-20T10:00:00Z,50,11\n");
    assert!(refusal(1, &[&"export", &log.path(), &"--format", &"csv", &"--out", &"-"]).contains("two cars"));
}

#[test]
fn campbell_table_is_read_with_its_units_its_zone_and_its_means() {
    let (log, map) = (case("toa5.dat"), "roof_wm2=G,speed_mps=Speed,lat_deg=Lat,lon_deg=Lon");
    let refused =
        |more: Arguments| refusal(1, &joined(&[&"export", &log, &"--format", &"csv", &"--out", &"-"], more));
    assert!(refused(&[]).contains("Its columns are TIMESTAMP, RECORD, G"));
    assert!(
        refused(&[&"--map", &map]).contains("line 5, column time_utc")
            && refused(&[&"--map", &map]).contains("zone=")
    );
    assert!(refused(&[&"--map", &"roof_wm2=Speed"]).contains("\"km/h\" is no unit of roof_wm2"));
    assert!(refusal(2, &[&"predict", &log, &"--map", &"roof=G"]).contains("roof_wm2=THEIRS"));
    let (rows, _) = exported(&[&log, &"--map", &map, &"--map", &"zone=+01:00"]);
    assert_eq!(column(&rows, "roof_wm2"), ["800.0", "700.0", "", "600.0"]);
    let first = ["time_utc", "vehicle", "speed_mps", "heading_deg"].map(|name| &rows[0][name]);
    assert_eq!(first, ["2026-06-20T10:00:30.000Z", "van-3", "10.00", "0.0"]);
}

#[test]
fn home_made_log_is_read_by_a_map_file_through_the_hour_that_comes_twice() {
    let times = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"];
    let log = file_of(&format!(
        "Mein Logger\nDatum;Zeit;mV;Breite\n{}",
        times.map(|time| format!("25.10.2026;{time}:00;0,01;4830,00\n")).concat()
    ));
    let map = file_of(
        "time = 'Datum+Zeit'\nzone = 'Europe/Berlin'\nvehicle = 'bus'\nroof_wm2 = 'mV*80'\nlat_deg = 'Breite:ddmm'\nlon_deg = 11",
    );
    let (rows, _) = exported(&[&log.path(), &"--map", &map.path()]);
    let times = column(&rows, "time_utc").iter().map(|time| seconds(time)).collect::<Vec<_>>();
    assert!(
        rows.len() == 6
            && rows[0]["time_utc"] == "2026-10-24T23:30:00.000Z"
            && times.windows(2).all(|pair| pair[1] - pair[0] == 1800.0)
    );
    assert_eq!(
        ["vehicle", "roof_wm2", "lat_deg", "lon_deg"].map(|name| &rows[0][name]),
        ["bus", "0.8", "48.5000000", "11.0000000"]
    );
}

#[test]
fn stuck_roof_in_a_log_without_flags_is_flagged_and_not_learnt() {
    let log = clear_day("t,G,L", 0, |time, wm2| format!("{time},500,{:.1}", wm2 / 3.0));
    let map = "time=t,zone=UTC,roof_wm2=G,left_wm2=L,lat_deg=48,lon_deg=11,heading_deg=0";
    let (rows, warnings) = exported(&[&log.path(), &"--map", &map]);
    assert!(
        rows[10..].iter().all(|row| row["flags"].contains("roof:stuck")) && rows[0]["flags"] == "roof:night"
    );
    assert!(warnings.contains("roof:stuck in 116 rows"), "{warnings}");
    let out = tempdir().unwrap();
    assert!(
        refusal(1, &[&"train", &log.path(), &"--map", &map, &"--out", &out.path().join("model.json")])
            .contains("roof:stuck")
    );
}

/// Northwards at 10 m/s. `cells` gives the speed and the roof for each second, or no row.
fn drive_report(seconds: u32, cells: impl Fn(u32) -> Option<&'static str>) -> Value {
    let row = |second: u32| {
        let lat_deg = 48.0 + f64::from(second) * 10.0 / 111_195.0;
        Some(format!("{},{lat_deg:.6},11.5,{}\n", 1_782_028_800 + second, cells(second)?))
    };
    let rows: String = (0..seconds).filter_map(row).collect();
    report(&[&file_of(&format!("time_utc,lat_deg,lon_deg,speed_mps,roof_wm2\n{rows}")).path()])
}

#[test]
fn speeds_that_no_car_has_change_neither_the_distance_nor_the_unit() {
    for (odd, every) in [("-1,600", 4), ("999.9,600", 100), ("6553.5,600", 500)] {
        let found = drive_report(600, |second| Some(if second % every == 1 { odd } else { "10,600" }));
        assert_totals(&found, [600.0, 6.0, 100.0]);
        assert!(!found.to_string().contains("converted"), "{found}");
    }
}

#[test]
fn report_says_why_its_totals_are_not_the_whole_drives() {
    let cases = [
        (drive_report(3600, |second| (second % 60 == 0).then_some("36,600")), "3.6 times the distance"),
        (drive_report(600, |second| Some(if second % 10 == 0 { "10,600" } else { "10," })), "lack the light"),
        (drive_report(600, |second| (second % 60 < 10).then_some("10,600")), "Gaps between the rows"),
        (drive_report(30_000, |second| (second % 7200 == 0).then_some("10,600")), "stand for no time"),
        (
            report(&[&file_of("time_utc,roof_wm2\n1782028800,600\n1782028800,300\n").path()]),
            "another roof_wm2",
        ),
    ];
    for (found, cause) in cases {
        assert!(found.to_string().contains(cause), "{cause}: {found}");
    }
}

const PLACE: &str = "lat_deg=50.78,lon_deg=6.08";

#[test]
fn degrees_and_minutes_are_read_or_named() {
    let log = case("l01-ddmm.dat");
    let map = |unit: &str| {
        format!("roof_wm2=SW,lat_deg=Latitude{unit},lon_deg=Longitude{unit},heading_deg=0,zone=UTC")
    };
    let said = refusal(1, &[&"export", &log, &"--format", &"csv", &"--out", &"-", &"--map", &map("")]);
    assert!(said.contains("line 5") && said.contains(":ddmm"), "{said}");
    assert_eq!(exported(&[&log, &"--map", &map(":ddmm")]).0[0]["lat_deg"], "50.7800000");

    for map in [
        "lat_deg=latitude_a+latitude_b,lon_deg=longitude_a+longitude_b",
        "lat_deg=latitude_a,lon_deg=longitude_a",
    ] {
        let (rows, _) =
            exported(&[&case("l05-toa5-degrees-minutes.dat"), &"--map", &map, &"--map", &"zone=UTC"]);
        assert_eq!([&rows[0]["lat_deg"], &rows[0]["lon_deg"]], ["50.7802000", "6.0800000"]);
    }
}

#[test]
fn hobos_names_keep_their_plus_and_give_their_unit_and_zone() {
    for name in ["l02-hobo", "l03-hobo-fahrenheit"] {
        let (rows, _) =
            exported(&[&case(name).with_extension("csv"), &"--map", &case(name).with_extension("toml")]);
        assert!(rows.len() == 288 && rows[0]["air_temp_c"] == "20.0", "{name}");
    }
    let (rows, _) =
        exported(&[&case("l02-hobo.csv"), &"--map", &file_of("time = 'Date Time, GMT+02:00'").path()]);
    assert_eq!(rows[0]["time_utc"], "2025-06-20T00:00:00.000Z");
}

#[test]
fn fahrenheit_under_a_plain_name_is_named() {
    let log = clear_day("time_utc,air_temp_c", 0, |time, _| format!("{time},55"));
    assert!(exported(&[&log.path()]).1.contains("Fahrenheit"));
}

#[test]
fn hour_24_and_nanoseconds_are_times() {
    let map = format!("roof_wm2=SlrW_Avg,{PLACE},zone=UTC,stamps=instant");
    let (rows, warnings) = exported(&[&case("l04-toa5-2400.dat"), &"--map", &map]);
    assert!(
        column(&rows, "time_utc").contains(&"2025-06-21T00:00:00.000Z".into())
            && !warnings.contains("not a time")
    );
    let found = report(&[&case("l08-nanoseconds.csv"), &"--map", &format!("time=time,roof_wm2=G,{PLACE}")]);
    assert!((found["measured_wh_m2"]["roof"].as_f64().unwrap() - 8624.0).abs() < 5.0, "{found}");
}

#[test]
fn log_without_one_readable_time_gives_no_totals() {
    let (log, out) = (file_of("time_utc,roof_wm2\n17,800\n18,800\n"), tempdir().unwrap());
    let said = refusal(1, &[&"report", &log.path(), &"--out", &out.path().join("r.html")]);
    assert!(said.contains("line 2") && said.contains("not a time"), "{said}");
}

#[test]
fn probes_error_codes_are_flagged_and_kept_out_of_means() {
    for name in ["air_temp", "roof_temp"] {
        let map = format!("time=time,roof_wm2=G,{name}_c=T,{PLACE}");
        let (rows, _) = exported(&[&case("l06-probe-error-codes.csv"), &"--map", &map, &"--step", &"3600"]);
        assert!(rows.iter().all(|row| (number(row, &format!("{name}_c")).unwrap() - 18.5).abs() < 0.5));
        assert!(rows[0]["flags"].contains(&format!("{name}:range")));
    }
}

#[test]
fn long_table_gives_the_chosen_sensors_or_names_them() {
    let log = case("l07-long-table-two-sensors.csv");
    let mixed = format!("time=last_changed,roof_wm2=state,{PLACE}");
    let said = refusal(1, &[&"export", &log, &"--format", &"csv", &"--out", &"-", &"--map", &mixed]);
    assert!(said.contains("entity_id") && said.contains("sensor.roof_temperature"), "{said}");

    let map = format!("roof_wm2=sensor.roof_light,air_temp_c=sensor.roof_temperature,{PLACE}");
    let found = report(&[&log, &"--map", &map]);
    assert!((found["measured_wh_m2"]["roof"].as_f64().unwrap() / 8624.0 - 1.0).abs() < 0.001, "{found}");
    assert!(exported(&[&log, &"--map", &map]).0[1..].iter().all(|row| number(row, "air_temp_c").is_some()));

    let weather = |sensor: &str| attempt(&[&"weather", &log, &"--weather-light-column", &sensor]);
    assert!(text(&weather("state").stderr).contains("entity_id"));
    assert_eq!(table(&text(&weather("sensor.roof_light").stdout))[2]["global_wm2"].parse(), Ok(2.7));
}

#[test]
fn influxdbs_tables_are_joined_by_car_and_time() {
    let block = |field: &str, values: [u32; 2]| {
        let row = |car: usize| format!(",,0,2026-06-20T10:00:00Z,{},{field},car-{car}\n", values[car]);
        format!(
            "#group,false,false\n#datatype,string,long\n,result,table,_time,_value,_field,car\n{}{}\n",
            row(0),
            row(1)
        )
    };
    let log = file_of(&(block("v", [36, 72]) + &block("g", [800, 300])));
    let (rows, _) = exported(&[&log.path(), &"--map", &"roof_wm2=g,speed_mps=v:km/h,vehicle=car"]);
    let found = ["vehicle", "roof_wm2", "speed_mps"].map(|name| column(&rows, name));
    assert_eq!(found, [["car-0", "car-1"], ["800.0", "300.0"], ["10.00", "20.00"]]);
}
