//! `vipv year`

use std::fmt::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use vipv_log::text::wording::figure;
use vipv_log::text::{inputs, output};
use vipv_model::caveat::Coded;
use vipv_model::chain::Chain;
use vipv_model::shade::MappedShade;
use vipv_study::panels::Losses;
use vipv_study::report;
use vipv_study::year::figures::MONTHS;
use vipv_study::year::payback::Payback;
use vipv_study::year::{Setup, Study, logged, plan, study};

use super::arguments::ModelOrPhysics;
use super::panels::PanelOptions;
use super::private::{PrivateOptions, folder_of};
use super::surroundings::MapOptions;
use super::weather::WeatherOptions;
use super::{Usage, WithCaveats, summarise, warn_of};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelOrPhysics,
    /// Logs that show how the car is used: files, folders (a whole stick will do) or -
    #[arg(value_name = "LOG", required_unless_present = "plan")]
    logs: Vec<PathBuf>,
    #[command(flatten)]
    reading: super::arguments::ReadOptions,
    /// A week in TOML, in place of logs
    #[arg(long, value_name = "FILE", conflicts_with = "logs")]
    plan: Option<PathBuf>,
    #[command(flatten)]
    panels: PanelOptions,
    /// Also write the study as a page
    #[arg(long, value_name = "FILE.html", visible_alias = "html")]
    out: Option<PathBuf>,
    /// Also write every hour as CSV
    #[arg(long, value_name = "FILE.csv", conflicts_with = "private")]
    hourly: Option<PathBuf>,
    /// Print the study as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pub(super) private: PrivateOptions,
    #[command(flatten)]
    open_sky: WeatherOptions,
    #[command(flatten)]
    surroundings: MapOptions,
}

impl Arguments {
    pub(super) fn result_folders(&self) -> Vec<PathBuf> {
        Vec::from_iter(self.out.as_deref().and_then(folder_of))
    }
}

/// Writes the files that are asked for.
pub fn work(arguments: &Arguments) -> Result<Study> {
    let Arguments { model, panels, open_sky, out, hourly, .. } = arguments;
    let logs = arguments.reading.open(&arguments.logs)?;
    if out
        .as_ref()
        .zip(hourly.as_ref())
        .is_some_and(|(out, hourly)| out == hourly || output::is_same_file(out, hourly))
    {
        return Err(Usage("--out and --hourly name the same file; give each its own".into()).into());
    }
    if open_sky.paths().is_empty() {
        return Err(Usage("give a year of weather with --open-sky".into()).into());
    }
    let ((predictor, weather), used) = rayon::join(
        || (model.predictor(), open_sky.read_from(open_sky.paths())),
        || match &arguments.plan {
            Some(path) => plan::read(path)
                .map(|usage| (vec![usage], Vec::new()))
                .with_context(|| format!("plan {}", path.display())),
            None => logged::usages(&logs),
        },
    );
    let predictor = predictor?;
    let weather = weather?;
    let installation = panels.installation_with_default(Losses::All)?;
    let (usages, warnings) = used?;
    let map = arguments.surroundings.read(Some(&weather))?;
    out.iter().chain(hourly).try_for_each(|path| inputs::refuse(path))?;
    let shade = map.as_ref().map(|map| MappedShade::new(map, &predictor));
    let chain = Chain::under(&weather, &predictor).with_map(shade.as_ref());
    let setup = Setup::new(chain, &weather, &installation)?;
    let mut study = match hourly {
        Some(path) => output::write_with(path, |out| study(&setup, &usages, Some(out)))?,
        None => study(&setup, &usages, None)?,
    };
    study.warnings.extend(warnings);
    warn_of(&study.warnings);
    if let Some(key) = arguments.private.key(&arguments.result_folders())? {
        warn_of(&study.reasons);
        study.make_private(&key);
    }
    if let Some(path) = out {
        output::write(path, report::year::page(&study, chain)?.as_bytes())?;
    }
    Ok(study)
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let study = work(arguments)?;
    summarise(&with_caveats(&study), arguments.json, |_| table(&study))
}

pub(super) fn with_caveats(study: &Study) -> WithCaveats<'_, Study> {
    WithCaveats { result: study, caveats: Coded::all(study.reasons.iter().chain(&study.warnings)) }
}

pub(super) fn table(study: &Study) -> String {
    let year = &study.year;
    let mut text = report::year::answer(study) + "\n";
    for (heading, reasons) in report::year::reasons(study) {
        text += &format!("{heading}\n");
        text.extend(reasons.iter().map(|reason| format!("  - {reason}\n")));
    }
    let parts = year.band_parts;
    let (basis, basis_pct) =
        if parts.model_pct > 0.0 { ("physics", parts.model_pct) } else { ("skyline", parts.skyline_pct) };
    let _ = writeln!(
        text,
        "The band's parts: weather {:.0} %, {basis} {basis_pct:.0} %, not yet seen {:.0} %.",
        parts.weather_pct, parts.unseen_pct
    );
    study
        .log_next
        .into_iter()
        .for_each(|month| text += &format!("Logging in {month} would narrow it most.\n"));
    text.extend(report::year::pays(study).map(|answer| format!("\n{answer}\n")));
    text.extend(year.payback.as_ref().map(payback_table));
    text += "\npanel             area m2  light kWh/m2  of open field %      kWh\n";
    for (at, panel) in study.array.panels.iter().enumerate() {
        let [open, light, kwh] =
            [&year.open_field_kwh_m2, &year.light_kwh_m2, &year.energy_kwh].map(|values| values.0[at].1);
        let _ = writeln!(
            text,
            "{:<16}{:9.2}{light:14.1}{:17.0}{kwh:9.1}",
            panel.name,
            panel.area_m2,
            100.0 * light / open.max(1e-9)
        );
    }
    text += "\nmonth       open sky kWh/m2      kWh  solar km\n";
    for (name, month) in MONTHS.iter().zip(&year.months) {
        let _ = writeln!(
            text,
            "{name:<10}{:17.1}{:9.1}{:>10}",
            month.open_sky_kwh_m2,
            month.total_kwh,
            figure(month.solar_km, 0)
        );
    }
    text += "\n                       kWh\n";
    for (name, kwh) in year.waterfall_kwh.steps(report::year::total_name(study)) {
        let _ = writeln!(text, "{name:<17}{:>9}", figure(Some(kwh), 1));
    }
    let _ = writeln!(text, "  parked{:18.1}\n  driving{:17.1}", year.parked_kwh, year.driving_kwh);
    let _ = writeln!(text, "{}", study.losses);
    for place in study.places.iter().filter(|place| !place.is_garage) {
        let name =
            place.name.clone().unwrap_or_else(|| format!("{:.4}, {:.4}", place.lat_deg, place.lon_deg));
        text.extend(place.best_nearby.as_ref().map(|bay| format!("{name}: {bay}.\n")));
    }
    for one in study.vehicles.iter().filter(|_| study.vehicles.len() > 1) {
        let [low, high] = one.year.total_band_kwh;
        let _ = write!(
            text,
            "\n{:<17}{:9.1} kWh ({low:.0} to {high:.0}), from {} days",
            one.vehicle, one.year.total_kwh, one.days
        );
        text.extend(one.year.payback.as_ref().map(|payback| format!("; {}", payback.whole.verdict)));
    }
    text
}

fn payback_table(payback: &Payback) -> String {
    let mut text = String::from("each further panel    price  usable kWh  saved a year  present value\n");
    let further = payback.panels.iter().map(|panel| (panel.name.as_str(), &panel.investment));
    for (name, one) in further.chain([("all", &payback.whole)]) {
        let [price, kwh, saved, value] =
            [one.price, one.saved.usable_kwh, one.saved.money_saved, one.present_value]
                .map(|amount| figure(Some(amount), 0));
        let _ = writeln!(text, "{name:<18}{price:>9}{kwh:>12}{saved:>14}{value:>15}  {}", one.verdict);
    }
    text + &payback.assumed + "\n"
}
