//! `vipv export`

use std::path::PathBuf;

use anyhow::Result;
use vipv_log::record::time_text::parse_lone;
use vipv_log::units::time::Utc;
use vipv_study::export::{Format, Selection, export};

use super::arguments::{LogPaths, within};
use super::{Usage, warn_of};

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
    /// Only rows at or after this time or date
    #[arg(long, value_name = "TIME", value_parser = parse_lone)]
    from: Option<Utc>,
    /// Only rows before this time or date
    #[arg(long, value_name = "TIME", value_parser = parse_lone)]
    to: Option<Utc>,
    /// Average over steps of this many seconds
    #[arg(long, value_name = "SECONDS", value_parser = within(0.2..=1e8f64))]
    step: Option<f64>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let Arguments { logs, format, out, from, to, step } = arguments;
    if from.zip(*to).is_some_and(|(from, to)| from >= to) {
        return Err(Usage("--to must lie after --from; the rows at --to itself are left out".into()).into());
    }
    let (written, read) =
        export(&logs.open_beside(out)?, *format, Selection { from: *from, to: *to, step_s: *step }, out)?;
    warn_of(&read.warnings());
    log::info!("{written} rows written, from {} read", read.rows);
    Ok(())
}
