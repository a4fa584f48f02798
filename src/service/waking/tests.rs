//! A parked car's logger, start after start, with a fake alarm on a virtual clock.

use std::fs;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tempfile::TempDir;
use vipv_log::record::{Column, Logs, Row, Surface};
use vipv_log::sky::Sun;
use vipv_log::units::time::{Utc, at};
use vipv_study::report;
use vipv_study::year;

use super::ds3231::Chip;
use crate::config::Config;
use crate::driver::Tick;
use crate::locked::Locked;
use crate::service::status::Status;
use crate::service::wiring::Wiring;
use crate::sim::{DEFAULT_HOME, Fault, Schedule, Truth, World, logs};
use crate::storage::disk::OwnFolder;
use crate::storage::fake_disk::FakeVolume;
use crate::storage::folder::Volume;
use crate::storage::state;

const BOOT_S: f64 = 25.0;
const FIRST_FIX_S: u64 = 35;
/// What the test's own meter counts beside the boot and the run.
const OFF_DELAY_S: f64 = 40.0;
/// The alarm's clock has never been set.
const CLOCK_BEHIND_S: i64 = 1_700_000_000;

struct Car {
    folder: TempDir,
    world: World,
    settings: String,
    speed_mps: f64,
    has_fix: bool,
    battery_is_low: bool,
    /// In place of the folder, with the second of each run at which its driver is loaded.
    chip: Option<(Arc<Mutex<Chip>>, u64)>,
}

struct Start {
    rows: Vec<Row>,
    problems: String,
    /// When the alarm will go off.
    next: Option<Utc>,
}

impl Car {
    fn new(seed: u64, settings: &str) -> Self {
        let world = World::new(seed, DEFAULT_HOME, Schedule::Commute);
        let car = Self {
            folder: tempfile::tempdir().unwrap(),
            world,
            settings: settings.into(),
            speed_mps: 0.0,
            has_fix: true,
            battery_is_low: false,
            chip: None,
        };
        fs::write(car.folder.path().join("wakealarm"), "").unwrap();
        car
    }

    /// It stands in the open.
    fn truth(&self, time: Utc) -> Truth {
        let (global_wm2, diffuse_wm2) = self.world.open_sky(time);
        let side_wm2 = 0.5 * diffuse_wm2 + 0.1 * global_wm2;
        let light_wm2 = [global_wm2, side_wm2, side_wm2, side_wm2];
        let field_ut = [20.0, 0.01 * (time.seconds() % 7.0), -45.0];
        Truth { position: DEFAULT_HOME, speed_mps: self.speed_mps, light_wm2, field_ut, ..Truth::default() }
    }

    fn set_clock(&self, began: Utc, uptime: Duration) {
        let time = began.plus_seconds(uptime.as_secs_f64());
        if let Some((chip, loaded_at_s)) = &self.chip {
            let mut chip = chip.locked();
            chip.true_s = time.seconds() as i64;
            chip.is_driver_loaded = uptime.as_secs() >= *loaded_at_s;
            return;
        }
        let seconds = time.seconds() as i64 - CLOCK_BEHIND_S;
        fs::write(self.folder.path().join("since_epoch"), seconds.to_string()).unwrap();
    }

    /// Runs until the waker has had enough, or else for six minutes.
    fn start(&self, power_on: Utc) -> Start {
        let (began, folder) = (power_on.plus_seconds(BOOT_S), self.folder.path());
        let more = format!("[box]\nparked_hours = 0.1\n[wake]\nclock = {folder:?}\n{}", self.settings);
        let devices = "[compass]\n[irradiance]\nport = 'irradiance'\n[gps]\nport = 'gps'";
        let text = format!("vehicle = 'car'\n{devices}\nset_system_clock = {}\n{more}", self.chip.is_some());
        let config = Config::parse("test", &text).unwrap();
        let (wiring, mut row_loop) = Wiring::new(config, Arc::new(OwnFolder(folder.join("spool"))));
        let (waker, mut rows) = (wiring.waker.clone().unwrap(), Vec::new());
        if let Some((chip, _)) = &self.chip {
            waker.clock.locked().alarm.rtc = Box::new(chip.clone());
        }
        self.set_clock(began, Duration::ZERO);
        waker.look_at_clock(Duration::ZERO, BOOT_S);
        let problems = Status::of(&wiring.status()).problems.concat();
        let mut uptime = Duration::ZERO;
        while uptime.as_secs() < 360 && !waker.is_due_to_sleep(uptime) {
            let tick = Tick { seq: uptime.as_secs(), uptime, system: None };
            let time = began.plus_seconds(uptime.as_secs_f64());
            let faults = &[Fault::NoFix][..usize::from(tick.seq < FIRST_FIX_S || !self.has_fix)];
            *wiring.post.readings.locked() = logs::readings(&self.truth(time), time, tick, faults);
            rows.push(row_loop.tick(tick.seq, uptime, None));
            uptime += Duration::from_secs(1);
            if self.chip.is_some() {
                self.set_clock(began, uptime);
                waker.look_at_clock(uptime, BOOT_S + uptime.as_secs_f64());
            }
        }
        self.set_clock(began, uptime);
        waker.sleep(uptime, self.battery_is_low);
        row_loop.close();
        wiring.storage(Arc::new(FakeVolume::default())).0.step(uptime, true);
        let due_s = fs::read_to_string(folder.join("wakealarm"))
            .ok()
            .and_then(|text| text.trim().parse::<i64>().ok());
        let next =
            due_s.filter(|due_s| *due_s > 0).map(|due_s| Utc::from_millis(1000 * (due_s + CLOCK_BEHIND_S)));
        let of_chip = |chip: &Chip| chip.alarm_s.map(|due_s| Utc::from_millis(1000 * (due_s - chip.ahead_s)));
        Start { rows, problems, next: self.chip.as_ref().map_or(next, |(chip, _)| of_chip(&chip.locked())) }
    }

    fn logs(&self) -> Logs {
        Logs::find(&[self.folder.path().join("spool/logs")]).unwrap()
    }
}

fn noon() -> Utc {
    at("2026-06-01T11:00:00Z")
}

/// The sampled energy over that of continuous logging, and the greatest Ah of a day.
fn parked_week(car: &Car, first: Utc) -> (f64, f64) {
    let (end, mut ah_by_day) =
        (first.plus_seconds(7.0 * 86_400.0), std::collections::BTreeMap::<_, f64>::new());
    let mut next = car.start(first).next.unwrap();
    while next < end {
        assert!(Sun::at(next, DEFAULT_HOME).unwrap().elevation_deg > 0.0, "woke in the dark at {next}");
        let wake = car.start(next);
        assert!(wake.rows.iter().all(|row| row.has_flag("power:woke")) && !wake.problems.contains("waking"));
        *ah_by_day.entry(next.day()).or_default() +=
            0.45 * (BOOT_S + wake.rows.len() as f64 + OFF_DELAY_S) / 3600.0;
        next = wake.next.unwrap();
    }
    let continuous_wh_m2: f64 =
        logs::minutes(&(first..end)).map(|time| car.truth(time).light_wm2[0] / 60.0).sum();
    let sampled_wh_m2 = report::of_logs(&car.logs()).unwrap().0.measured_wh_m2[&Surface::Roof].unwrap();
    assert_eq!(ah_by_day.len(), 7);
    (sampled_wh_m2 / continuous_wh_m2, ah_by_day.into_values().fold(0.0, f64::max))
}

#[test]
fn parked_week_keeps_its_budget_and_gives_the_energy_of_continuous_logging() {
    let weeks = [
        (1, "2026-06-14T22:00:00Z", 0.6),
        (2, "2026-06-14T22:00:00Z", 0.2),
        (3, "2026-12-06T22:00:00Z", 0.6),
    ];
    for (seed, first, budget_ah) in weeks {
        let car = Car::new(seed, &format!("budget_ah = {budget_ah}"));
        let (ratio, most_ah) = parked_week(&car, at(first));
        println!(
            "from {first}: {ratio:.3} of the continuous energy, at most {most_ah:.3} of {budget_ah} Ah a day"
        );
        assert!((0.9..1.1).contains(&ratio) && most_ah <= budget_ah);
    }
}

#[test]
fn year_takes_the_samples_for_one_stop() {
    let car = Car { speed_mps: 4.0, ..Car::new(1, "budget_ah = 0.2") };
    // A drive gives it its heading.
    let mut next = car.start(noon()).next.unwrap();
    let car = Car { speed_mps: 0.7, ..car };
    while next < noon().plus_seconds(4.0 * 86_400.0) {
        next = car.start(next).next.unwrap();
    }
    let usage = year::logged::usages(&car.logs()).unwrap().0.remove(0);
    assert_eq!((usage.places.len(), usage.days.len()), (1, 5));
    for day in &usage.days[1..4] {
        let standing_s: f64 = day.stops.iter().map(|stand| stand.to_s - stand.from_s).sum();
        assert!(day.driving.is_empty() && (standing_s - 86_400.0).abs() < 1.0, "{day:?}");
    }
}

#[test]
fn missing_failing_and_unheard_alarms_are_named_in_the_status() {
    let car = Car::new(1, "");
    let due = car.start(noon()).next.unwrap();
    assert!(car.start(due.plus_seconds(7200.0)).problems.contains("did not wake the logger"));
    let file = car.folder.path().join("wakealarm");
    fs::remove_file(&file).unwrap();
    assert!(car.start(noon()).problems.contains("this board has no wake alarm"));
    std::os::unix::fs::symlink("/dev/null", &file).unwrap();
    assert!(car.start(noon()).problems.contains("does not keep the alarm"));
}

#[test]
fn low_battery_sets_no_alarm() {
    let car = Car::new(1, "");
    let (due, car) = (car.start(noon()).next.unwrap(), Car { battery_is_low: true, ..car });
    assert_eq!(car.start(due).next, None);
    assert!(car.start(due.plus_seconds(9000.0)).problems.contains("the battery was low"));
}

#[test]
fn wake_without_a_fix_is_short_and_one_that_drives_off_goes_on() {
    let car = Car::new(1, "");
    let (due, car) = (car.start(noon()).next.unwrap(), Car { has_fix: false, ..car });
    let blind = car.start(due);
    assert!(blind.rows.len() == 90 && blind.rows.iter().all(|row| row.get(Column::StandsFor).is_none()));
    let driven = Car { has_fix: true, speed_mps: 10.0, ..car }.start(blind.next.unwrap());
    assert!(
        driven.rows.len() == 360
            && driven.rows[0].has_flag("power:woke")
            && !driven.rows[60].has_flag("power:woke")
    );
}

#[test]
fn start_before_the_alarm_is_an_ordinary_one() {
    let car = Car::new(1, "");
    let early = car.start(car.start(noon()).next.unwrap().plus_seconds(-600.0));
    assert!(
        early.rows.len() == 360
            && !early.rows[0].has_flag("power:woke")
            && !early.problems.contains("waking")
    );
}

#[test]
fn stored_ledger_opens_whole() {
    let spool = OwnFolder(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/formats/2").into());
    let ledger: super::Ledger = state::read(&*spool.folder().unwrap()).unwrap();
    assert_eq!((ledger.spent_ah, ledger.sleep.unwrap().due), (0.015, at("2026-06-01T12:10:00Z")));
}

#[test]
fn new_chip_is_set_from_the_gps_and_wakes_the_logger_even_if_its_driver_comes_late() {
    for loaded_at_s in [0, 20] {
        let chip = Arc::new(Mutex::new(Chip { has_stopped: true, ..Chip::default() }));
        let car = Car { chip: Some((chip.clone(), loaded_at_s)), ..Car::new(1, "") };
        let due = car.start(noon()).next.unwrap();
        assert!(chip.locked().ahead_s.abs() <= 3 && (1500.0..2500.0).contains(&due.seconds_since(noon())));
        let wake = car.start(due);
        assert!(wake.rows.len() < 60 && wake.rows.iter().any(|row| row.get(Column::StandsFor).is_some()));
        assert!(wake.next > Some(due));
    }
}

#[test]
fn chip_that_stops_while_the_logger_is_off_is_named_and_works_again() {
    let chip = Arc::new(Mutex::new(Chip::default()));
    let car = Car { chip: Some((chip.clone(), 0)), ..Car::new(1, "") };
    let due = car.start(noon()).next.unwrap();
    chip.locked().has_stopped = true;
    let start = car.start(due.plus_seconds(3600.0));
    assert!(start.problems.contains("coin cell") && start.next.is_some());
}
