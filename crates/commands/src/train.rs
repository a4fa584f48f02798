//! `vipv train`

use std::fmt::Write;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use indicatif::ProgressBar;
use vipv_elm::Interval;
use vipv_log::text::output;
use vipv_log::text::wording::decimals_for;
use vipv_model::shade::SkySource;
use vipv_model::train::{EVERY_DAY, MapReport, Options, Progress, Report, train_with_weather};
use vipv_surroundings::Properties;

use super::arguments::{LogPaths, PeriodOptions, within};
use super::surroundings::MapOptions;
use super::weather::WeatherOptions;
use super::{Usage, summarise_with};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Preset {
    /// Section 4.2 of the paper: four logistic neurons on heading and coordinates
    Paper,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Part {
    /// The skyline and place memory
    Position,
}

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    logs: LogPaths,
    /// The model file; an old one is replaced only by a finished one
    #[arg(long, value_name = "MODEL")]
    out: PathBuf,
    #[command(flatten)]
    period: PeriodOptions,
    #[command(flatten)]
    open_sky: WeatherOptions,
    /// Train this in place of our best model
    #[arg(long)]
    preset: Option<Preset>,
    /// Hidden neurons [default: chosen by cross-validation, up to 256]
    #[arg(long, value_name = "N", value_parser = within(1..=1024usize))]
    hidden: Option<usize>,
    /// Random hidden layers to try [default: 12]
    #[arg(long, value_name = "J", value_parser = within(1..=10_000usize))]
    draws: Option<usize>,
    /// Draw until the draws' mean error is known to within this many percent
    #[arg(long, value_name = "PERCENT", conflicts_with = "draws", value_parser = within(0.001..=100.0f64))]
    precision: Option<f64>,
    /// The most draws to spend on --precision
    #[arg(long, value_name = "J", default_value_t = 200, requires = "precision", value_parser = within(3..=10_000usize))]
    max_draws: usize,
    /// Folds of whole days [default: 5; the paper's preset holds out the last fifth]
    #[arg(long, value_name = "K", value_parser = within(2..=100usize))]
    folds: Option<usize>,
    /// One seed gives one model
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Leave a part of the model out
    #[arg(long, conflicts_with = "preset")]
    without: Option<Part>,
    /// Also learn from days on which a sensor is found faulty
    #[arg(long)]
    keep_faulty_days: bool,
    /// Parts of the model, for benches/ablation.py
    #[arg(long, hide = true, value_delimiter = ',')]
    leave_out: Vec<String>,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    surroundings: MapOptions,
}

/// Writes the model.
pub fn work(arguments: &Arguments, progress: Progress) -> Result<Report> {
    if arguments.out == *"-" {
        return Err(Usage("give --out a file; standard output carries the summary".into()).into());
    }
    let serves_skyline = !arguments.open_sky.paths().is_empty() || arguments.surroundings.are_given();
    if serves_skyline && (arguments.preset.is_some() || arguments.without.is_some()) {
        return Err(Usage(
            "--open-sky and maps serve the skyline, which --preset and --without position leave out".into(),
        )
        .into());
    }
    let weather = arguments.open_sky.read()?;
    let map = arguments.surroundings.read(weather.as_ref())?;
    let options = Options {
        map: map.as_ref(),
        paper_preset: arguments.preset == Some(Preset::Paper),
        hidden: arguments.hidden,
        draws: arguments.draws,
        precision: arguments.precision.map(|percent| (percent, arguments.max_draws)),
        folds: arguments.folds,
        seed: arguments.seed,
        left_out: &arguments.leave_out,
        without_position: arguments.without == Some(Part::Position),
        days: arguments.keep_faulty_days.then_some(EVERY_DAY),
        ..Options::default()
    };
    let logs = arguments.logs.open_beside(&arguments.out)?.within(arguments.period.checked()?);
    let (model, report) = train_with_weather(&logs, weather, &options, progress)?;
    output::write_with(&arguments.out, |out| Ok(model.write(out)?))?;
    Ok(report)
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let spinner = ProgressBar::new_spinner();
    let show = |stage: &str| {
        if spinner.is_hidden() {
            return log::info!("{stage}");
        }
        // Not before, or it would spin among the inputs' warnings.
        spinner.enable_steady_tick(Duration::from_millis(200));
        spinner.set_message(stage.to_owned());
    };
    let trained = work(arguments, &show);
    spinner.finish_and_clear();
    let report = trained?;
    summarise_with(&report, &report.warnings, arguments.json, |report| {
        format!("{}\nModel {} is in {}", in_words(report), report.model, arguments.out.display())
    })
}

/// With the digits that tell its ends apart.
pub(super) fn between(interval: &Interval, unit: &str) -> String {
    let decimals = decimals_for(interval.reached_half_width, 2);
    let cap =
        if interval.capped { ", wider than asked for, since --max-draws cut the draws short" } else { "" };
    format!("between {:.decimals$} and {:.decimals$} {unit}{cap}", interval.low(), interval.high())
}

fn in_words(report: &Report) -> String {
    let mut text = format!(
        "Took {} daylight rows of {}, validated on {}.\n",
        report.rows, report.rows_read, report.validation
    );
    for (fitted, draws) in &report.draws {
        let count = draws.errors.len();
        let best = draws.errors[draws.winner];
        let number = draws.winner + 1;
        let unit = if draws.rows.is_some() { "(side / roof)^2" } else { "(W/m2)^2" };
        let decimals = decimals_for(draws.mean, 4);
        let _ = writeln!(
            text,
            "{fitted}: draw {number} of {count} won, with {} neurons and Z = {best:.decimals$} {unit}; the mean Z is {:.decimals$}.",
            draws.neurons, draws.mean
        );
        text.extend(draws.rows.map(|rows| format!("  {rows}.\n")));
        if let Some(interval) = draws.interval {
            let _ = writeln!(text, "  At 95 % the mean lies {}.", between(&interval, unit));
        }
    }
    if report.averaged_draws > 1 {
        let _ = writeln!(text, "The best {} draws are averaged.", report.averaged_draws);
    }
    if let Some(skyline) = &report.skyline {
        let with = match skyline.learnt_with {
            SkySource::FineWeather => "with the weather",
            SkySource::RoughWeather => "with rough weather",
            SkySource::LogsAlone => "from the logs alone",
        };
        let errors = [(skyline.stop_error_pct, "stop"), (skyline.drive_error_pct, "drive")];
        let errors: Vec<_> = errors
            .iter()
            .filter_map(|(error, spell)| Some(format!("{:.1} % a {spell}", (*error)?)))
            .collect();
        let _ = writeln!(
            text,
            "The skyline has {} cells, learnt {with}.\n  On held-out rows, it errs by {}.",
            skyline.units,
            errors.join(" and ")
        );
        if skyline.learnt_with != SkySource::FineWeather {
            text += "  That flatters it, since the sky was worked out from these same logs. Against the true sky, expect about 15 %.\n  \
                     Weather in steps of 15 minutes or less, given with --open-sky, teaches it best.\n";
        }
    }
    text.extend(report.map.as_ref().map(map_in_words));
    if report.place_tiles > 0 {
        let _ = writeln!(text, "Place memory helps, and holds {} tiles.", report.place_tiles);
    }
    if report.error_pct.is_empty() {
        return text
            + "No side was measured with a sure heading, so only the roof's skyline is learnt, and the error above is the roof's.\n\
               The sides come from the physics, and nothing has checked them.\n";
    }
    report.unmeasured_sides.iter().for_each(|side| {
        text += &format!("The {side} side was never measured, so nothing has checked its prediction.\n")
    });
    text += "\nCross-validated RMSE, in percent of the mean:\n";
    report.error_pct.iter().for_each(|(name, error)| text += &format!("  {name:<18}{error:6.1}\n"));
    text
}

fn map_in_words(MapReport { name, places, properties, log_weights, elm_corrects, .. }: &MapReport) -> String {
    let usual = Properties::default();
    let Properties { crown_transmittance, wall_albedo, guessed_height_factor } = *properties;
    let findings = [
        (guessed_height_factor != usual.guessed_height_factor)
            .then(|| format!("houses without a height are {guessed_height_factor} times as high as guessed")),
        (crown_transmittance != usual.crown_transmittance)
            .then(|| format!("crowns in leaf pass {:.0} %", 100.0 * crown_transmittance)),
        (wall_albedo != usual.wall_albedo).then(|| format!("walls reflect {:.0} %", 100.0 * wall_albedo)),
        elm_corrects.stops.then(|| "an ELM corrects its light at stops".into()),
        elm_corrects.drives.then(|| "an ELM corrects its light on drives".into()),
    ];
    let findings: Vec<String> = findings.into_iter().flatten().collect();
    let findings = if findings.is_empty() {
        "no change to the map as a whole helped".into()
    } else {
        findings.join("; ")
    };
    format!(
        "The map ({name}) was held against {places} places. On places held out: {findings}.\n  \
         Where the logs know a place well, they count {:.0} % parked and {:.0} % driving. Give the same map with this model.\n",
        100.0 * log_weights.parked,
        100.0 * log_weights.driving
    )
}
