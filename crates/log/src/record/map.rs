//! `--map`: what another logger's columns, units and time zone are in our terms.

use std::io;
use std::path::Path;

use tempfile::NamedTempFile;

use super::long_table::{LongTable, Roles};
use super::time_text::DateOrder;
use super::zone::Zone;
use super::{Column, text};

const FILE_LIMIT: u64 = 1 << 20;

/// Where in its step a row's time lies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stamps {
    Instant,
    Start,
    End,
}

#[derive(Clone, Debug, Default)]
pub struct ColumnMap {
    /// One name, or a date's and a time's joined by `+`.
    pub(super) time: Option<String>,
    pub(super) zone: Option<Zone>,
    pub(super) dates: Option<DateOrder>,
    pub(super) stamps: Option<Stamps>,
    /// A column, or else the name itself.
    pub(super) vehicle: Option<String>,
    /// Of a long table.
    sensor: Option<String>,
    value: Option<String>,
    /// `NAME`, `NAME:UNIT`, `NAME*FACTOR`, `DEGREES+MINUTES` or a number.
    pub(super) numbers: Vec<(Column, String)>,
}

fn one_of<T: Copy>(value: &str, choices: &[(&str, T)]) -> Result<Option<T>, String> {
    let names: Vec<_> = choices.iter().map(|(name, _)| *name).collect();
    let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(value));
    found.map(|(_, choice)| Some(*choice)).ok_or_else(|| format!("use {}", names.join(" or ")))
}

impl ColumnMap {
    /// Each argument is `KEY=VALUE`, several of those with commas between, or a TOML file of them.
    pub fn parse(arguments: &[String]) -> Result<Self, String> {
        let mut map = Self::default();
        for argument in arguments {
            if !argument.contains('=') || Path::new(argument).is_file() {
                map.read(Path::new(argument)).map_err(|cause| format!("{argument}: {cause}"))?;
                continue;
            }
            for entry in argument.split(',') {
                let (key, value) =
                    entry.split_once('=').ok_or_else(|| format!("{entry:?} is not KEY=VALUE"))?;
                map.set(key.trim(), value.trim())?;
            }
        }
        Ok(map)
    }

    pub(super) fn reads_our_columns(&self) -> bool {
        self.numbers
            .iter()
            .any(|(_, given)| Column::ALL.iter().any(|column| given.starts_with(column.name())))
    }

    /// A long table with a column for each sensor that the map names; `None` for any other file.
    pub(super) fn widen(&self, path: &Path) -> io::Result<Option<NamedTempFile>> {
        let [time, sensor, value, vehicle] =
            [&self.time, &self.sensor, &self.value, &self.vehicle].map(Option::as_deref);
        let column_of = |name: &str| {
            let names_it = |given: &str| {
                given.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with([':', '*']))
            };
            self.numbers.iter().find(|(_, given)| names_it(given)).map(|(column, _)| *column)
        };
        let roles = Roles { time, sensor, value, vehicle, dates: self.dates };
        let Some(table) = LongTable::read(path, roles, |name| column_of(name).is_some())? else {
            return Ok(None);
        };
        let light_first =
            |name: &&str| column_of(name).map(|column| (!column.name().ends_with("wm2"), column as usize));
        if let Some(leading) = table.found().into_iter().min_by_key(light_first) {
            return table.widened(time.unwrap_or("time_utc"), leading).map(Some);
        }
        let is_wide = self
            .numbers
            .iter()
            .any(|(_, given)| table.has_column(given.split([':', '*']).next().unwrap_or(given)));
        if is_wide && (table.has_one_sensor() || column_of(table.value_column()).is_none()) {
            return Ok(None);
        }
        Err(text::invalid(format!("{}; give their names in --map, as in roof_wm2=SENSOR", table.choices())))
    }

    fn read(&mut self, path: &Path) -> Result<(), String> {
        let text = text::read_file(path, FILE_LIMIT).map_err(|error| error.to_string())?;
        let table: toml::Table = text.parse().map_err(|error| format!("{error}"))?;
        table.iter().try_for_each(|(key, value)| {
            self.set(key, &value.as_str().map_or_else(|| value.to_string(), String::from))
        })
    }

    fn set(&mut self, key: &str, value: &str) -> Result<(), String> {
        let of_value = |cause| format!("{key}={value}: {cause}");
        match key {
            "time_utc" | "time" => self.time = Some(value.into()),
            "vehicle" => self.vehicle = Some(value.into()),
            "sensor" => self.sensor = Some(value.into()),
            "value" => self.value = Some(value.into()),
            "zone" => self.zone = Some(Zone::parse(value).map_err(of_value)?),
            "dates" => {
                self.dates = one_of(
                    value,
                    &[("day-first", DateOrder::DayFirst), ("month-first", DateOrder::MonthFirst)],
                )
                .map_err(of_value)?
            }
            "stamps" => {
                self.stamps = one_of(
                    value,
                    &[("instant", Stamps::Instant), ("start", Stamps::Start), ("end", Stamps::End)],
                )
                .map_err(of_value)?
            }
            _ => {
                let nearness = |column: &&Column| (1000.0 * strsim::jaro_winkler(key, column.name())) as u32;
                let nearest = *Column::ALL.iter().max_by_key(nearness).unwrap_or(&Column::Roof);
                if nearest.name() != key {
                    return Err(format!(
                        "{key:?} is no key. Our column comes first, as in {}=THEIRS; the other keys are time, zone, dates, stamps, vehicle, sensor and value",
                        nearest.name()
                    ));
                }
                self.numbers.retain(|(column, _)| *column != nearest);
                self.numbers.push((nearest, value.into()));
            }
        }
        Ok(())
    }
}
