//! Arguments that several commands take.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::{Context, Result};
use vipv_log::record::corrections::Corrections;
use vipv_log::record::time_text::parse_lone;
use vipv_log::record::{ColumnMap, Logs};
use vipv_log::text::inputs;
use vipv_log::units::position::Position;
use vipv_log::units::time::{Period, Utc};
use vipv_model::{Model, Predictor};

use super::Usage;

#[derive(clap::Args)]
pub struct LogPaths {
    /// Files, folders (a whole stick will do) or - for standard input
    #[arg(value_name = "LOG", required = true)]
    logs: Vec<PathBuf>,
    #[command(flatten)]
    pub reading: ReadOptions,
}

#[derive(clap::Args)]
pub struct ReadOptions {
    /// Another logger's columns, as OURS=THEIRS, such as time=Zeit,zone=Europe/Berlin,roof_wm2=G,speed_mps=v:km/h,lat_deg=48.1; or a TOML file of these
    #[arg(long, value_name = "KEY=VALUE|FILE")]
    map: Vec<String>,
    /// A table of vehicle, from, to, sensor, action (exclude, swap or a factor) and reason. It is applied as the logs are read, and changes none
    #[arg(long, value_name = "FILE")]
    corrections: Option<PathBuf>,
    /// Read only this vehicle's rows
    #[arg(long, value_name = "NAME")]
    vehicle: Option<String>,
}

impl ReadOptions {
    pub fn has_map(&self) -> bool {
        !self.map.is_empty()
    }

    pub fn open(&self, logs: &[PathBuf]) -> Result<Logs> {
        self.narrow(self.open_every_vehicle(logs)?)
    }

    fn open_every_vehicle(&self, logs: &[PathBuf]) -> Result<Logs> {
        let map = self.has_map().then(|| ColumnMap::parse(&self.map)).transpose();
        let map = map.map_err(|cause| Usage(format!("--map {cause}")))?;
        let corrections = self.corrections.as_deref().map(Corrections::read).transpose()?;
        Ok(Logs::find_mapped(logs, map)?.corrected_by(corrections))
    }

    /// To `--vehicle`.
    pub fn narrow(&self, logs: Logs) -> Result<Logs> {
        Ok(match &self.vehicle {
            Some(name) => logs.of_vehicle(name)?,
            None => logs,
        })
    }
}

impl LogPaths {
    pub fn open(&self) -> Result<Logs> {
        self.reading.open(&self.logs)
    }

    pub fn open_every_vehicle(&self) -> Result<Logs> {
        self.reading.open_every_vehicle(&self.logs)
    }

    /// Fails at once if `out` is among the inputs so far.
    pub fn open_beside(&self, out: &Path) -> Result<Logs> {
        let logs = self.open()?;
        inputs::refuse(out)?;
        Ok(logs)
    }
}

#[derive(clap::Args)]
pub struct PeriodOptions {
    /// Only rows at or after this time or date
    #[arg(long, value_name = "TIME", value_parser = parse_lone)]
    from: Option<Utc>,
    /// Only rows before this time or date
    #[arg(long, value_name = "TIME", value_parser = parse_lone)]
    to: Option<Utc>,
}

impl PeriodOptions {
    pub fn checked(&self) -> Result<Period> {
        if self.from.zip(self.to).is_some_and(|(from, to)| from >= to) {
            return Err(
                Usage("--to must lie after --from; the rows at --to itself are left out".into()).into()
            );
        }
        Ok(Period { from: self.from, to: self.to })
    }
}

pub fn load_model(path: &Path) -> Result<Model> {
    Model::load(path).with_context(|| format!("model {}", path.display()))
}

#[derive(clap::Args)]
pub struct ModelOrPhysics {
    /// A model from `vipv train`; without one, the physics predicts
    #[arg(long)]
    pub model: Option<PathBuf>,
}

impl ModelOrPhysics {
    pub fn predictor(&self) -> Result<Predictor> {
        self.model.as_ref().map_or(Ok(Predictor::physics()), |path| load_model(path).map(Predictor::new))
    }
}

pub fn within<T>(range: RangeInclusive<T>) -> impl Fn(&str) -> Result<T, String> + Clone
where
    T: FromStr + PartialOrd + Display + Clone,
{
    move |text| {
        text.trim()
            .parse()
            .ok()
            .filter(|value| range.contains(value))
            .ok_or_else(|| format!("use a number from {} to {}", range.start(), range.end()))
    }
}

pub fn position(text: &str) -> Result<Position, String> {
    let parsed = text
        .split_once(',')
        .and_then(|(lat, lon)| Position::new(lat.trim().parse().ok()?, lon.trim().parse().ok()?));
    parsed.ok_or_else(|| "use latitude and longitude in degrees, such as 50.78,6.08".into())
}
