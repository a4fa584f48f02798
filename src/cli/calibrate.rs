//! `vipv calibrate`

use std::path::{Path, PathBuf};

use anyhow::Result;
use vipv_log::record::derived::{ESTIMATE_FIELDS, HEADING_FIELDS};
use vipv_log::record::flag::Subject;
use vipv_log::record::{Column, Field, Logs, Query, Row, write::CsvStyle};
use vipv_log::text::output;
use vipv_log::text::wording::figure;
use vipv_log::units::position::Declination;
use vipv_model::caveat::Caveat;

use super::arguments::LogPaths;
use super::{summarise_with, warn_of};
use crate::heading::calibrate::Calibration;
use crate::heading::replay::{self, Replay};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    logs: LogPaths,
    /// Print time_utc,heading_deg for each row of this log, from its magnetometer
    #[arg(long, value_name = "LOG")]
    apply: Option<PathBuf>,
    /// Print each row's heading as the service would estimate it now, from course and compass, with its uncertainty
    #[arg(long, conflicts_with_all = ["apply", "json"])]
    estimate: bool,
    /// Print the summary as JSON
    #[arg(long, conflicts_with = "apply")]
    json: bool,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    if arguments.estimate {
        return estimate(&arguments.logs.open()?);
    }
    let calibration = Calibration::fit(&arguments.logs.open()?)?;
    let mut caveats = calibration.warnings.clone();
    caveats.extend((!calibration.knows_every_direction).then_some(Caveat::PartOfTheCircle));
    warn_of(&caveats);
    match &arguments.apply {
        Some(log) => apply(&calibration, &arguments.logs.reading.open(std::slice::from_ref(log))?),
        None => summarise_with(&calibration, &caveats, arguments.json, in_words),
    }
}

fn estimate(logs: &Logs) -> Result<()> {
    let (mut replay, needs) = (Replay::default(), [Column::Lat, Column::Lon, Column::Speed, Column::Course]);
    let read = output::write_with(Path::new("-"), |out| {
        let query = Query { needs: &needs, wants: &replay::COLUMNS, keep_repeats: true };
        logs.write_lines(&query, &CsvStyle::Comma.header(&ESTIMATE_FIELDS), out, |row, line| {
            let mut estimate = Row { time: row.time, ..Row::default() };
            let replayed = replay.row(row);
            replayed.doubt_of_fix.inspect(|reason| estimate.flag(Subject::Gps, *reason));
            replayed.heading.inspect(|heading| heading.fill(&mut estimate));
            CsvStyle::Comma.push_line(line, &estimate, &ESTIMATE_FIELDS);
        })
    })?;
    warn_of(&read.warnings());
    Ok(())
}

fn apply(calibration: &Calibration, logs: &Logs) -> Result<()> {
    let (mut declination, mut estimate) = (Declination::default(), Row::default());
    let query =
        Query { needs: &Column::MAGNETOMETER, wants: &[Column::Lat, Column::Lon], keep_repeats: true };
    let read = output::write_with(Path::new("-"), |out| {
        logs.write_lines(&query, &CsvStyle::Comma.header(&HEADING_FIELDS), out, |row, line| {
            let declination_deg = declination.at(row.position(), row.time);
            estimate.set(
                Column::Heading,
                row.field_ut().map(|field| calibration.heading(field, declination_deg).degrees()),
            );
            line.extend([&row.time_text(), ","]);
            CsvStyle::Comma.push_line(line, &estimate, &[Field::Number(Column::Heading)]);
        })
    })?;
    warn_of(&read.warnings());
    Ok(())
}

fn in_words(
    Calibration { samples, offset_ut: [x, y, z], median_error_deg, replay, .. }: &Calibration,
) -> String {
    format!(
        "Fitted on {samples} rows. Offset: {x:.1}, {y:.1}, {z:.1} uT.\n\
         One calibration for all of them: median error {median_error_deg:.1} deg on minutes left out of the fit.\n\
         Calibrating as it goes, as the service does: calibrated for {:.0} % of the drive, median error {} deg, {} changes of offset.\n\
         The heading is in doubt in {:.0} % of the rows.",
        replay.calibrated_pct,
        figure(replay.median_error_deg, 1),
        replay.offset_changes,
        replay.doubtful_pct
    )
}
