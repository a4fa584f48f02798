//! The real program on pseudo-terminals that misbehave.

use std::fs;

use crate::harness::*;

#[test]
fn echo_stray_zeros_pieces_and_firmware_1_52_give_the_right_values() {
    for faults in [
        &["echo"][..],
        &["stray-zeros"],
        &["pieces"],
        &["old-firmware"],
        &["echo", "stray-zeros", "pieces", "old-firmware"],
    ] {
        let car = Car::with(faults);
        let service = car.start();
        car.logs("complete rows", is_complete);
        service.stop();
        assert_true(&rows(&car.stick));
    }
}

#[test]
fn dead_or_late_sensor_is_blank_with_a_reason_and_returns() {
    let mut car = Car::with(&[]);
    let service = car.start();
    for fault in ["dead:left", "late:left"] {
        car.switch(&format!("+{fault}"));
        let others_go_on =
            |row: &Row| ["roof_wm2", "right_wm2", "back_wm2"].iter().all(|column| !row[*column].is_empty());
        car.logs(fault, |row| {
            row["left_wm2"].is_empty() && row["flags"].contains("left:") && others_go_on(row)
        });
        car.status_says("left sensor");
        car.switch(&format!("-{fault}"));
        car.logs("the sensor's return", is_complete);
    }
    service.stop();
    assert_true(&rows(&car.stick));
}

#[test]
fn adapter_that_returns_under_another_name_is_found() {
    let mut car = Car::with(&[]);
    let (service, link) = (car.start(), car.folder.path().join("ports/irradiance"));
    car.logs("complete rows", is_complete);
    let first_name = fs::read_link(&link).unwrap();
    car.switch("+unplugged:irradiance");
    car.logs("the loss", |row| {
        row["flags"].contains("roof:no-port")
            && !row["wind_speed_mps"].is_empty()
            && !row["lat_deg"].is_empty()
    });
    car.switch("-unplugged:irradiance");
    car.logs("the return", is_complete);
    assert_ne!(fs::read_link(&link).unwrap(), first_name);
    service.stop();
    assert_true(&rows(&car.stick));
}

#[test]
fn swapped_cables_are_named_in_plain_words() {
    let mut car = Car::with(&["swapped"]);
    let service = car.start();
    car.status_says("The two RS485 cables are swapped");
    wait_for("STATUS.TXT", || {
        fs::read_to_string(car.stick.join("STATUS.TXT"))
            .ok()
            .filter(|status| status.contains("cables are swapped"))
    });
    wait_for("the journal", || car.journal().contains("cables are swapped").then_some(()));
    car.switch("-swapped");
    car.logs("complete rows", is_complete);
    service.stop();
    assert_true(&rows(&car.stick));
}
