//! Starting the program, and reading what it wrote with none of its own code.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::{NamedTempFile, TempDir};

pub type Row = HashMap<String, String>;
pub type Arguments<'a> = &'a [&'a dyn AsRef<OsStr>];

pub const LIGHTS: [(&str, f64); 4] =
    [("roof_wm2", 800.0), ("left_wm2", 200.0), ("right_wm2", 400.0), ("back_wm2", 600.0)];
const CONSTANTS: [(&str, f64); 6] = [
    ("roof_temp_c", 35.3),
    ("left_temp_c", -5.5),
    ("right_temp_c", 0.0),
    ("back_temp_c", -30.1),
    ("wind_speed_mps", 12.5),
    ("lat_deg", 50.78),
];

pub fn command(arguments: Arguments) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_vipv"));
    command
        .args(arguments.iter().map(|argument| argument.as_ref()))
        .env_remove("RUST_LOG")
        .env_remove("NOTIFY_SOCKET")
        .stdin(Stdio::null());
    command
}

pub fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into()
}

pub fn attempt(arguments: Arguments) -> Output {
    command(arguments).output().unwrap()
}

pub fn vipv(arguments: Arguments) -> String {
    let output = attempt(arguments);
    assert!(output.status.success(), "{}{}", text(&output.stdout), text(&output.stderr));
    text(&output.stdout)
}

pub fn joined<'a>(first: Arguments<'a>, second: Arguments<'a>) -> Vec<&'a dyn AsRef<OsStr>> {
    [first, second].concat()
}

pub fn json(arguments: Arguments) -> Value {
    serde_json::from_str(&vipv(&joined(arguments, &[&"--json"]))).unwrap()
}

/// All that a failing command prints.
pub fn refusal(status: i32, arguments: Arguments) -> String {
    let output = attempt(arguments);
    assert_eq!(output.status.code(), Some(status), "{}", text(&output.stderr));
    text(&output.stdout) + &text(&output.stderr)
}

#[track_caller]
pub fn wait_for<T>(what: &str, mut found: impl FnMut() -> Option<T>) -> T {
    // The service makes its pages at idle priority, so beside other tests they get little of the processor.
    let deadline = Instant::now() + Duration::from_secs(300);
    loop {
        if let Some(found) = found() {
            return found;
        }
        assert!(Instant::now() < deadline, "waited in vain for {what}");
        std::thread::sleep(Duration::from_millis(200));
    }
}

/// A line without its end is still being written.
pub fn table(text: &str) -> Vec<Row> {
    let mut lines = text.split_inclusive('\n').filter_map(|line| line.strip_suffix('\n'));
    let header = lines.next().unwrap_or_default();
    let delimiter = if header.contains(';') { ';' } else { ',' };
    lines
        .map(|line| {
            header.split(delimiter).map(String::from).zip(line.split(delimiter).map(String::from)).collect()
        })
        .collect()
}

pub fn log_files(top: &Path) -> Vec<PathBuf> {
    let files = fs::read_dir(top.join("logs")).into_iter().flatten().flatten().map(|entry| entry.path());
    let mut logs: Vec<_> = files.filter(|path| path.extension() == Some("csv".as_ref())).collect();
    logs.sort();
    logs
}

pub fn rows(top: &Path) -> Vec<Row> {
    log_files(top).iter().flat_map(|path| table(&fs::read_to_string(path).unwrap_or_default())).collect()
}

pub fn number(row: &Row, column: &str) -> Option<f64> {
    row[column].replace(',', ".").parse().ok()
}

pub fn seconds(time: &str) -> f64 {
    chrono::DateTime::parse_from_rfc3339(time).unwrap().timestamp_millis() as f64 / 1000.0
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    (values[values.len() / 2] + values[(values.len() - 1) / 2]) / 2.0
}

pub fn is_complete(row: &Row) -> bool {
    LIGHTS.iter().chain(&CONSTANTS).all(|(column, _)| !row[*column].is_empty())
}

/// Each cell is empty or holds the simulator's test pattern. How fresh it is, the tests on a paused clock show.
pub fn assert_true(rows: &[Row]) {
    for row in rows {
        assert!(
            LIGHTS
                .iter()
                .all(|(column, base)| number(row, column)
                    .is_none_or(|wm2| (0.0..100.0).contains(&(wm2 - base)))),
            "{row:?}"
        );
        assert!(
            CONSTANTS.iter().all(|(column, value)| number(row, column).is_none_or(|logged| logged == *value)),
            "{row:?}"
        );
    }
}

/// A child that ends with the test.
pub struct Running(pub Child);

impl Running {
    pub fn stop_with(mut self, signal: Signal) -> Option<i32> {
        kill_process(Pid::from_child(&self.0), signal).unwrap();
        self.0.wait().unwrap().code()
    }

    pub fn stop(self) {
        assert_eq!(self.stop_with(Signal::TERM), Some(0));
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// The simulator with its test pattern, and a configuration for it.
pub struct Car {
    simulator: Running,
    pub config: PathBuf,
    pub spool: PathBuf,
    pub stick: PathBuf,
    pub folder: TempDir,
}

impl Car {
    pub fn with(faults: &[&str]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut simulate = command(&[
            &"simulate",
            &"--test-pattern",
            &"--rate-hz",
            &"2",
            &"--start",
            &"2026-06-21T09:00:00Z",
            &"--out",
            &folder.path(),
        ]);
        simulate
            .args(faults.iter().flat_map(|fault| ["--fault", fault]))
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        let [config, spool, stick] =
            ["simulated.toml", "spool", "stick"].map(|name| folder.path().join(name));
        let simulator = Running(simulate.spawn().unwrap());
        wait_for("the simulator", || config.exists().then_some(()));
        Self { simulator, config, spool, stick, folder }
    }

    /// Such as `+dead:left`.
    pub fn switch(&mut self, fault: &str) {
        writeln!(self.simulator.0.stdin.as_mut().unwrap(), "{fault}").unwrap();
    }

    pub fn configure(&self, old: &str, new: &str) {
        let text = fs::read_to_string(&self.config).unwrap();
        assert!(text.contains(old), "{old}");
        fs::write(&self.config, text.replacen(old, new, 1)).unwrap();
    }

    pub fn start(&self) -> Running {
        let journal =
            fs::File::options().create(true).append(true).open(self.folder.path().join("journal")).unwrap();
        Running(command(&[&"run", &"--config", &self.config]).stderr(journal).spawn().unwrap())
    }

    pub fn journal(&self) -> String {
        fs::read_to_string(self.folder.path().join("journal")).unwrap()
    }

    /// Waits for three more rows of which this holds.
    #[track_caller]
    pub fn logs(&self, what: &str, holds: impl Fn(&Row) -> bool) {
        let before = rows(&self.spool).len();
        wait_for(what, || {
            (rows(&self.spool).iter().skip(before).filter(|row| holds(row)).count() >= 3).then_some(())
        });
    }

    #[track_caller]
    pub fn status_says(&self, words: &str) {
        wait_for(words, || {
            text(&attempt(&[&"status", &"--config", &self.config]).stdout).contains(words).then_some(())
        });
    }
}

/// Trips in a town from 1 June 2026, at half the usual rate.
pub fn simulate_town(out: &Path, vehicle: &str, days: u32, faults: &[&str]) {
    let seed = vehicle.bytes().map(u32::from).sum::<u32>().to_string();
    let mut simulate =
        command(&[&"simulate", &"--town", &"--rate-hz", &"0.5", &"--seed", &seed, &"--out", &out]);
    simulate.args(["--vehicle", vehicle, "--days", &days.to_string()]);
    let output = simulate.args(faults.iter().flat_map(|fault| ["--fault", fault])).output().unwrap();
    assert!(output.status.success(), "{}", text(&output.stderr));
}

/// Of each finding in a report: vehicle, kind, sensor and first day.
pub fn findings(report: &Value) -> Vec<String> {
    let line = |finding: &Value| {
        ["vehicle", "kind", "sensor", "since"].map(|key| finding[key].as_str().unwrap_or("-")).join(" ")
    };
    report["findings"].as_array().unwrap().iter().map(line).collect()
}

pub fn file_of(text: &str) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    fs::write(file.path(), text).unwrap();
    file
}

pub fn cases() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases")
}

/// Those of a result's caveats.
pub fn codes(result: &Value) -> Vec<&str> {
    result["caveats"].as_array().unwrap().iter().map(|caveat| caveat["code"].as_str().unwrap()).collect()
}

pub fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats/1").join(name)
}

pub fn field_data(name: &str) -> PathBuf {
    let path =
        Path::new(&std::env::var_os("VIPV_FIELD_DATA").expect("VIPV_FIELD_DATA is not set")).join(name);
    assert!(path.exists(), "{} is missing", path.display());
    path
}
