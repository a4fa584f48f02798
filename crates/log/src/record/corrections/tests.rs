use super::*;
use crate::units::position::Position;
use crate::units::time::at;

fn parsed(text: &str) -> Vec<Correction> {
    Corrections::parse("c.csv", text).unwrap().all().cloned().collect()
}

fn corrected(text: &str, time: &str, lon_deg: f64) -> Row {
    let mut row = Row {
        time: Some(at(time)),
        vehicle: "van".into(),
        flags: "left_temp:range".into(),
        ..Row::default()
    };
    row.set_position(Position::new(0.0, lon_deg));
    Surface::ALL
        .into_iter()
        .zip([800.0, 100.0, 200.0, 300.0])
        .for_each(|(sensor, wm2)| row.set(sensor.irradiance(), wm2));
    let corrections = Corrections::parse("c.csv", text).unwrap();
    // The second time stands for an export that is read with the same file.
    (0..2).for_each(|_| corrections.apply(&mut row, &mut Applied::default()));
    row
}

fn light(row: &Row) -> [Option<f64>; 4] {
    Surface::ALL.map(|sensor| row.trusted(sensor))
}

#[test]
fn table_reads_the_same_however_it_was_saved() {
    let plain = parsed(
        "vehicle,from,to,sensor,action,reason\nvan,2026-06-08,2026-06-14,left,1.25,\"dust, pollen\"\n",
    );
    for style in [CsvStyle::Comma, CsvStyle::Semicolon] {
        assert_eq!(parsed(&Correction::table(&plain, style)), plain);
    }
    for text in [
        "van,2026-06-08,2026-06-14,left,1.25,dust, pollen",
        "\"vehicle,from,to,sensor,action,reason\"\n\"van,2026-06-08,2026-06-14,left,1.25,\"\"dust, pollen\"\"\"",
        "sep=;\nJune;;;;;\nVehicle;From;To;Sensor;Correction;Reason\n;;;;;\nvan;08.06.2026;14.06.2026;Left;1,25;dust, pollen\n",
        "vehicle,from,to,sensor,do,reason,,\nvan,6/8/2026,6/14/2026 0:00,left_wm2,x1.25,\"dust,\npollen\",,\n",
        "# June\nreason\tsensor\tvehicle\tfrom\tto\taction\ndust, pollen\tleft\tvan\t46181\t46187\t1.25",
    ] {
        assert_eq!(parsed(text), plain, "{text}");
    }
}

#[test]
fn line_that_is_unclear_or_contradicts_another_is_named() {
    let first = "vehicle,from,to,sensor,action,reason\nvan,2026-06-08,2026-06-14,left,1.25,\n";
    for (line, words) in [
        ("van,2026-06-14,,left,1.3,", "contradicts line 2"),
        (",2026-06-01,2026-06-08,left and right,swap,", "contradicts line 2"),
        ("van,2026-06-08,2026-06-14,all,exclude,", "contradicts line 2"),
        ("bus,3/4/2026,,left,1.3,", "day/month"),
        ("bus,2026-06-14,2026-06-13,left,1.3,", "ends before"),
        ("bus,,,front,exclude,", "no sensor"),
        ("bus,,,back,swap,", "two sensors"),
        ("bus,,,left,1333,", "does not lie between"),
        ("bus,,,left,1,33,dust", "decimal comma"),
        ("bus,,,left,wash,", "no action"),
        ("bus,,,left", "too few cells"),
        ("bus,,,left,1.1,\"dust", "never closed"),
    ] {
        let error = Corrections::parse("c.csv", &format!("{first}{line}")).unwrap_err().to_string();
        assert!(error.starts_with("c.csv, line 3: ") && error.contains(words), "{error}");
    }
    assert_eq!(parsed(&format!("{first}van,2026-06-15,,left,1.3,\nbus,,,left,exclude,")).len(), 3);
}

#[test]
fn each_action_changes_its_sensors_once_and_says_so_in_the_flags() {
    let noon = "2026-06-08T12:00:00Z";
    let row = corrected("van,,,left,swap,\nvan,,,right,swap,\n,,,back,2,\nVAN,,,roof,exclude,", noon, 0.0);
    assert_eq!(light(&row), [None, Some(200.0), Some(100.0), Some(600.0)]);
    assert_eq!(
        row.flags,
        "right_temp:range corrected:left corrected:right corrected:back roof:excluded corrected:roof"
    );
    let with_exception = corrected("van,2026-06-08,2026-06-08,left,exclude,\nvan,,,left,swap,", noon, 0.0);
    assert_eq!(light(&with_exception)[1..3], [None, Some(100.0)]);
    assert_eq!(corrected("bus,,,all,exclude,", noon, 0.0).flags, "left_temp:range");
}

#[test]
fn date_means_the_whole_day_by_the_sun_where_the_car_is() {
    let is_left_out = |time, lon_deg| {
        corrected("van,2026-06-08,2026-06-08,left,exclude,", time, lon_deg).get(Column::Left).is_none()
    };
    // Morning in Sydney, and evening in California.
    assert!(is_left_out("2026-06-07T22:00:00Z", 151.0) && is_left_out("2026-06-09T02:00:00Z", -120.0));
    assert!(!is_left_out("2026-06-08T22:00:00Z", 151.0) && !is_left_out("2026-06-08T02:00:00Z", -120.0));
}
