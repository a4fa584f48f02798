//! `vipv predict`

use std::path::Path;

use anyhow::Result;
use vipv_log::record::write::CsvStyle;
use vipv_log::record::{Column, Field, Logs, Query, Row, Side};
use vipv_log::text::output;
use vipv_model::chain::Chain;
use vipv_model::shade::MappedShade;
use vipv_model::{INPUT_COLUMNS, Predictor};
use vipv_study::forecast::logged::{AlongLogs, POSE_COLUMNS};

use super::arguments::{LogPaths, ModelOrPhysics};
use super::surroundings::MapOptions;
use super::warn_of;
use super::weather::WeatherOptions;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelOrPhysics,
    #[command(flatten)]
    logs: LogPaths,
    #[command(flatten)]
    open_sky: WeatherOptions,
    #[command(flatten)]
    surroundings: MapOptions,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let predictor = arguments.model.predictor()?;
    let logs = arguments.logs.open()?;
    let Some(weather) = arguments.open_sky.read()? else {
        arguments.surroundings.refuse_without_open_sky()?;
        return from_roof(predictor, &logs);
    };
    let map = arguments.surroundings.read(Some(&weather))?;
    let shade = map.as_ref().map(|map| MappedShade::new(map, &predictor));
    from_open_sky(Chain::under(&weather, &predictor).with_map(shade.as_ref()), &logs)
}

fn print_lines(
    logs: &Logs,
    needs: &[Column],
    header: &str,
    line_of: impl FnMut(&Row, &mut String),
) -> Result<u64> {
    let query = Query { needs, wants: &[Column::Speed], keep_repeats: true };
    let read = output::write_with(Path::new("-"), |out| logs.write_lines(&query, header, out, line_of))?;
    warn_of(&read.warnings());
    Ok(read.rows)
}

fn from_open_sky(chain: Chain, logs: &Logs) -> Result<()> {
    let mut along = AlongLogs::new(chain, logs)?;
    let mut lacking = 0;
    let header =
        "time_utc,vehicle,roof_pred_wm2,left_pred_wm2,right_pred_wm2,back_pred_wm2,known_place,model\n";
    let rows = print_lines(logs, &POSE_COLUMNS, header, |row, line| {
        lacking += u64::from(row.fix().is_none());
        let cells = along.forecast(row).map_or(",,,,".into(), |forecast| {
            let [roof, left, right, back] = forecast.lights.map(|light| light.wm2.value);
            format!("{roof:.1},{left:.1},{right:.1},{back:.1},{}", u8::from(forecast.is_known))
        });
        *line = format!(
            "{},{},{cells},{}\n",
            row.time_text(),
            CsvStyle::Comma.text_cell(&row.vehicle),
            chain.model_name()
        );
    })?;
    if lacking > 0 {
        log::warn!("{lacking} of {rows} rows lack a time, position or heading, and have no prediction");
    }
    along.finish().map(|warnings| warn_of(&warnings))
}

fn from_roof(mut predictor: Predictor, logs: &Logs) -> Result<()> {
    predictor.side_caveat().into_iter().for_each(|caveat| log::warn!("{caveat}"));
    let predictions = Side::ALL.into_iter().flat_map(Side::prediction_columns).map(Field::Number);
    let fields: Vec<Field> = [Field::Vehicle].into_iter().chain(predictions).chain([Field::Model]).collect();
    let header = format!("time_utc,{}", CsvStyle::Comma.header(&fields));
    let mut predicted = Row::default();
    let mut incomplete = 0;
    let rows = print_lines(logs, &INPUT_COLUMNS, &header, |row, line| {
        predicted.clone_from(row);
        incomplete += u64::from(predictor.fill(&mut predicted).is_err());
        line.extend([&row.time_text(), ","]);
        CsvStyle::Comma.push_line(line, &predicted, &fields);
    })?;
    if incomplete > 0 {
        log::warn!(
            "{incomplete} of {rows} rows lack a time, position, heading or roof value, and have no prediction"
        );
    }
    Ok(())
}
