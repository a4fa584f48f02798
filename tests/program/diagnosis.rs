//! The self-test and the bundle, as a technician and a developer meet them.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::harness::*;

fn bundles(car: &Car) -> Vec<PathBuf> {
    let files = fs::read_dir(&car.stick).unwrap().flatten().map(|entry| entry.path());
    let mut bundles: Vec<_> = files
        .filter(|path| path.to_string_lossy().contains("/vipv-") && path.extension().unwrap() == "json")
        .collect();
    bundles.sort_by_key(|path| path.as_os_str().len());
    bundles
}

fn finding<'a>(test: &'a Value, part: &str) -> &'a Value {
    test["findings"].as_array().unwrap().iter().find(|finding| finding["part"] == part).unwrap()
}

fn version_1() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats/3/vipv-bundle.json")
}

#[test]
fn one_line_on_the_stick_brings_the_page_and_a_bundle_that_replays_the_fault() {
    let car = Car::with(&["dead:left"]);
    fs::write(car.stick.join("vipv.toml"), "selftest = true\r\n").unwrap();
    let service = car.start();
    let page = wait_for("the page", || fs::read_to_string(car.stick.join("selftest.html")).ok());
    // On a busy machine other parts may rightly fail too.
    let headline = page.lines().find(|line| line.contains("<h2>Failed: ")).unwrap();
    assert!(headline.contains("left sensor") && page.contains("Check its plug") && !page.contains("50.78"));
    assert_eq!(json(&[&"status", &"--config", &car.config])["notes"]["settings"], Value::Null);
    service.stop();
    assert_eq!(fs::read_to_string(car.stick.join("vipv.toml")).unwrap(), "selftest = true\r\n");

    let [bundle] = &bundles(&car)[..] else { panic!("{:?}", bundles(&car)) };
    let text = fs::read_to_string(bundle).unwrap();
    assert!(text.contains("Check its plug") && !text.contains("50.78000") && !text.contains("353034362e38"));
    let replayed = json(&[&"decode", &"bundle", bundle]);
    let capture =
        replayed.as_array().unwrap().iter().find(|capture| capture["cause"] == "left:timeout").unwrap();
    let of = |sensor: &'static str| {
        capture["readings"].as_array().unwrap().iter().filter(move |one| one["sensor"] == sensor)
    };
    assert!(of("left").filter(|one| one["replayed"] == "timeout").count() > 10, "{capture}");
    assert!(of("roof").filter(|one| one["replayed"] == one["logged"]).count() > 10, "{capture}");
}

#[test]
fn command_tests_with_the_service_and_without_it_and_costs_no_row() {
    let [running, idle] = [Car::with(&[]), Car::with(&["silent:wind"])];
    let service = running.start();
    running.logs("rows", is_complete);
    let outputs = std::thread::scope(|scope| {
        let tests = [&running.config, &idle.config]
            .map(|config| scope.spawn(move || attempt(&[&"selftest", &"--json", &"--config", config])));
        tests.map(|test| test.join().unwrap())
    });
    let [with, without] =
        outputs.each_ref().map(|output| serde_json::from_slice::<Value>(&output.stdout).unwrap());
    assert!(finding(&with, "roof sensor")["measured"].to_string().contains("replies in"), "{with}");
    assert_eq!(finding(&with, "compass")["verdict"], "not-fitted");
    assert!(finding(&without, "training")["measured"].to_string().contains("simulated rows"), "{without}");
    assert_eq!(
        (&finding(&without, "wind sensor")["verdict"], outputs[1].status.code()),
        (&"fail".into(), Some(1))
    );
    assert!([&running, &idle].iter().all(|car| car.stick.join("selftest.html").exists()));
    assert!(log_files(&idle.spool).is_empty());
    assert!(bundles(&idle)[0].ends_with(format!("vipv-bundle-{}.json", without["logger"].as_str().unwrap())));

    vipv(&[&"bundle", &"--with-position", &"--config", &running.config]);
    service.stop();
    let [plain, with_position] = [0, 1].map(|index| fs::read_to_string(&bundles(&running)[index]).unwrap());
    assert!(!plain.contains("50.78000") && with_position.contains("50.78000"));
    let rows = rows(&running.stick);
    let is_accounted_for = |pair: &[Row]| {
        number(&pair[1], "seq") == number(&pair[0], "seq").map(|seq| seq + 1.0)
            || pair[1]["flags"].contains("ticks-missed")
    };
    assert!(rows.windows(2).all(is_accounted_for));

    let out = running.folder.path().join("home.json");
    vipv(&[&"bundle", &"--config", &running.config, &"--out", &out]);
    assert!(vipv(&[&"decode", &"bundle", &out]).contains("gps, self-test"));
}

#[test]
fn stored_bundle_replays_as_it_was_logged_and_a_bad_one_is_refused_with_its_cause() {
    let replayed = json(&[&"decode", &"bundle", &version_1()]);
    assert_eq!((&replayed[0]["cause"], &replayed[0]["differences"]), (&"left:timeout".into(), &0.into()));
    let text = fs::read_to_string(version_1()).unwrap();
    for (bad, cause) in [
        (text[..text.len() / 2].to_owned(), "cut short"),
        ("{}".into(), "no bundle"),
        (text.replacen("\"version\": 1", "\"version\": 2", 1), "later release"),
        (text.replacen("\"sent\": \"", "\"sent\": \"zz", 1), "damaged"),
        (text.replace("\"whole_from_s\": 0.0", "\"whole_from_s\": 1e300"), "times"),
    ] {
        let said = refusal(1, &[&"decode", &"bundle", &file_of(&bad).path()]);
        assert!(said.contains(cause), "{said}");
    }
}
