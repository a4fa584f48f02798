//! What months in a car bring: damaged models, cluttered sticks, long backlogs and careless clients.

use std::fs;
use std::os::unix::net::UnixStream;
use std::path::Path;

use serde_json::Value;

use crate::harness::*;

fn status(car: &Car) -> Value {
    json(&[&"status", &"--config", &car.config])
}

fn model(version: u8) -> Vec<u8> {
    fs::read(format!("{}/tests/formats/{version}/model.json", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn with_spool(files: &[(&str, &[u8])]) -> Car {
    let car = Car::with(&[]);
    for (name, bytes) in files {
        let path = car.spool.join(name);
        fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(path, bytes)).unwrap();
    }
    car
}

fn simulate_days(car: &Car, days: u32) {
    vipv(&[
        &"simulate",
        &"--days",
        &days.to_string(),
        &"--start",
        &"2026-04-01",
        &"--out",
        &car.spool.join("logs"),
    ]);
}

fn bytes_under(path: &Path) -> u64 {
    let entries = fs::read_dir(path).into_iter().flatten().flatten();
    entries.map(|entry| bytes_under(&entry.path())).sum::<u64>()
        + path.metadata().ok().filter(fs::Metadata::is_file).map_or(0, |file| file.len())
}

#[test]
fn damaged_model_never_replaces_the_sound_one_before_it_and_the_year_uses_that() {
    let car = with_spool(&[("model.json", &model(2)[..5000]), ("model.previous.json", &model(2))]);
    simulate_days(&car, 3);
    fs::copy(cases().join("year/sky-aachen.csv.gz"), car.stick.join("weather.csv.gz")).unwrap();
    fs::write(car.stick.join("Weather notes.txt"), "from the airport").unwrap();
    let service = car.start();
    car.status_says("year.html is up to date");
    car.status_says("Left out: Weather notes.txt");
    fs::write(car.stick.join("Model-Insist.json"), model(1)).unwrap();
    car.status_says("Model-Insist.json has been adopted");
    service.stop();
    assert!(fs::read(car.spool.join("model.previous.json")).unwrap() == model(2));
}

#[test]
fn model_that_was_adopted_is_installed_again_once_its_file_is_damaged() {
    let car = Car::with(&[]);
    fs::write(car.stick.join("model.json"), model(1)).unwrap();
    for boot in ["1", "2"] {
        let service = car.start();
        car.logs("the model's predictions", |row| row["boot"] == boot && row["model"].starts_with('m'));
        car.status_says("model.json has been adopted");
        service.stop();
        fs::write(car.spool.join("model.json"), "{").unwrap();
    }
}

#[test]
fn year_no_longer_waits_for_the_model_that_has_been_adopted() {
    let car = Car::with(&[]);
    fs::write(car.stick.join("weather.csv"), "time,ghi\n").unwrap();
    let service = car.start();
    car.status_says("for the first model");
    fs::write(car.stick.join("model.json"), model(2)).unwrap();
    car.status_says("has been adopted");
    assert!(!status(&car)["notes"].to_string().contains("first model"));
    service.stop();
}

#[test]
fn clutter_is_judged_before_it_is_copied_and_drafts_are_swept() {
    let left = [".vipv-a1b2c3", "model.from-stick.json", "year/weather.mp4", "scratch/.tmp1/model.json"];
    let car = with_spool(&left.map(|name| (name, &b"draft"[..])));
    fs::write(car.spool.join("model.json"), model(2)).unwrap();
    fs::File::create(car.stick.join("weather-holiday.mp4")).unwrap().set_len(60 << 20).unwrap();
    let service = car.start();
    car.status_says("no weather is text: weather-holiday.mp4");
    assert!(left.iter().all(|name| !car.spool.join(name).exists()));
    service.stop();

    (0..1000)
        .for_each(|number| fs::write(car.stick.join(format!("weather-{number}.csv")), "time,ghi\n").unwrap());
    let service = car.start();
    car.status_says("1001 files are named like weather");
    assert_eq!(bytes_under(&car.spool.join("scratch")), 0);
    service.stop();
}

#[test]
fn settings_are_found_in_capitals_left_alone_if_refused_and_capped() {
    let car = Car::with(&[]);
    car.configure("vehicle = \"simulated\"", "");
    let file = car.stick.join("VIPV.TOML");
    fs::write(&file, "rate_hz = 50\n").unwrap();
    let service = car.start();
    car.status_says("line 1: rate_hz: 50 is not allowed");
    assert_eq!(fs::read_to_string(&file).unwrap(), "rate_hz = 50\n");
    fs::write(&file, format!("a = [{}]", "{a=1},".repeat(100_000))).unwrap();
    car.status_says("larger than the limit of 32 KiB");
    fs::write(&file, "vehicle = 'van'\n").unwrap();
    car.logs("the new name", |row| row["vehicle"] == "van");
    service.stop();
}

#[test]
fn slow_clients_take_few_descriptors_and_shut_nobody_out() {
    let car = Car::with(&[]);
    let service = car.start();
    car.status_says("logged");
    let _clients: Vec<_> =
        (0..600).map(|_| UnixStream::connect(car.spool.join("control.sock")).unwrap()).collect();
    assert_eq!(status(&car)["rows_lost"], 0);
    assert!(fs::read_dir(format!("/proc/{}/fd", service.0.id())).unwrap().count() < 100);
    service.stop();
}

#[test]
fn index_names_the_reports_that_are_missing_and_the_status_says_why() {
    let car = Car::with(&[]);
    simulate_days(&car, 3);
    // No page can be written under this name.
    fs::create_dir_all(car.stick.join("reports/2026-04-02_simulated.html.new")).unwrap();
    let service = car.start();
    car.status_says("reports: one cannot be made or written");
    let index = || fs::read_to_string(car.stick.join("reports/index.html")).unwrap_or_default();
    wait_for("the index", || {
        (index().contains("still missing: 1") && index().contains("2026-04-01_simulated.html")).then_some(())
    });
    service.stop();
}

#[test]
fn counters_agree_with_the_logs_after_short_trips_that_are_cut_off() {
    let car = Car::with(&[]);
    for boot in ["1", "2", "3"] {
        let service = car.start();
        car.logs("some rows", |row| row["boot"] == boot);
        assert_eq!(service.stop_with(rustix::process::Signal::KILL), None);
    }
    let service = car.start();
    car.logs("some rows", |row| row["boot"] == "4");
    service.stop();
    let state: Value = serde_json::from_slice(&fs::read(car.spool.join("state.json")).unwrap()).unwrap();
    assert_eq!(state["rows_logged"], rows(&car.spool).len());
}

#[test]
fn firmware_is_named_by_a_hash_that_stands_in_the_program() {
    let car = Car::with(&[]);
    let service = car.start();
    car.logs("rows", |_| true);
    let firmware = status(&car)["firmware"].as_str().unwrap().to_owned();
    service.stop();
    let hash =
        u32::from_str_radix(firmware.rsplit_once("build ").unwrap().1.trim_end_matches(')'), 16).unwrap();
    let start = &fs::read(env!("CARGO_BIN_EXE_vipv")).unwrap()[..4096];
    assert!(start.windows(4).any(|bytes| bytes == hash.to_be_bytes()) || hash == crc32fast::hash(start));
    assert!(fs::read_to_string(log_files(&car.spool)[0].with_extension("json")).unwrap().contains(&firmware));
}
