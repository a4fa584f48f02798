use std::path::Path;

use super::notes::Context;
use super::*;
use crate::record::Surface;

fn date(text: &str) -> NaiveDate {
    text.parse().unwrap()
}

fn read(vehicles: &[&str], text: &str) -> Vec<String> {
    let vehicles: Vec<String> = vehicles.iter().map(|name| name.to_string()).collect();
    Context::of_one_stick(&vehicles, date("2026-06-10")).read(text).iter().map(ToString::to_string).collect()
}

#[test]
fn note_may_begin_with_a_date_as_people_and_notepad_write_it() {
    for start in [
        "2026-06-08 ",
        "2026-06-08: ",
        "8.6.2026 - ",
        "8.6. ",
        "V-an: 2026-06-08 ",
        "6/8/2026 ",
        "8/6/26\t",
        "8 June 2026, ",
        "14:32 08.06.2026\n",
        "2:32 PM 6/8/2026 ",
    ] {
        assert_eq!(
            read(&["van"], &format!("{start}left: washed 2 times")),
            ["2026-06-08 van: left: washed 2 times"],
            "{start}"
        );
    }
    assert_eq!(read(&["van"], "# a comment\n\n10:30 washed\n=1+1"), ["van: 10:30 washed", "van: =1+1"]);
}

#[test]
fn note_on_a_shared_stick_goes_to_the_cars_that_it_names() {
    let text = "VAN: washed\nwashed van and bus.\nbus-7: new\nhail today";
    assert_eq!(
        read(&["bus", "van"], text),
        ["van: washed", "bus: washed van and bus.", "van: washed van and bus.", "bus-7: new", "hail today"]
    );
}

#[test]
fn dating_the_notes_is_done_once_and_loses_no_word() {
    let vehicles = ["van".into()];
    let context = Context::of_one_stick(&vehicles, date("2026-06-10"));
    let dated = context.dated("# keep\nwashed\n8.6.2026 van: tightened\nbus-7: new", context.near).unwrap();
    assert_eq!(dated, "# keep\n2026-06-10 van: washed\n8.6.2026 van: tightened\n2026-06-10 bus-7: new\n");
    assert_eq!(context.dated(&dated, date("2026-07-01")), None);
}

fn with_left(left: SensorIdentity) -> Description {
    let mut description = Description::blank();
    description.irradiance_sensors.insert(Surface::Left, left);
    description
}

#[test]
fn factor_that_stays_behind_when_its_sensor_changes_is_asked_about_until_it_is_set() {
    let first = SensorIdentity {
        address: Some(2),
        firmware: Some("1.53".into()),
        factor: 1.04,
        ..Default::default()
    };
    let told = |serial: &str| SensorIdentity { serial: Some(serial.into()), ..first.clone() };
    let today = date("2026-06-10");
    for (before, after) in
        [(first.clone(), SensorIdentity { address: Some(3), ..first.clone() }), (told("A"), told("B"))]
    {
        let mut history = History::default();
        let unanswered = SensorIdentity { firmware: None, serial: None, ..after.clone() };
        let entries = [before, unanswered, after.clone()]
            .map(|left| history.follow("van", today, &with_left(left)).len());
        assert_eq!(entries, [0, 0, 1]);
        assert!(history.doubts(today)[0].what.contains("factor 1.04"));
        history.follow("van", today, &with_left(SensorIdentity { factor: 0.98, ..after }));
        assert!(history.doubts(today).is_empty());
    }
}

#[test]
fn calibration_is_due_from_its_date() {
    let mut history = History::default();
    let due = date("2026-06-10");
    history.follow(
        "van",
        due,
        &with_left(SensorIdentity { calibration_due: Some(due), ..Default::default() }),
    );
    assert!(history.doubts(date("2026-06-09")).is_empty() && history.doubts(due)[0].is_due);
}

#[test]
fn description_of_an_earlier_release_tells_its_sensors() {
    let folder = tempfile::tempdir().unwrap();
    let stored = r#"{"format": "vipv-log", "calibration": {"left": 1.04}, "sensors": {"left": "Si-RS485, firmware 1.53"},
        "configuration": {"irradiance": {"left": 2}}}"#;
    std::fs::write(folder.path().join("a.json"), stored).unwrap();
    let left = SensorIdentity {
        address: Some(2),
        firmware: Some("1.53".into()),
        factor: 1.04,
        ..Default::default()
    };
    assert_eq!(
        Description::beside(&folder.path().join("a.csv.gz")).unwrap().irradiance_sensors[&Surface::Left],
        left
    );
    assert_eq!(Description::beside(Path::new("none.csv")), None);
}
