//! What goes beside an export: by which firmware, sensors, factors and corrections each of its runs was made.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use anyhow::Result;
use serde_json::{Value, json};
use vipv_log::logbook::Description;
use vipv_log::record::corrections::Correction;
use vipv_log::record::{Column, Logs, ReadSummary, Row, text};
use vipv_log::text::output;
use vipv_log::units::time::{Utc, spanning};

const FORMAT: &str = "vipv-provenance";
pub const ENDING: &str = "provenance.json";
const VERSION: u32 = 1;
const FILE_LIMIT: u64 = 256 << 20;
const MOST_MODELS: usize = 100;

#[derive(Default)]
struct Run {
    times: Option<[Utc; 2]>,
    rows: u64,
    lon_deg: f64,
    models: BTreeSet<String>,
    /// By their places in the table.
    corrections: BTreeSet<usize>,
}

pub struct Provenance<'a> {
    logs: &'a Logs,
    /// By vehicle and run.
    runs: Vec<([String; 2], Run)>,
    places: BTreeMap<[String; 2], usize>,
    latest: usize,
}

impl<'a> Provenance<'a> {
    pub fn new(logs: &'a Logs) -> Self {
        Self { logs, runs: Vec::new(), places: BTreeMap::new(), latest: 0 }
    }

    pub fn add(&mut self, row: &Row) {
        if self
            .runs
            .get(self.latest)
            .is_none_or(|([vehicle, run], _)| *vehicle != row.vehicle || *run != row.run)
        {
            self.latest =
                *self.places.entry([row.vehicle.clone(), row.run.clone()]).or_insert_with_key(|name| {
                    self.runs.push((name.clone(), Run::default()));
                    self.runs.len() - 1
                });
        }
        let run = &mut self.runs[self.latest].1;
        run.rows += 1;
        run.lon_deg = row.get(Column::Lon).unwrap_or(run.lon_deg);
        run.times = spanning(run.times, row.time.map(|time| [time; 2]));
        if !row.model.is_empty() && run.models.len() < MOST_MODELS && !run.models.contains(&row.model) {
            run.models.insert(row.model.clone());
        }
        let applies =
            |(_, correction): &(usize, &Correction)| correction.covers(&row.vehicle, row.time, run.lon_deg);
        let applied: Vec<usize> =
            self.logs.corrections().all().enumerate().filter(applies).map(|(at, _)| at).collect();
        run.corrections.extend(applied);
    }

    /// By run, each from the time of its first log. A sensor may be replaced within a run.
    fn setups(&self) -> Result<BTreeMap<String, Vec<Value>>> {
        let mut files: Vec<_> =
            self.logs.files()?.map(|(path, contents)| (contents.times.map(|times| times[0]), path)).collect();
        files.sort_by_key(|(first, _)| (first.is_none(), *first));
        let mut setups = BTreeMap::<String, Vec<Value>>::new();
        for (first, path) in files {
            let Some(Description { run, logger, firmware, irradiance_sensors, .. }) =
                Description::beside(path)
            else {
                continue;
            };
            let setup = json!({ "from_utc": first, "logger": logger, "firmware": firmware, "sensors": irradiance_sensors });
            let of_run = setups.entry(run).or_default();
            if of_run.last().is_none_or(|last| first.is_some() && last["sensors"] != setup["sensors"]) {
                of_run.push(setup);
            }
        }
        Ok(setups)
    }

    /// With `adds_to_it`, the other runs of a file that is there stay. Returns how many runs had no description.
    pub fn write(&self, read: &ReadSummary, path: &Path, adds_to_it: bool) -> Result<usize> {
        let setups = self.setups()?;
        let corrections: Vec<&Correction> = self.logs.corrections().all().collect();
        // An export that is exported again hands its provenance on.
        let beside =
            self.logs.files()?.flat_map(|(path, _)| earlier_runs(&path.with_added_extension(ENDING)));
        let handed_on: BTreeMap<[String; 2], Value> = beside.map(|run| (name_of(&run), run)).collect();
        let entry = |(name, run): &([String; 2], Run)| {
            let earlier = |key: &str| {
                handed_on.get(name).and_then(|run| run[key].as_array()).cloned().unwrap_or_default()
            };
            let applied = run
                .corrections
                .iter()
                .filter(|&&at| read.has_applied(name, at))
                .map(|&at| json!(corrections[at]));
            json!({
                "vehicle": name[0],
                "run": name[1],
                "first_utc": run.times.map(|times| times[0]),
                "last_utc": run.times.map(|times| times[1]),
                "rows": run.rows,
                "setups": setups.get(&name[1]).cloned().unwrap_or_else(|| earlier("setups")),
                "models": run.models,
                "corrections": earlier("corrections").into_iter().chain(applied).collect::<Vec<_>>(),
            })
        };
        let mut runs = if adds_to_it { earlier_runs(path) } else { Vec::new() };
        runs.retain(|run| !self.places.contains_key(&name_of(run)));
        runs.extend(self.runs.iter().map(entry));
        let program = format!("vipv {}", env!("CARGO_PKG_VERSION"));
        let whole = json!({ "format": FORMAT, "version": VERSION, "program": program, "runs": runs });
        output::write(path, format!("{whole:#}\n").as_bytes())?;
        Ok(self
            .runs
            .iter()
            .filter(|(name, _)| !setups.contains_key(&name[1]) && !handed_on.contains_key(name))
            .count())
    }
}

fn name_of(run: &Value) -> [String; 2] {
    ["vehicle", "run"].map(|key| run[key].as_str().unwrap_or_default().into())
}

fn earlier_runs(path: &Path) -> Vec<Value> {
    let stored =
        std::fs::File::open(path).and_then(|file| text::read_document(file, FILE_LIMIT)).unwrap_or_default();
    let mut stored: Value = serde_json::from_str(&stored).unwrap_or_default();
    stored.get_mut("runs").and_then(Value::as_array_mut).map(std::mem::take).unwrap_or_default()
}
