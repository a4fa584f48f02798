//! `vipv predict`

use std::io::Write;
use std::path::Path;

use anyhow::Result;
use vipv_log::record::write::CsvStyle;
use vipv_log::record::{Column, Field, Logs, Query, ReadSummary, Row, Side};
use vipv_log::text::output;
use vipv_model::caveat::Caveat;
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

pub fn work(arguments: &Arguments, out: &mut dyn Write) -> Result<Vec<Caveat>> {
    let predictor = arguments.model.predictor()?;
    let logs = arguments.logs.open()?;
    let Some(weather) = arguments.open_sky.read()? else {
        arguments.surroundings.refuse_without_open_sky()?;
        return from_roof(predictor, &logs, out);
    };
    let map = arguments.surroundings.read(Some(&weather))?;
    let shade = map.as_ref().map(|map| MappedShade::new(map, &predictor));
    from_open_sky(Chain::under(&weather, &predictor).with_map(shade.as_ref()), &logs, out)
}

pub fn run(arguments: &Arguments) -> Result<()> {
    output::write_with(Path::new("-"), |out| work(arguments, out)).map(|caveats| warn_of(&caveats))
}

fn query(needs: &[Column]) -> Query<'_> {
    Query { needs, wants: &[Column::Speed], keep_repeats: true }
}

/// The reader's, and how many rows lacked what is needed.
fn caveats_of(read: &ReadSummary, lacking: u64, needed: &str) -> Vec<Caveat> {
    let of_rows = (lacking > 0)
        .then(|| format!("{lacking} of {} rows lack {needed}, and have no prediction", read.rows));
    Caveat::of_read(read).into_iter().chain(of_rows.map(Caveat::Logs)).collect()
}

fn from_open_sky(chain: Chain, logs: &Logs, out: &mut dyn Write) -> Result<Vec<Caveat>> {
    let mut along = AlongLogs::new(chain, logs)?;
    let mut lacking = 0;
    let header =
        "time_utc,vehicle,roof_pred_wm2,left_pred_wm2,right_pred_wm2,back_pred_wm2,known_place,model\n";
    let read = logs.write_lines(&query(&POSE_COLUMNS), header, out, |row, line| {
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
    let caveats = caveats_of(&read, lacking, "a time, position or heading");
    // They may tell why the rest fails.
    warn_of(&caveats);
    Ok([caveats, along.finish()?].concat())
}

fn from_roof(mut predictor: Predictor, logs: &Logs, out: &mut dyn Write) -> Result<Vec<Caveat>> {
    let predictions = Side::ALL.into_iter().flat_map(Side::prediction_columns).map(Field::Number);
    let fields: Vec<Field> = [Field::Vehicle].into_iter().chain(predictions).chain([Field::Model]).collect();
    let header = format!("time_utc,{}", CsvStyle::Comma.header(&fields));
    let mut predicted = Row::default();
    let mut incomplete = 0;
    let read = logs.write_lines(&query(&INPUT_COLUMNS), &header, out, |row, line| {
        predicted.clone_from(row);
        incomplete += u64::from(predictor.fill(&mut predicted).is_err());
        line.extend([&row.time_text(), ","]);
        CsvStyle::Comma.push_line(line, &predicted, &fields);
    })?;
    let mut caveats = caveats_of(&read, incomplete, "a time, position, heading or roof value");
    caveats.extend(predictor.side_caveat());
    Ok(caveats)
}
