//! `vipv evaluate`

use std::fmt::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use vipv_log::text::output;
use vipv_log::text::wording::{band, figure};
use vipv_model::Predictor;
use vipv_model::chain::Chain;
use vipv_model::shade::MappedShade;
use vipv_study::evaluate::{Evaluation, evaluate, open_sky};
use vipv_study::report::figures;

use super::arguments::{LogPaths, PeriodOptions, load_model};
use super::summarise_with;
use super::surroundings::MapOptions;
use super::weather::WeatherOptions;

#[derive(clap::Args)]
pub struct Arguments {
    /// A model from `vipv train`; a map can be scored without one
    #[arg(long, required_unless_present_any = ["surroundings", "ground", "canopy"])]
    model: Option<PathBuf>,
    #[command(flatten)]
    logs: LogPaths,
    #[command(flatten)]
    period: PeriodOptions,
    /// Draw observed-predicted.svg and cumulated-yield.svg into this folder
    #[arg(long, value_name = "DIR", visible_alias = "out", conflicts_with = "open_sky")]
    figures: Option<PathBuf>,
    #[command(flatten)]
    open_sky: WeatherOptions,
    /// Print the table as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    surroundings: MapOptions,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let model = arguments.model.as_deref().map(load_model).transpose()?;
    let logs = arguments.logs.open()?.within(arguments.period.checked()?);
    if let Some(weather) = arguments.open_sky.read()? {
        let predictor = model.map_or_else(Predictor::physics, Predictor::new);
        let map = arguments.surroundings.read(Some(&weather))?;
        let shade = map.as_ref().map(|map| MappedShade::new(map, &predictor));
        let chain = Chain::under(&weather, &predictor).with_map(shade.as_ref());
        let evaluation = open_sky::evaluate(chain, &logs)?;
        return summarise_with(&evaluation, &evaluation.warnings, arguments.json, forecast_table);
    }
    arguments.surroundings.refuse_without_open_sky()?;
    let evaluation = evaluate(model.context("give --model")?, &logs)?;
    if let Some(folder) = &arguments.figures {
        output::write(
            &folder.join("observed-predicted.svg"),
            figures::observed_against_predicted(&evaluation.observations)?.as_bytes(),
        )?;
        output::write(
            &folder.join("cumulated-yield.svg"),
            figures::cumulated_yield(&evaluation.observations)?.as_bytes(),
        )?;
    }
    summarise_with(&evaluation, &evaluation.warnings, arguments.json, table)
}

fn table(evaluation: &Evaluation) -> String {
    let mut text = format!("Model {} on {} daylight rows\n\n", evaluation.model, evaluation.rows);
    text += "side   method      RMSE %  yield %   band %      MSPE =    over +  middle +   under\n";
    for side in evaluation.table.chunk_by(|a, b| a.side == b.side) {
        for line in side {
            let percents = [line.rmse_pct, line.yield_error_pct, line.band_coverage_pct]
                .map(|value| format!("{:>9}", figure(value, 1)));
            let parts =
                [line.mspe.total, line.mspe.overestimates, line.mspe.middle, line.mspe.underestimates]
                    .map(|part| format!("{part:10.0}"));
            let _ =
                writeln!(text, "{:<7}{:<9}{}{}", line.side, line.method, percents.concat(), parts.concat());
        }
        text.push('\n');
    }
    text + "RMSE is in percent of the mean; yield is predicted over measured energy; band is the share within the 90 % band.\n\
            MSPE, in (W/m2)^2, splits into the tenth of worst overestimates, the middle, and the tenth of worst underestimates."
}

fn forecast_table(evaluation: &open_sky::Evaluation) -> String {
    let open_sky::Evaluation { model, rows, measured_wh_m2, constant_factor, known_place_pct, table, .. } =
        evaluation;
    let stops = table[0].stops.count;
    let drives = table[0].drives.count;
    let mut text = format!(
        "Model {model} on {stops} stops and {drives} drives: {rows} daylight rows, {known_place_pct:.0} % of their time in known places\n\n"
    );
    text += "method             Wh/m2  in all %   stop %  drive %   stops in band %  drives in band %\n";
    for line in table {
        let cells = [
            (line.in_all_error_pct, 10),
            (line.stops.error_pct, 9),
            (line.drives.error_pct, 9),
            (line.stops.band_coverage_pct, 18),
            (line.drives.band_coverage_pct, 18),
        ];
        let cells = cells.map(|(value, width)| format!("{:>width$}", figure(value, 1)));
        let _ = writeln!(text, "{:<15}{:9.0}{}", line.method, line.light_wh_m2, cells.concat());
    }
    let total = band(evaluation.in_all_band_wh_m2);
    text + &format!(
        "measured{measured_wh_m2:16.0}\n\nThe model's total is {:.1} Wh/m2{total}, summed over the measured surfaces.\n\
         In all is signed. Stop and drive are the sum of each one's absolute error over the sum of the measurements.\n\
         The constant factor, {constant_factor:.2} of the open field, is fitted to these very logs.",
        table[table.len() - 1].light_wh_m2
    )
}
