//! `vipv export`

use std::path::PathBuf;

use anyhow::Result;
use vipv_study::export::{Format, Selection, export};

use super::arguments::{LogPaths, PeriodOptions, within};
use super::warn_of;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    logs: LogPaths,
    /// Parquet is a folder, partitioned by vehicle and date; the others are one file
    #[arg(long)]
    format: Format,
    /// The file or folder, or - for standard output
    #[arg(long, value_name = "PATH")]
    out: PathBuf,
    #[command(flatten)]
    period: PeriodOptions,
    /// Average over steps of this many seconds
    #[arg(long, value_name = "SECONDS", value_parser = within(0.2..=1e8f64))]
    step: Option<f64>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let Arguments { logs, format, out, period, step } = arguments;
    let selection = Selection { period: period.checked()?, step_s: *step };
    let (written, read) = export(&logs.open_beside(out)?, *format, selection, out)?;
    warn_of(&read.warnings());
    log::info!("{written} rows written, from {} read", read.rows);
    Ok(())
}
