//! `vipv export`

use std::path::PathBuf;

use anyhow::Result;
use vipv_log::text::{inputs, output};
use vipv_study::export::{Exported, Format, Selection, export};
use vipv_study::privacy::Privacy;

use super::arguments::{LogPaths, PeriodOptions, within};
use super::private::{PrivateOptions, folder_of};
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
    #[command(flatten)]
    period: PeriodOptions,
    /// Average over steps of this many seconds
    #[arg(long, value_name = "SECONDS", value_parser = within(0.2..=1e8f64))]
    step: Option<f64>,
    /// Where to tell each run's sensors, factors, firmware and corrections [default: beside the export]
    #[arg(long, value_name = "FILE.json", conflicts_with = "private")]
    provenance: Option<PathBuf>,
    #[command(flatten)]
    pub(super) private: PrivateOptions,
}

impl Arguments {
    pub(super) fn result_folders(&self) -> Vec<PathBuf> {
        Vec::from_iter(folder_of(&self.out))
    }
}

pub fn work(arguments: &Arguments) -> Result<Exported> {
    let Arguments { logs, format, out, period, step, provenance, private } = arguments;
    if provenance.as_ref().is_some_and(|path| path == out || output::is_same_file(path, out)) {
        return Err(Usage("give --out and --provenance each its own file".into()).into());
    }
    let period = period.checked()?;
    let every_vehicle = logs.open_every_vehicle()?;
    inputs::refuse(out)?;
    let privacy =
        private.key(&arguments.result_folders())?.map(|key| Privacy::of(&every_vehicle, key)).transpose()?;
    let selection = Selection { period, step_s: *step, private: privacy.as_ref() };
    export(&logs.reading.narrow(every_vehicle)?, *format, selection, out, provenance.as_deref())
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let exported = work(arguments)?;
    warn_of(&exported.read.warnings());
    log::info!("{} rows written, from {} read", exported.rows, exported.read.rows);
    if arguments.private.is_asked_for {
        log::info!("{} of them lie far enough from every stop to keep their position", exported.placed);
    }
    if let Some((path, undescribed)) = exported.provenance {
        let lacking =
            (undescribed > 0).then(|| format!("; runs whose logs had no .json beside them: {undescribed}"));
        log::info!("Their provenance is in {}{}", path.display(), lacking.unwrap_or_default());
    }
    Ok(())
}
