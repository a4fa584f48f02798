//! `vipv stats`

use std::fmt::Write;
use std::path::PathBuf;

use anyhow::Result;
use vipv_log::text::wording::{counted, figure};
use vipv_log::text::{inputs, output};
use vipv_study::report;
use vipv_study::stats::tables::Table;
use vipv_study::stats::{Coverage, Stats, stats};

use super::arguments::{LogPaths, PeriodOptions};
use super::private::{PrivateOptions, folder_of};
use super::weather::WeatherOptions;
use super::{summarise_with, warn_of};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    logs: LogPaths,
    #[command(flatten)]
    period: PeriodOptions,
    /// Also write a page with the tables and figures
    #[arg(long, value_name = "FILE.html", visible_alias = "html")]
    out: Option<PathBuf>,
    /// Also write the figures as SVG into this folder, and their data as CSV
    #[arg(long, value_name = "DIR")]
    figures: Option<PathBuf>,
    /// Of the resampling
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Print the statistics as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pub(super) private: PrivateOptions,
    #[command(flatten)]
    open_sky: WeatherOptions,
}

impl Arguments {
    pub(super) fn result_folders(&self) -> Vec<PathBuf> {
        self.out.as_deref().and_then(folder_of).into_iter().chain(self.figures.clone()).collect()
    }
}

/// Writes the files that are asked for.
pub fn work(arguments: &Arguments) -> Result<Stats> {
    let logs = arguments.logs.open()?.within(arguments.period.checked()?);
    let weather = arguments.open_sky.read()?;
    arguments.out.iter().try_for_each(|path| inputs::refuse(path))?;
    let key = arguments.private.key(&arguments.result_folders())?;
    let mut stats = stats(&logs, weather.as_ref(), arguments.seed)?;
    warn_of(&stats.warnings);
    key.iter().for_each(|key| stats.make_private(key));
    if let Some(path) = &arguments.out {
        output::write(path, report::stats::page(&stats)?.as_bytes())?;
    }
    if let Some(folder) = &arguments.figures {
        for (name, text) in report::stats::files(&stats)? {
            output::write(&folder.join(name), text.as_bytes())?;
        }
    }
    Ok(stats)
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let stats = work(arguments)?;
    if arguments.out.as_ref().is_some_and(|path| *path == *"-") {
        return Ok(());
    }
    summarise_with(&stats, &stats.warnings, arguments.json, in_words)
}

/// The first column to the left, and the others to the right.
fn aligned(lines: &[Vec<String>]) -> String {
    let width = |column: usize| lines.iter().map(|line| line[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..lines[0].len()).map(width).collect();
    let mut text = String::new();
    for line in lines {
        let _ = write!(text, "{:<1$}", line[0], widths[0]);
        text.extend(line.iter().zip(&widths).skip(1).map(|(cell, width)| format!("  {cell:>width$}")));
        text.push('\n');
    }
    text
}

fn table(table: &Table) -> String {
    if table.rows.is_empty() {
        return format!("\n{}: none. {}\n", table.title, table.lacking);
    }
    let mut lines = vec![[""].iter().chain(&table.columns).map(ToString::to_string).collect()];
    for (name, cells) in &table.rows {
        let cells = cells.iter().map(|cell| format!("{} {}", cell.text, cell.band).trim_end().to_owned());
        lines.push([name.to_string()].into_iter().chain(cells).collect());
    }
    format!("\n{}. {}\n{}", table.title, table.meaning, aligned(&lines))
}

fn in_words(stats: &Stats) -> String {
    let Stats { first_day, last_day, days, rows, .. } = stats;
    let days = counted(*days, "day");
    let mut text = format!(
        "{rows} rows on {days}, {first_day} to {last_day}. In brackets are 90 % bands, from resampling whole days.\n\n"
    );
    let line = |one: &Coverage| {
        let numbers =
            [Some(one.logged_h), Some(one.distance_km), one.daylight_pct].map(|value| figure(value, 1));
        [one.vehicle.clone(), one.month.clone(), one.days.to_string()].into_iter().chain(numbers).collect()
    };
    let header = ["vehicle", "month", "days", "hours", "km", "% of the daylight"].map(String::from).into();
    text += &aligned(&[header].into_iter().chain(stats.coverage.iter().map(line)).collect::<Vec<_>>());
    text.extend(stats.tables().iter().map(table));
    text
}
