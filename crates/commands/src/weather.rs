//! `vipv weather`, and the options by which other commands take the open sky.

use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::Serialize;
use vipv_inputs::weather::{Description, Hints, Timing, Unit, Weather, Year, parse_zone};
use vipv_log::record::zone::Zone;
use vipv_log::text::output;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;
use vipv_model::caveat::Caveat;
use vipv_model::chain::{OpenSky, WeatherTally};

use super::arguments::{position, within};
use super::{downloads, summarise_with, warn_of};

const HEADING: &str = "For weather in a plain CSV, or to overrule another format";

#[derive(clap::Args)]
struct PlainCsv {
    /// The column of the time
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    weather_time_column: Option<String>,
    /// The column of the global light on the horizontal
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    weather_light_column: Option<String>,
    /// The column of the diffuse light on the horizontal
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    weather_diffuse_column: Option<String>,
    /// The unit of the light [default: the header's, or W/m2]
    #[arg(long, value_name = "UNIT", ignore_case = true, help_heading = HEADING)]
    weather_unit: Option<Unit>,
    /// For times that name no zone: +1, -7, +05:30, or Europe/Berlin if they follow summer time [default: UTC]
    #[arg(long, value_name = "ZONE", allow_hyphen_values = true, value_parser = zone, help_heading = HEADING)]
    weather_zone: Option<String>,
    /// Instants, or means of the period that ends, begins or is centred at each time [default: instants]
    #[arg(long, value_name = "KIND", help_heading = HEADING)]
    weather_values: Option<Timing>,
    /// Whether it serves any year or only its own; also for an EPW [default: as the format and the dates show]
    #[arg(long, value_name = "KIND", help_heading = HEADING)]
    weather_year: Option<Year>,
    /// Added to every time; 0 keeps a clock that would be mended [default: as the sun at the site shows]
    #[arg(long, value_name = "MINUTES", allow_hyphen_values = true, value_parser = within(-1440.0..=1440.0f64), help_heading = HEADING)]
    weather_shift: Option<f64>,
}

fn zone(text: &str) -> Result<String, String> {
    let known = parse_zone(text).map(drop).or_else(|advice| Zone::parse(text).map(drop).map_err(|_| advice));
    known.map(|()| text.into()).map_err(|advice| format!("{advice}, or a name such as Europe/Berlin"))
}

impl PlainCsv {
    fn hints(&self) -> Hints {
        let name = self.weather_zone.as_deref();
        let zone_s = name.and_then(|name| parse_zone(name).ok());
        Hints {
            time_column: self.weather_time_column.clone(),
            light_column: self.weather_light_column.clone(),
            diffuse_column: self.weather_diffuse_column.clone(),
            unit: self.weather_unit,
            zone_s,
            named_zone: name.filter(|_| zone_s.is_none()).and_then(|name| Zone::parse(name).ok()),
            timing: self.weather_values,
            year: self.weather_year,
            shift_s: self.weather_shift.map(|minutes| 60.0 * minutes),
        }
    }
}

#[derive(clap::Args)]
pub struct WeatherOptions {
    /// The light in the open: a file that `vipv weather` reads, or a folder of them. May be given several times, for several places
    #[arg(long, value_name = "WEATHER")]
    open_sky: Vec<PathBuf>,
    #[command(flatten)]
    plain: PlainCsv,
}

impl WeatherOptions {
    pub fn paths(&self) -> &[PathBuf] {
        &self.open_sky
    }

    /// `None` without `--open-sky`. Logs the weather's warnings.
    pub fn read(&self) -> Result<Option<Weather>> {
        (!self.open_sky.is_empty()).then(|| self.read_from(&self.open_sky)).transpose()
    }

    /// Other light, under the same `--weather-` options.
    pub fn read_from(&self, paths: &[PathBuf]) -> Result<Weather> {
        let weather = Weather::read(paths, &self.plain.hints())?;
        warn_of(weather.warnings());
        Ok(weather)
    }
}

#[derive(clap::Args)]
pub struct Arguments {
    /// EPW, TMY3, PVGIS, NSRDB, CAMS, Open-Meteo, DWD, INMET, KNMI, NASA POWER, Solcast, SolarAnywhere, a CSV of time and light, a folder, or -
    #[arg(value_name = "WEATHER", required_unless_present = "needed_for")]
    files: Vec<PathBuf>,
    /// Check the light against the sun here [default: at the file's own site]
    #[arg(long, value_name = "LAT,LON", allow_hyphen_values = true, value_parser = position)]
    at: Option<Position>,
    /// Print what was understood as JSON, in place of the rows
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    downloads: downloads::Arguments,
    #[command(flatten)]
    plain: PlainCsv,
}

#[derive(Serialize)]
struct Understood {
    site: Option<Position>,
    period: [Utc; 2],
    typical_year: bool,
    series: Vec<Description>,
    warnings: Vec<Caveat>,
}

pub fn work(arguments: &Arguments) -> Result<(Weather, Vec<Caveat>)> {
    let weather = Weather::read(&arguments.files, &arguments.plain.hints())?;
    let mut warnings = match arguments.at.or(weather.site()) {
        Some(place) => weather.caveats(place),
        None => weather.warnings().iter().cloned().map(Caveat::Weather).collect(),
    };
    warnings.extend(arguments.at.and_then(|place| WeatherTally::of_one_place(weather.km_to(place)).caveat()));
    Ok((weather, warnings))
}

pub fn run(arguments: &Arguments) -> Result<()> {
    if !arguments.downloads.needed_for.is_empty() {
        return downloads::run(&arguments.downloads, arguments.json);
    }
    let (weather, warnings) = work(arguments)?;
    log::info!("{}", weather.describe());
    warn_of(&warnings);
    if arguments.json {
        let understood = Understood {
            site: weather.site(),
            period: weather.period(),
            typical_year: weather.is_typical_year(),
            series: weather.descriptions(),
            warnings,
        };
        return summarise_with(&understood, &understood.warnings, true, |_| String::new());
    }
    output::write_with(Path::new("-"), |out| Ok(weather.write_csv(out)?))
}
