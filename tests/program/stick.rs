//! What the technician finds on the stick, and what the logger takes from it.

use std::fs;
use std::os::unix::fs::symlink;

use crate::harness::*;

fn template(car: &Car) -> String {
    wait_for("the template", || fs::read_to_string(car.stick.join("vipv-template.toml")).ok())
}

#[test]
fn eject_leaves_status_readme_report_and_index_and_the_next_stick_gets_the_file() {
    let car = Car::with(&[]);
    fs::write(car.stick.join("README.TXT"), "my own notes").unwrap();
    let service = car.start();
    car.logs("complete rows", is_complete);
    assert!(vipv(&[&"eject", &"--config", &car.config]).contains("safe to pull"));
    let (read, ejected) = (|name: &str| fs::read_to_string(car.stick.join(name)).unwrap(), rows(&car.stick));
    assert!(read("STATUS.TXT").contains("\r\nroof ") && read("STATUS.TXT").contains("days of logging"));
    assert!(read("README.TXT") == "my own notes" && read("README-VIPV.TXT").contains("time_utc"));
    assert!(
        read("reports/index.html").contains("2026-06-21_simulated.html")
            && read("reports/2026-06-21_simulated.html").contains("<svg")
    );
    car.logs("rows after the eject", |_| true);
    assert_eq!(rows(&car.stick), ejected);

    fs::rename(&car.stick, car.folder.path().join("pulled"))
        .and_then(|()| fs::create_dir(&car.stick))
        .unwrap();
    car.status_says("working, with room");
    service.stop();
    assert_eq!(
        fs::read(log_files(&car.stick).pop().unwrap()).unwrap(),
        fs::read(log_files(&car.spool).pop().unwrap()).unwrap()
    );
}

#[test]
fn report_follows_a_log_that_reaches_the_stick_late() {
    let mut car = Car::with(&["no-fix"]);
    let service = car.start();
    wait_for("the first look at the stick", || car.stick.join("reports/index.html").exists().then_some(()));
    car.switch("-no-fix");
    wait_for("the report", || car.stick.join("reports/2026-06-21_simulated.html").exists().then_some(()));
    service.stop();
}

#[test]
fn settings_are_checked_addressed_applied_once_and_kept() {
    let car = Car::with(&[]);
    let (service, template) = (car.start(), template(&car));
    let offer = |text: String| fs::write(car.stick.join("vipv.toml"), text).unwrap();
    offer(template.replace("rate_hz = 2.0", "rate_hz = 50"));
    wait_for("the explanation", || {
        fs::read_to_string(car.stick.join("STATUS.TXT"))
            .ok()
            .filter(|status| status.contains("line 7: rate_hz: 50 is not allowed"))
    });
    offer(template.replace("[storage]", "[storage]\nspool = '/etc'"));
    car.status_says("storage.spool: unknown key");
    let wanted = template
        .replace("\"simulated\"", "\"van-7\"")
        .replace("csv_style = \"comma\"", "csv_style = \"semicolon\"");
    offer(wanted.replace("logger = \"l", "logger = \"x"));
    car.status_says("not for this one");
    offer(wanted);
    car.logs("the new settings", |row| row["vehicle"] == "van-7" && row["lat_deg"] == "50,7800000");
    service.stop();

    // The owner's later change of the file wins over the stick, which still holds its settings.
    car.configure("vehicle = \"simulated\"", "vehicle = \"z\"");
    let service = car.start();
    car.status_says("vipv.toml has been applied");
    car.logs("the third start", |row| {
        row["boot"] == "3" && row["vehicle"] == "z" && row["lat_deg"] == "50,7800000"
    });
    service.stop();
}

#[test]
fn model_is_adopted_only_when_sound() {
    let (car, model) = (Car::with(&[]), fs::read_to_string(stored("model.json")).unwrap());
    fs::write(car.stick.join("model.json"), model.replacen("0.1", "0.2", 1)).unwrap();
    let service = car.start();
    car.status_says("checksum does not match");
    assert!(!car.spool.join("model.json").exists());
    fs::write(car.stick.join("model.json"), &model).unwrap();
    car.logs("the model's predictions", |row| {
        row["model"].starts_with('m') && !row["left_pred_wm2"].is_empty()
    });
    service.stop();
    assert_eq!(fs::read_to_string(car.spool.join("model.json")).unwrap(), model);
}

#[test]
fn links_on_a_stick_lead_nowhere() {
    let car = Car::with(&[]);
    let (secret, elsewhere) = (car.folder.path().join("secret"), car.folder.path().join("elsewhere"));
    fs::write(&secret, "password = 1").and_then(|()| fs::create_dir(&elsewhere)).unwrap();
    ["vipv.toml", "model.json", "STATUS.TXT", "STATUS.TXT.new", "README.TXT"]
        .iter()
        .for_each(|name| symlink(&secret, car.stick.join(name)).unwrap());
    symlink(&elsewhere, car.stick.join("reports")).unwrap();
    let service = car.start();
    car.status_says("vipv.toml is a link");
    service.stop();
    assert_eq!(
        (fs::read_to_string(&secret).unwrap().as_str(), fs::read_dir(&elsewhere).unwrap().count()),
        ("password = 1", 0)
    );
    assert!(!rows(&car.stick).is_empty() && !car.journal().contains("password"));
}
