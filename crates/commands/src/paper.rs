//! `vipv paper`

use std::fmt::Write;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use anyhow::Result;
use vipv_elm::{Decomposition, FixedWidth, Rule};
use vipv_log::record::Side;
use vipv_log::text::output;
use vipv_log::text::wording::decimals_for;
use vipv_model::sides::paper::{NEURONS, RIDGE, TRIMMED_PCT, Trimming};
use vipv_study::paper::{Analysis, Line, Options, RuleInterval, Samples, ValidationChoice, analyse};
use vipv_study::report;

use super::arguments::{LogPaths, within};
use super::train::between;
use super::{Usage, summarise_with};

const INTERVAL: &str = "The fixed-width interval";

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    training: LogPaths,
    /// The test sample
    #[arg(long, value_name = "LOG", num_args = 1..)]
    test: Vec<PathBuf>,
    /// The validation sample [default: the test sample, or else the last fifth of the rows]
    #[arg(long, value_name = "LOG", num_args = 1..)]
    validation: Vec<PathBuf>,
    /// Or its rows, such as 1000-2250: of the test sample's usable rows, or else of the training logs', which lose them
    #[arg(long, value_name = "FIRST-LAST", conflicts_with = "validation", value_parser = rows)]
    validation_rows: Option<RangeInclusive<usize>>,
    /// Left, right or back
    #[arg(long, default_value = "left", value_parser = side)]
    side: Side,
    /// Logistic neurons
    #[arg(long, value_name = "P", default_value_t = NEURONS, value_parser = within(1..=1024usize))]
    hidden: usize,
    /// The ridge of the net's output weights
    #[arg(long, value_name = "LAMBDA", default_value_t = RIDGE, allow_negative_numbers = true, value_parser = within(0.0..=1e12f64))]
    ridge: f64,
    /// Give the net an intercept, which the paper's lacks
    #[arg(long)]
    intercept: bool,
    /// Leave out so many of the training targets, those farthest from their median
    #[arg(long, value_name = "PERCENT", default_value_t = TRIMMED_PCT, allow_negative_numbers = true, value_parser = within(0.0..=50.0f64))]
    trim: f64,
    /// Take half of those from each tail
    #[arg(long)]
    trim_each_tail: bool,
    /// Random hidden layers to choose from; the interval may add more
    #[arg(long, value_name = "J", default_value_t = 100, value_parser = within(1..=100_000usize))]
    draws: usize,
    /// One seed gives one result
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Write the three figures as SVG into this folder, with predictions.csv and draws.csv
    #[arg(long, value_name = "DIR", visible_alias = "out")]
    figures: Option<PathBuf>,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
    /// The paper's d, in (W/m2)^2: draw until the draws' mean error is known that well
    #[arg(long, value_name = "D", help_heading = INTERVAL, allow_negative_numbers = true, value_parser = within(1e-6..=1e12f64))]
    half_width: Option<f64>,
    /// One minus the confidence
    #[arg(long, default_value_t = 0.05, requires = "half_width", help_heading = INTERVAL, value_parser = within(1e-6..=0.5f64))]
    alpha: f64,
    /// The least number of draws, which give the first spread
    #[arg(long, value_name = "J0", default_value_t = 3, requires = "half_width", help_heading = INTERVAL, value_parser = within(2..=100_000usize))]
    least_draws: usize,
    /// The most draws to spend on it
    #[arg(long, value_name = "J", default_value_t = 10_000, requires = "half_width", help_heading = INTERVAL, value_parser = within(2..=100_000usize))]
    max_draws: usize,
}

fn rows(text: &str) -> Result<RangeInclusive<usize>, String> {
    let ends = text
        .split_once(['-', ':'])
        .and_then(|(first, last)| Some(first.trim().parse().ok()?..=last.trim().parse().ok()?));
    ends.filter(|rows| !rows.is_empty())
        .ok_or_else(|| "give the first row and the last, such as 1000-2250".into())
}

fn side(text: &str) -> Result<Side, String> {
    let side = Side::ALL.into_iter().find(|side| side.name().eq_ignore_ascii_case(text));
    side.ok_or_else(|| "use left, right or back".into())
}

impl Arguments {
    fn options(&self) -> Result<Options> {
        if self.least_draws > self.max_draws {
            return Err(Usage("--least-draws must not be more than --max-draws".into()).into());
        }
        let plan = |half_width| {
            let mut plan = FixedWidth::new(half_width);
            plan.confidence = 1.0 - self.alpha;
            plan.pilot_draws = self.least_draws;
            plan.cap = self.max_draws;
            plan
        };
        Ok(Options {
            neurons: self.hidden,
            ridge: self.ridge,
            has_intercept: self.intercept,
            trimmed_pct: self.trim,
            trimming: if self.trim_each_tail {
                Trimming::HalfFromEachTail
            } else {
                Trimming::FarthestFromMedian
            },
            draws: self.draws,
            seed: self.seed,
            interval: self.half_width.map(plan),
        })
    }

    fn samples(&self) -> Result<Samples> {
        let open =
            |paths: &[PathBuf]| (!paths.is_empty()).then(|| self.training.reading.open(paths)).transpose();
        let validation = open(&self.validation)?;
        let choice = match (&validation, &self.validation_rows) {
            (Some(logs), _) => ValidationChoice::Logs(logs),
            (_, Some(rows)) => ValidationChoice::Rows(rows.clone()),
            _ => ValidationChoice::Usual,
        };
        Samples::read(&self.training.open()?, open(&self.test)?.as_ref(), choice, self.side)
    }
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let options = arguments.options()?;
    let analysis = analyse(arguments.samples()?, options)?;
    if let Some(folder) = &arguments.figures {
        write_figures(&analysis, arguments.side, folder)?;
    }
    summarise_with(&analysis, &analysis.warnings, arguments.json, |analysis| {
        in_words(analysis, arguments.side)
    })
}

fn write_figures(analysis: &Analysis, side: Side, folder: &Path) -> Result<()> {
    for (name, svg) in report::paper::figures(analysis, side.name())? {
        output::write(&folder.join(name), svg.as_bytes())?;
    }
    output::write_with(&folder.join("predictions.csv"), |out| Ok(analysis.write_predictions(out)?))?;
    output::write_with(&folder.join("draws.csv"), |out| Ok(analysis.write_draws(out)?))
}

fn table(title: &str, lines: &[Line]) -> String {
    let mut text = format!("\n{title}\nmethod         MSPE =      over +    middle +     under\n");
    for Line { method, mspe: Decomposition { total, overestimates, middle, underestimates } } in lines {
        let _ =
            writeln!(text, "{method:<7}{total:12.2}{overestimates:12.2}{middle:12.2}{underestimates:12.2}");
    }
    text
}

fn in_words(analysis: &Analysis, side: Side) -> String {
    let Analysis { rows, validation_rows, errors, winner, .. } = analysis;
    let mut text = format!("The {} side: {rows}, of which {validation_rows} validate.\n", side.name());
    let mean = errors.iter().sum::<f64>() / errors.len() as f64;
    let decimals = decimals_for(mean, 5);
    let _ = writeln!(
        text,
        "Draw {} of {} won, with Z = {:.decimals$} (W/m2)^2; the mean Z is {mean:.decimals$}.",
        winner + 1,
        errors.len(),
        errors[*winner]
    );
    for RuleInterval { rule, confidence, interval } in &analysis.intervals {
        let _ = writeln!(
            text,
            "By the {} rule, J0 = {} and J = {}: at {} % the mean lies {}.",
            if *rule == Rule::Paper { "paper's" } else { "corrected" },
            interval.first_stage,
            interval.draws,
            (1e6 * confidence).round() / 1e4,
            between(interval, "(W/m2)^2")
        );
    }
    text += &table(
        "In the validation sample, which chose the draw and so flatters the ELM, in (W/m2)^2:",
        &analysis.table,
    );
    if !analysis.test_table.is_empty() {
        text += &table("In the rest of the test sample:", &analysis.test_table);
    }
    text + "\nThe MSPE splits into the tenth of worst overestimates, the middle, and the tenth of worst underestimates."
}
