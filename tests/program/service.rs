//! `vipv run` and `vipv demo`.

use std::fs;
use std::os::unix::net::UnixDatagram;

use rustix::process::Signal;

use crate::harness::*;

#[test]
fn service_logs_predicts_mirrors_and_stops_cleanly() {
    let car = Car::with(&[]);
    car.configure("back = 4", "back = 4\ncalibration = { roof = 2.0 }");
    let service = car.start();
    car.logs("complete rows", is_complete);
    car.status_says("logged, 0 lost");
    assert!(refusal(1, &[&"run", &"--config", &car.config]).contains("already logging"));
    assert_eq!(service.stop_with(Signal::INT), Some(0));

    let logged = rows(&car.stick);
    assert_eq!(logged, rows(&car.spool));
    let row = logged.iter().rfind(|row| is_complete(row)).unwrap();
    assert_eq!(
        [&row["model"], &row["heading_source"], &row["heading_deg"], &row["true_wind_speed_mps"]],
        ["physics", "gps", "90.0", "4.62"]
    );
    assert!(
        (1600.0..1800.0).contains(&number(row, "roof_wm2").unwrap()) && row["flags"].contains("roof:range")
    );
    let sidecar = fs::read_to_string(log_files(&car.stick).pop().unwrap().with_extension("json")).unwrap();
    assert!(sidecar.contains("\"roof\": 2.0") && sidecar.contains("\"version\": 2"), "{sidecar}");

    let again = table(&vipv(&[&"predict", &car.stick]));
    assert!(logged.iter().zip(again).all(|(live, offline)| live["right_pred_wm2"].is_empty()
        || live["right_hi_wm2"] == offline["right_hi_wm2"]));
    assert!(refusal(1, &[&"status", &"--config", &car.config]).contains("not running"));
}

#[test]
fn logging_starts_with_no_device_and_no_stick_and_a_kill_loses_no_file() {
    let car = Car::with(&["unplugged:irradiance", "unplugged:wind", "unplugged:gps"]);
    car.configure("require_mount = false", "require_mount = true");
    fs::create_dir(&car.spool).and_then(|()| fs::write(car.spool.join("model.json"), "{")).unwrap();
    for boot in ["1", "2"] {
        let service = car.start();
        car.logs("rows with reasons", |row| {
            row["boot"] == boot && row["flags"].contains("roof:no-port") && row["roof_wm2"].is_empty()
        });
        car.status_says("model.json is not used");
        car.status_says("FAULT");
        assert_eq!(service.stop_with(Signal::KILL), None);
    }
    assert_eq!(fs::read_dir(&car.stick).unwrap().count(), 0, "the mount point is bare");
    assert!(car.journal().matches("warning: roof").count() <= 2, "{}", car.journal());
}

#[test]
fn systemd_hears_that_the_service_is_ready_and_alive() {
    let car = Car::with(&[]);
    let (path, mut message) = (car.folder.path().join("notify"), [0; 1000]);
    let socket = UnixDatagram::bind(&path).unwrap();
    socket.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
    let _service = Running(
        command(&[&"run", &"--config", &car.config])
            .env("NOTIFY_SOCKET", &path)
            .env("RUST_LOG", "off")
            .spawn()
            .unwrap(),
    );
    for _ in 0..2 {
        let len = socket.recv(&mut message).unwrap();
        assert!(text(&message[..len]).starts_with("READY=1\nWATCHDOG=1\nSTATUS="));
    }
}

#[test]
fn wrong_configuration_stops_with_status_2() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("vipv.toml");
    assert!(refusal(2, &[&"run", &"--config", &path]).contains("vipv.toml"));
    fs::write(&path, "vehicle = 'a'\nrate_hz = 9\n").unwrap();
    assert!(
        refusal(2, &[&"run", &"--config", &path])
            .contains("vipv.toml, line 2: rate_hz: 9 is not allowed; use 0.1 to 5")
    );
}

#[test]
fn demo_learns_logs_forecasts_and_says_that_it_is_simulated() {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("a \"demo\" folder");
    let said = vipv(&[&"demo", &"--seconds", &"8", &"--out", &out]);
    let error = |name: &str| -> f64 {
        said.split_once(name).unwrap().1.split_whitespace().next().unwrap().parse().unwrap()
    };
    let in_new_street: f64 =
        said.rsplit_once("\n   measured").unwrap().1.split_whitespace().next().unwrap().parse().unwrap();
    assert!(
        error("after 10 days") < error("after 5 days").min(0.75 * error("physics alone"))
            && (error("with the skyline") / error("\n   measured") - 1.0).abs() < 0.15
            && (error("with the map") / in_new_street - 1.0).abs() < 0.1
            && said.contains("data are simulated"),
        "{said}"
    );
    assert!(
        ["model.json", "report.html", "year.html", "forecast.html", "stick/STATUS.TXT"]
            .iter()
            .all(|name| out.join(name).exists())
    );
    assert!(rows(&out.join("stick")).iter().any(|row| row["model"].starts_with('m')
        && number(row, "left_pred_wm2") > Some(10.0)
        && !row["mag_x_ut"].is_empty()));
}
