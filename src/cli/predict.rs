//! `vipv predict`

use std::path::Path;

use anyhow::Result;

use super::arguments::{LogPaths, ModelOrPhysics};
use super::warn_of;
use super::weather::OpenSky;
use crate::forecast::logged::{AlongLogs, POSE_COLUMNS};
use crate::model::{INPUT_COLUMNS, Predictor};
use crate::record::write::CsvStyle;
use crate::record::{Column, Field, Logs, Query, Row, Side};
use crate::text::output;
use crate::weather::Weather;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelOrPhysics,
    #[command(flatten)]
    logs: LogPaths,
    #[command(flatten)]
    open_sky: OpenSky,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let (predictor, logs) = (arguments.model.predictor()?, arguments.logs.open()?);
    match arguments.open_sky.read()? {
        Some(weather) => from_open_sky(&predictor, &weather, &logs),
        None => from_roof(predictor, &logs),
    }
}

fn from_open_sky(predictor: &Predictor, weather: &Weather, logs: &Logs) -> Result<()> {
    let (mut along, mut lacking) = (AlongLogs::new(predictor, weather, logs)?, 0);
    let mut header =
        Some("time_utc,vehicle,roof_pred_wm2,left_pred_wm2,right_pred_wm2,back_pred_wm2,known_place,model\n");
    let read = output::write_with(Path::new("-"), |out| {
        let read = logs.scan_ahead(
            &Query { needs: &POSE_COLUMNS, wants: &[Column::Speed], keep_repeats: true },
            |row| {
                let (start, vehicle) =
                    (header.take().unwrap_or_default(), CsvStyle::Comma.text_cell(&row.vehicle));
                lacking += u64::from(row.fix().is_none());
                let cells = along.estimate(row).map_or(",,,,".into(), |estimate| {
                    let [roof, left, right, back] = estimate.lighting.wm2;
                    format!(
                        "{roof:.1},{left:.1},{right:.1},{back:.1},{}",
                        u8::from(estimate.lighting.is_known)
                    )
                });
                anyhow::Ok(writeln!(
                    out,
                    "{start}{},{vehicle},{cells},{}",
                    row.time_text(),
                    predictor.name()
                )?)
            },
        )?;
        out.write_all(header.unwrap_or_default().as_bytes())?;
        Ok(read)
    })?;
    warn_of(&read.warnings());
    if lacking > 0 {
        log::warn!(
            "{lacking} of {} rows lack a time, position or heading, and have no prediction",
            read.rows
        );
    }
    along.finish().map(|warnings| warn_of(&warnings))
}

fn from_roof(mut predictor: Predictor, logs: &Logs) -> Result<()> {
    let predictions = Side::ALL.into_iter().flat_map(Side::prediction_columns).map(Field::Number);
    let fields: Vec<Field> = [Field::Vehicle].into_iter().chain(predictions).chain([Field::Model]).collect();
    let (mut header, mut predicted, mut incomplete) =
        (Some(format!("time_utc,{}", CsvStyle::Comma.header(&fields))), Row::default(), 0);
    let read = output::write_with(Path::new("-"), |out| {
        let read = logs.scan_ahead(
            &Query { needs: &INPUT_COLUMNS, wants: &[Column::Speed], keep_repeats: true },
            |row| {
                predicted.clone_from(row);
                incomplete += u64::from(predictor.fill(&mut predicted).is_err());
                let mut line = header.take().unwrap_or_default() + &row.time_text() + ",";
                CsvStyle::Comma.push_line(&mut line, &predicted, &fields);
                anyhow::Ok(out.write_all(line.as_bytes())?)
            },
        )?;
        out.write_all(header.unwrap_or_default().as_bytes())?;
        Ok(read)
    })?;
    warn_of(&read.warnings());
    if incomplete > 0 {
        log::warn!(
            "{incomplete} of {} rows lack a time, position, heading or roof value, and have no prediction",
            read.rows
        );
    }
    Ok(())
}
