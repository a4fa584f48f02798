//! `vipv evaluate`

use std::fmt::Write;
use std::path::PathBuf;

use anyhow::Result;

use super::arguments::{LogPaths, load_model};
use super::{summarise, warn_of};
use crate::evaluate::{Evaluation, evaluate};
use crate::report::figures;
use crate::text::output;
use crate::text::wording::figure;

#[derive(clap::Args)]
pub struct Arguments {
    /// A model from `vipv train`
    #[arg(long)]
    model: PathBuf,
    #[command(flatten)]
    logs: LogPaths,
    /// Draw observed-predicted.svg and cumulated-yield.svg into this folder
    #[arg(long, value_name = "DIR", visible_alias = "out")]
    figures: Option<PathBuf>,
    /// Print the table as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let mut evaluation = evaluate(load_model(&arguments.model)?, &arguments.logs.open()?)?;
    if evaluation.rows_in_training > 0 {
        let (seen, rows) = (evaluation.rows_in_training, evaluation.rows);
        evaluation.warnings.push(format!(
            "{seen} of these {rows} rows were in the training set, so the errors flatter the model"
        ));
    }
    warn_of(&evaluation.warnings);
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
    summarise(&evaluation, arguments.json, table)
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
