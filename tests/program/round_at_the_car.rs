//! The technician's round at the car: sensors that change, notes, and a stick that goes round.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::harness::*;

fn descriptions(top: &Path) -> Vec<Value> {
    let read = |log: &Path| serde_json::from_slice(&fs::read(log.with_extension("json")).ok()?).ok();
    log_files(top).iter().filter_map(|log| read(log)).collect()
}

/// The text of this car's file in the folder `cars`; empty while there is none.
fn car_file(stick: &Path, vehicle: &str, ending: &str) -> String {
    let files = fs::read_dir(stick.join("cars")).into_iter().flatten().flatten();
    let mut named = files.filter(|file| {
        file.file_name().to_str().is_some_and(|name| name.starts_with(vehicle) && name.ends_with(ending))
    });
    named.next().and_then(|file| fs::read_to_string(file.path()).ok()).unwrap_or_default()
}

#[test]
fn every_description_names_all_sensors_and_a_replaced_one_begins_a_log_and_its_factor_is_asked_about() {
    let mut car = Car::with(&[]);
    car.configure(
        "[irradiance]",
        "[irradiance]\ncalibration.left = 1.04\nsensor.back.calibrated = '2024-06-01'",
    );
    let service = car.start();
    let is_whole = |one: &Value| {
        ["roof", "left", "right", "back"]
            .iter()
            .all(|name| one["irradiance_sensors"][name]["serial"].is_string())
    };
    for top in [&car.spool, &car.stick] {
        wait_for("whole descriptions", || {
            Some(descriptions(top)).filter(|all| all.len() >= 2 && all.iter().all(is_whole))
        });
    }
    car.status_says("The calibration of the back sensor is due");
    car.switch("+replaced:left");
    car.status_says(
        "The left sensor is another one, and still has the calibration of the one before (factor 1.04)",
    );
    service.stop();
    let mut left: Vec<_> =
        descriptions(&car.stick).iter().map(|one| one["sensors"]["left"].to_string()).collect();
    left.dedup();
    assert_eq!(
        left,
        [
            "\"Si-RS485, firmware 1.53, serial 485-1-9292-02\"",
            "\"Si-RS485, firmware 1.54, serial 485-1-9292-12\""
        ]
    );
    assert!(
        car_file(&car.stick, "simulated", "LOGBOOK.TXT")
            .contains("2026-06-21 simulated: The left sensor is now serial 485-1-9292-12")
    );
}

#[test]
fn swapped_addresses_leave_no_factor_on_the_other_sensor_in_silence() {
    let car = Car::with(&["no-serial"]);
    car.configure("[irradiance]", "[irradiance]\ncalibration.left = 1.04");
    let service = car.start();
    car.status_says("firmware 1.53");
    let template = wait_for("the template", || fs::read_to_string(car.stick.join("vipv-template.toml")).ok());
    wait_for("the logbook", || {
        fs::read_to_string(car.spool.join("logbook.json"))
            .ok()
            .filter(|text| text.matches("\"1.53\"").count() == 4)
    });
    let swapped = template.replace("left = 2", "left = 3").replace("right = 3", "right = 2");
    fs::write(car.stick.join("vipv.toml"), &swapped).unwrap();
    car.status_says("The left sensor is another one");
    fs::write(
        car.stick.join("vipv.toml"),
        swapped.replace("left = 1.04", "left = 1.0").replace("right = 1.0", "right = 1.04"),
    )
    .unwrap();
    wait_for("the change", || {
        car_file(&car.stick, "simulated", "LOGBOOK.TXT")
            .contains("calibration.right is now 1.04")
            .then_some(())
    });
    car.status_says("OK: everything");
    service.stop();
}

#[test]
fn stick_that_goes_round_keeps_each_cars_files_and_notes_and_gets_the_fleets_page() {
    let [first, second] = [(); 2].map(|()| Car::with(&[]));
    first.configure("\"simulated\"", "\"van-1\"");
    second.configure("\"simulated\"", "\"van-2\"");
    let days: Arguments = &[
        &"--days",
        &"6",
        &"--start",
        &"2026-06-12",
        &"--rate-hz",
        &"0.2",
        &"--fault",
        &"exchanged:left:right",
    ];
    vipv(&joined(&[&"simulate", &"--vehicle", &"van-1", &"--out", &first.spool.join("logs")], days));
    fs::copy(stored("model.json"), first.spool.join("model.json")).unwrap();
    fs::write(first.stick.join("NOTES.TXT"), b"washed the roof \x96 again\r\nvan-2: new bracket").unwrap();
    let service = first.start();
    first.status_says("WARNING: The left and right sensors are in each other's place");
    wait_for("the index", || {
        fs::read_to_string(first.stick.join("reports/index.html"))
            .ok()
            .filter(|page| page.matches("no log<").count() == 3)
    });
    service.stop();
    let model = rows(&first.stick).pop().unwrap()["model"].clone();
    assert!(
        fs::read(first.stick.join(format!("models/{model}.json"))).unwrap()
            == fs::read(stored("model.json")).unwrap()
    );

    fs::remove_dir(&second.stick).and_then(|()| fs::rename(&first.stick, &second.stick)).unwrap();
    let (service, stick) = (second.start(), &second.stick);
    wait_for("its note", || {
        car_file(stick, "van-2", "LOGBOOK.TXT").contains("2026-06-21 van-2: new bracket").then_some(())
    });
    service.stop();
    assert!(
        car_file(stick, "van-1", "STATUS.TXT").starts_with("WARNING")
            && car_file(stick, "van-2", "STATUS.TXT").starts_with("OK")
    );
    assert!(
        car_file(stick, "van-1", "template.toml").contains("van-1")
            && car_file(stick, "van-1", "MESSAGES.TXT").contains("van-1")
    );
    assert!(car_file(stick, "van-1", "LOGBOOK.TXT").contains("2026-06-21 van-1: washed the roof – again"));
    assert!(!car_file(stick, "van-2", "LOGBOOK.TXT").contains("washed"));
    let table = fs::read_to_string(stick.join("fleet.csv")).unwrap();
    let lines: Vec<&str> = table.lines().collect();
    assert!(
        lines.len() == 3
            && lines[1].starts_with("van-1,warning,swapped,left and right")
            && lines[2].starts_with("van-2,unjudged"),
        "{table}"
    );
    assert!(
        fs::read_to_string(stick.join("corrections-proposed.csv")).unwrap().contains("left and right,swap")
    );
}
