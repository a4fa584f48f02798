//! The program: the commands at the car, and those of `vipv_commands`.

mod calibrate;
mod decode;
#[cfg(unix)]
mod interruption;
mod manual;

#[cfg(target_os = "linux")]
pub mod car;

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::Result;
use clap::{Parser, Subcommand};
#[cfg(feature = "shade")]
use vipv_commands::shade;
use vipv_commands::{
    Usage, arguments, evaluate, export, forecast, predict, print, report, study, summarise, summarise_with,
    train, warn_of, weather, year,
};
#[cfg(feature = "studies")]
use vipv_commands::{paper, stats};
use vipv_log::text::inputs::{self, WouldOverwrite};
use vipv_log::text::wording::printable_lines;

use crate::config::ConfigError;
use crate::diagnostics::messages;

/// As a shell tells of SIGPIPE.
const CLOSED_PIPE: u8 = 141;

/// Logs the light on a car's roof and sides, and predicts the sides from the roof
#[derive(Parser)]
#[command(
    name = "vipv",
    version,
    after_help = "Start with `vipv demo`. Exit status: 0 done, 1 failed, 2 wrong usage or configuration, 141 the reader of a pipe left."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    #[cfg(target_os = "linux")]
    #[command(flatten)]
    Car(car::Command),
    /// Train a model on logs
    Train(Box<train::Arguments>),
    /// Predict the sides for each row of some logs, as CSV
    Predict(Box<predict::Arguments>),
    /// Score a model beside the baselines
    Evaluate(Box<evaluate::Arguments>),
    /// Run the paper's simulation, interval, model comparison and test of inputs
    Study(study::Arguments),
    /// Run the paper's data analysis, as it is written, on your own logs
    #[cfg(feature = "studies")]
    Paper(Box<paper::Arguments>),
    /// Forecast light and energy along a route, or on a parked car
    Forecast(Box<forecast::Arguments>),
    /// Say what a weather file was taken for, and print it as plain CSV; or list what to download
    Weather(Box<weather::Arguments>),
    /// Work out what panels would yield in a year of such use
    Year(Box<year::Arguments>),
    /// From a map: the skyline of a place, or the light of a year at many
    #[cfg(feature = "shade")]
    Shade(Box<shade::Arguments>),
    /// Judge the sensors, and make a page: one car's charts, or a fleet's round
    Report(report::Arguments),
    /// Work out a campaign's statistics: coverage, shading, ramps, shadows and temperatures
    #[cfg(feature = "studies")]
    Stats(Box<stats::Arguments>),
    /// Convert logs for other tools
    Export(export::Arguments),
    /// Fit the compass to the GPS course in logs
    Calibrate(calibrate::Arguments),
    /// Put a raw capture through the logger's own decoder
    #[command(subcommand)]
    Decode(decode::Command),
    /// Write the manual pages and shell completions
    Manual(manual::Arguments),
}

/// Runs the `vipv` program.
pub fn main() -> ExitCode {
    let mut logger = env_logger::Builder::from_env(env_logger::Env::default().default_filter_or("info"));
    logger.format(|out, record| {
        let message = match record.level() {
            log::Level::Error => format!("error: {}", record.args()),
            log::Level::Warn => format!("warning: {}", record.args()),
            _ => record.args().to_string(),
        };
        messages::keep(&message);
        writeln!(out, "{}", printable_lines(&message))
    });
    logger.init();
    let Err(error) = run(Cli::parse().command) else { return ExitCode::SUCCESS };
    // A reader such as `head` has had enough.
    if error
        .chain()
        .filter_map(|cause| cause.downcast_ref::<io::Error>())
        .any(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
    {
        return ExitCode::from(CLOSED_PIPE);
    }
    let _ = writeln!(io::stderr(), "error: {}", printable_lines(&format!("{error:#}")));
    ExitCode::from(if error.is::<ConfigError>() || error.is::<Usage>() || error.is::<WouldOverwrite>() {
        2
    } else {
        1
    })
}

impl Command {
    /// Those at the car rewrite their own files, and end in their own way.
    fn is_at_a_desk(&self) -> bool {
        match self {
            #[cfg(target_os = "linux")]
            Self::Car(_) => false,
            _ => true,
        }
    }
}

fn in_one_heap(job: impl FnOnce() -> Result<()>) -> Result<()> {
    #[cfg(target_os = "linux")]
    crate::board::system::share_one_heap();
    job()
}

fn run(command: Command) -> Result<()> {
    if command.is_at_a_desk() {
        inputs::protect();
        #[cfg(unix)]
        interruption::remove_drafts_first()?;
    }
    match command {
        #[cfg(target_os = "linux")]
        Command::Car(command) => car::run(command),
        Command::Train(arguments) => in_one_heap(|| train::run(&arguments)),
        Command::Predict(arguments) => predict::run(&arguments),
        Command::Evaluate(arguments) => evaluate::run(&arguments),
        Command::Study(arguments) => study::run(&arguments),
        #[cfg(feature = "studies")]
        Command::Paper(arguments) => paper::run(&arguments),
        Command::Forecast(arguments) => forecast::run(&arguments),
        Command::Weather(arguments) => weather::run(&arguments),
        Command::Year(arguments) => year::run(&arguments),
        #[cfg(feature = "shade")]
        Command::Shade(arguments) => shade::run(&arguments),
        Command::Report(arguments) => report::run(&arguments),
        #[cfg(feature = "studies")]
        Command::Stats(arguments) => in_one_heap(|| stats::run(&arguments)),
        Command::Export(arguments) => export::run(&arguments),
        Command::Calibrate(arguments) => calibrate::run(&arguments),
        Command::Decode(command) => decode::run(&command),
        Command::Manual(arguments) => manual::run(&arguments),
    }
}
