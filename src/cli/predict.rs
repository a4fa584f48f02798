//! `vipv predict`

use std::path::Path;

use anyhow::Result;

use super::arguments::{LogPaths, ModelOrPhysics};
use super::warn_of;
use crate::model::INPUT_COLUMNS;
use crate::record::write::CsvStyle;
use crate::record::{Field, Query, Row, Side};
use crate::text::output;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelOrPhysics,
    #[command(flatten)]
    logs: LogPaths,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let (mut predictor, logs) = (arguments.model.predictor()?, arguments.logs.open()?);
    let predictions = Side::ALL.into_iter().flat_map(Side::prediction_columns).map(Field::Number);
    let fields: Vec<Field> = [Field::Vehicle].into_iter().chain(predictions).chain([Field::Model]).collect();
    let (mut header, mut predicted, mut incomplete) =
        (Some(format!("time_utc,{}", CsvStyle::Comma.header(&fields))), Row::default(), 0);
    let read = output::write_with(Path::new("-"), |out| {
        let read =
            logs.scan_ahead(&Query { needs: &INPUT_COLUMNS, wants: &[], keep_repeats: true }, |row| {
                predicted.clone_from(row);
                incomplete += u64::from(predictor.fill(&mut predicted).is_err());
                let mut line = header.take().unwrap_or_default() + &row.time_text() + ",";
                CsvStyle::Comma.push_line(&mut line, &predicted, &fields);
                anyhow::Ok(out.write_all(line.as_bytes())?)
            })?;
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
