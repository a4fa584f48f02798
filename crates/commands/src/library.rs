//! The commands as another program calls them: the same words, with the results returned in place of printed.

use std::ffi::OsString;

use anyhow::Result;
use clap::Parser;
use serde::Serialize;
use serde_json::json;
use vipv_model::caveat::{Caveat, Coded};
use vipv_study::export::columns::{self, Cells};

use super::arguments::{LogPaths, ModelOrPhysics, PeriodOptions};
use super::{Usage, WithCaveats, export, forecast, predict, shade, stats, train, weather, year};

#[derive(Parser)]
#[command(no_binary_name = true)]
enum Command {
    Read(Box<Reading>),
    Vehicles(Box<LogPaths>),
    CheckModel(ModelOrPhysics),
    Train(Box<train::Arguments>),
    Predict(Box<predict::Arguments>),
    Forecast(Box<forecast::Arguments>),
    Year(Box<year::Arguments>),
    Shade(Box<shade::Arguments>),
    Weather(Box<weather::Arguments>),
    Stats(Box<stats::Arguments>),
    Export(Box<export::Arguments>),
}

#[derive(clap::Args)]
struct Reading {
    #[command(flatten)]
    logs: LogPaths,
    #[command(flatten)]
    period: PeriodOptions,
    #[arg(long)]
    columns: Vec<String>,
}

#[derive(Default)]
pub struct Answer {
    /// As `--json` prints it, with its `caveats`.
    pub json: String,
    /// What the command prints as a table.
    pub csv: Vec<u8>,
    pub columns: Vec<(&'static str, Cells)>,
    /// Of a year, for merging it with others.
    pub sums: String,
    /// JSON like `caveats`, of the private key. They are no part of a result, which may be published.
    pub key_caveats: String,
}

impl Answer {
    fn of(result: &impl Serialize) -> Result<Self> {
        Ok(Self { json: serde_json::to_string(result)?, ..Self::default() })
    }

    fn with_caveats(result: &impl Serialize, caveats: &[Caveat]) -> Result<Self> {
        Self::of(&WithCaveats { result, caveats: Coded::all(caveats) })
    }

    fn table(csv: Vec<u8>, caveats: &[Caveat]) -> Result<Self> {
        Ok(Self { csv, ..Self::with_caveats(&json!({}), caveats)? })
    }
}

/// Without the hints that fit only a terminal.
fn usage(error: &clap::Error) -> Usage {
    let text = error.to_string();
    let cause = text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
    Usage(cause.split_whitespace().collect::<Vec<_>>().join(" "))
}

/// The terminal gets these on standard error.
fn key_caveats(command: &Command) -> Vec<Coded> {
    match command {
        Command::Forecast(arguments) => arguments.private.caveats(&arguments.result_folders()),
        Command::Year(arguments) => arguments.private.caveats(&arguments.result_folders()),
        Command::Stats(arguments) => arguments.private.caveats(&arguments.result_folders()),
        Command::Export(arguments) => arguments.private.caveats(&arguments.result_folders()),
        _ => Vec::new(),
    }
}

pub fn answer(words: Vec<OsString>) -> Result<Answer> {
    let command = Command::try_parse_from(words).map_err(|error| usage(&error))?;
    let key_caveats = serde_json::to_string(&key_caveats(&command))?;
    Ok(Answer { key_caveats, ..work(command)? })
}

fn work(command: Command) -> Result<Answer> {
    let mut csv = Vec::new();
    match command {
        Command::Read(reading) => {
            let logs = reading.logs.open()?.within(reading.period.checked()?);
            let (columns, read) = columns::read(&logs, &reading.columns)?;
            Ok(Answer { columns, ..Answer::table(csv, &Caveat::of_read(&read))? })
        }
        Command::Vehicles(logs) => {
            Answer::with_caveats(&json!({ "vehicles": logs.open()?.vehicles()? }), &[])
        }
        Command::CheckModel(model) => {
            Answer::with_caveats(&json!({ "model": model.predictor()?.name() }), &[])
        }
        Command::Train(arguments) => {
            let report = train::work(&arguments, &|_| {})?;
            Answer::with_caveats(&report, &report.warnings)
        }
        Command::Predict(arguments) => {
            let caveats = predict::work(&arguments, &mut csv)?;
            Answer::table(csv, &caveats)
        }
        Command::Forecast(arguments) => Answer::of(&forecast::work(&arguments)?),
        Command::Year(arguments) => {
            let study = year::work(&arguments)?;
            Ok(Answer { sums: study.sums()?, ..Answer::of(&year::with_caveats(&study))? })
        }
        Command::Shade(arguments) => {
            let mut caveats = Vec::new();
            Answer::table(shade::work(&arguments, &mut caveats)?, &caveats)
        }
        Command::Weather(arguments) => {
            let (weather, caveats) = weather::work(&arguments)?;
            weather.write_csv(&mut csv)?;
            Answer::table(csv, &caveats)
        }
        Command::Stats(arguments) => {
            let stats = stats::work(&arguments)?;
            Answer::with_caveats(&stats, &stats.warnings)
        }
        Command::Export(arguments) => {
            let exported = export::work(&arguments)?;
            let counts = json!({ "rows": exported.rows, "rows_with_position": exported.placed });
            Answer::with_caveats(&counts, &Caveat::of_read(&exported.read))
        }
    }
}
