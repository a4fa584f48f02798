//! A table with one value to a row and a column that names its sensor, as Home Assistant and InfluxDB export.
//! It is turned into a table with a column for each sensor, which every reader takes.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use tempfile::NamedTempFile;

use super::cells::{Cells, column_of, key, lone_number, texts};
use super::header::DELIMITERS;
use super::text::{Line, Lines, invalid, to_text};
use super::time_text::{self, DateOrder, TimeText};
use crate::text::wording::printable_line;
use crate::units::time::Utc;

const SENSORS: &str = "entityid field sensor sensorid sensorname parameter variable channel metric topic";
const VALUES: &str = "state value";
const TIMES: &str = "lastchanged timeutc timestamp datetime time date";
/// InfluxDB puts three lines of annotations first.
const MOST_TITLE_LINES: usize = 20;
const MOST_NAMED: usize = 20;
/// They take 24 bytes each.
const MOST_READINGS: usize = 20_000_000;
const READINGS_PER_CLASH: usize = 30;
/// Sensors that are polled together are stamped this far apart.
const SAME_MOMENT_S: f64 = 2.0;
/// Home Assistant writes only changes, so its values hold. Others' are stale after this.
const HOLDS_S: f64 = 3600.0;

/// The columns that the user has named. The usual names stand in for the others.
#[derive(Clone, Copy, Default)]
pub struct Roles<'a> {
    pub time: Option<&'a str>,
    pub sensor: Option<&'a str>,
    pub value: Option<&'a str>,
    pub vehicle: Option<&'a str>,
    pub dates: Option<DateOrder>,
}

struct Layout {
    delimiter: u8,
    names: Vec<String>,
    time: usize,
    sensor: usize,
    value: usize,
    vehicle: Option<usize>,
}

impl Layout {
    fn of(line: &Line, roles: Roles) -> Option<Self> {
        DELIMITERS.iter().rev().find_map(|&delimiter| {
            let names = texts(&line.bytes, delimiter);
            let named = |name: &str| names.iter().position(|own| own.eq_ignore_ascii_case(name));
            let column = |given: Option<&str>, usual| given.map_or_else(|| column_of(&names, usual), named);
            let vehicle = roles.vehicle.and_then(named);
            // Each of its names may be a car.
            let sensor = column(roles.sensor, SENSORS).filter(|at| Some(*at) != vehicle)?;
            let time = column(roles.time, TIMES)?;
            let value = column(roles.value, VALUES)?;
            Some(Self { delimiter, names, time, sensor, value, vehicle })
        })
    }
}

#[derive(Clone, Copy)]
struct Reading {
    time: Utc,
    has_zone: bool,
    value: Option<f64>,
}

type BySensor = BTreeMap<String, Vec<Reading>>;

pub struct LongTable {
    layout: Layout,
    lines: Lines<'static>,
    /// The first few.
    sensors: BTreeSet<String>,
    vehicles: BTreeMap<String, BySensor>,
}

impl LongTable {
    /// `None` for another kind of table. Only the wanted sensors' readings are kept.
    pub fn read(path: &Path, roles: Roles, is_wanted: impl Fn(&str) -> bool) -> io::Result<Option<Self>> {
        let mut lines = Lines::new(File::open(path)?)?;
        let mut line = Line::default();
        while line.number < MOST_TITLE_LINES as u64 && lines.next(&mut line)? {
            if let Some(layout) = Layout::of(&line, roles) {
                let mut table = Self { layout, lines, sensors: BTreeSet::new(), vehicles: BTreeMap::new() };
                table.read_rows(roles, is_wanted)?;
                return Ok(Some(table));
            }
        }
        Ok(None)
    }

    fn read_rows(&mut self, roles: Roles, is_wanted: impl Fn(&str) -> bool) -> io::Result<()> {
        let mut line = Line::default();
        let mut cells = Cells::default();
        let mut count = 0;
        while self.lines.next(&mut line)? {
            cells.split(&line.bytes, self.layout.delimiter);
            let text = to_text(cells.get(self.layout.time));
            let time = match time_text::parse(&text, roles.dates) {
                TimeText::Exact(time) | TimeText::ToTheMinute(time) => time,
                TimeText::Ambiguous => {
                    return Err(invalid(format!(
                        "line {}: {text:?} could be day/month or month/day; save the times as YYYY-MM-DD hh:mm:ss",
                        line.number
                    )));
                }
                // InfluxDB repeats its header, perhaps with other columns.
                TimeText::Unreadable => {
                    Layout::of(&line, roles).into_iter().for_each(|layout| self.layout = layout);
                    continue;
                }
            };
            let sensor = to_text(cells.get(self.layout.sensor));
            if self.sensors.len() < MOST_NAMED && !self.sensors.contains(&*sensor) {
                self.sensors.insert(sensor.to_string());
            }
            if is_wanted(&sensor) {
                let vehicle =
                    self.layout.vehicle.map(|at| to_text(cells.get(at)).into_owned()).unwrap_or_default();
                let value = lone_number(&to_text(cells.get(self.layout.value)));
                let reading = Reading { time, has_zone: time_text::has_zone(&text), value };
                self.vehicles.entry(vehicle).or_default().entry(sensor.into()).or_default().push(reading);
                count += 1;
            }
            if count > MOST_READINGS {
                return Err(invalid("more than the limit of 20 million readings in a long table; split it"));
            }
        }
        self.vehicles
            .values_mut()
            .flat_map(BySensor::values_mut)
            .for_each(|readings| readings.sort_by_key(|reading| reading.time));
        Ok(())
    }

    pub fn value_column(&self) -> &str {
        &self.layout.names[self.layout.value]
    }

    pub fn has_column(&self, name: &str) -> bool {
        self.layout.names.iter().any(|own| own.eq_ignore_ascii_case(name))
    }

    pub fn has_one_sensor(&self) -> bool {
        self.sensors.len() <= 1
    }

    /// Those of the wanted sensors that it has.
    pub fn found(&self) -> BTreeSet<&str> {
        self.vehicles.values().flat_map(BySensor::keys).map(String::as_str).collect()
    }

    /// For a user who has chosen none of its sensors.
    pub fn choices(&self) -> String {
        let names: Vec<_> = self.sensors.iter().map(|name| printable_line(name, 80)).collect();
        format!(
            "this is a long table, whose column {} names the sensors {}",
            self.layout.names[self.layout.sensor],
            names.join(", ")
        )
    }

    /// Two sites or cars give a sensor two values at a time. So does the end of summer time, for an hour a year.
    fn refuse_mixed_series(&self) -> io::Result<()> {
        for (sensor, readings) in self.vehicles.values().flatten() {
            let clashes = || {
                readings
                    .windows(2)
                    .filter(|pair| pair[0].time == pair[1].time && pair[0].value != pair[1].value)
            };
            if let Some(first) =
                clashes().next().filter(|_| clashes().count() * READINGS_PER_CLASH > readings.len())
            {
                return Err(invalid(format!(
                    "{} has several values at one time, first at {}; keep one site or car to a file, or for a log give --map vehicle=COLUMN",
                    printable_line(sensor, 80),
                    first[0].time.plain()
                )));
            }
        }
        Ok(())
    }

    /// A row for each reading of the leading sensor, with the others' values at that time.
    pub fn widened(&self, time_name: &str, leading: &str) -> io::Result<NamedTempFile> {
        self.refuse_mixed_series()?;
        let quoted = |text: &str| format!("\"{}\"", text.replace('"', "\"\""));
        let holds_s =
            if key(&self.layout.names[self.layout.time]) == "lastchanged" { f64::INFINITY } else { HOLDS_S };
        let vehicle_name = self.layout.vehicle.map_or("-", |at| &self.layout.names[at]);
        let found = self.found();
        let file = crate::text::drafts::file()?;
        let mut out = BufWriter::new(file.as_file());
        let header: Vec<_> =
            [time_name, vehicle_name].into_iter().chain(found.iter().copied()).map(quoted).collect();
        writeln!(out, "{}", header.join(","))?;
        for (vehicle, sensors) in &self.vehicles {
            for Reading { time, has_zone, .. } in sensors.get(leading).into_iter().flatten() {
                write!(
                    out,
                    "{},{}",
                    time.to_string().trim_end_matches(if *has_zone { ' ' } else { 'Z' }),
                    quoted(vehicle)
                )?;
                for sensor in &found {
                    let same_moment_s = if *sensor == leading { 0.0 } else { SAME_MOMENT_S };
                    let value = sensors
                        .get(*sensor)
                        .and_then(|readings| value_at(readings, *time, same_moment_s, holds_s));
                    write!(out, ",{}", value.map(|value| format!("{value:.7}")).unwrap_or_default())?;
                }
                writeln!(out)?;
            }
        }
        out.into_inner()?;
        Ok(file)
    }
}

fn value_at(readings: &[Reading], time: Utc, same_moment_s: f64, holds_s: f64) -> Option<f64> {
    let (before, after) = readings.split_at(readings.partition_point(|reading| reading.time <= time));
    let apart_s = |reading: &&Reading| reading.time.seconds_since(time).abs();
    let last = before.last().filter(|reading| apart_s(reading) <= holds_s);
    let next = after.first().filter(|reading| apart_s(reading) <= same_moment_s);
    last.into_iter().chain(next).min_by(|a, b| apart_s(a).total_cmp(&apart_s(b)))?.value
}
