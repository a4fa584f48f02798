//! `vipv report`

use std::path::PathBuf;

use anyhow::Result;
use vipv_log::text::output;
use vipv_log::text::wording::{figure, span};
use vipv_model::caveat::Caveat;
use vipv_study::report;
use vipv_study::report::Summary;

use super::arguments::LogPaths;
use super::{summarise_with, warn_of};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    logs: LogPaths,
    /// The page, or - for standard output
    #[arg(long, value_name = "FILE.html")]
    out: PathBuf,
    /// Print the verdict and totals as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let (summary, page) = report::of_logs(&arguments.logs.open_beside(&arguments.out)?)?;
    let caveats = Caveat::of_logs(summary.warnings.clone());
    warn_of(&caveats);
    output::write(&arguments.out, page.as_bytes())?;
    if arguments.out == *"-" { Ok(()) } else { summarise_with(&summary, &caveats, arguments.json, in_words) }
}

fn in_words(summary: &Summary) -> String {
    let verdict = format!("{:?}", summary.verdict).to_uppercase();
    let findings: String = summary
        .findings
        .iter()
        .map(|finding| format!("  {}. {}\n", finding.what.escape_debug(), finding.advice))
        .collect();
    let energy: Vec<_> = summary
        .measured_wh_m2
        .iter()
        .map(|(surface, wh)| format!("{} {}", surface.name(), figure(*wh, 1)))
        .collect();
    format!(
        "{verdict}: {} rows, {} logged, {}\n{findings}Wh/m2: {}",
        summary.rows,
        span(summary.logged_s),
        summary.period,
        energy.join(", ")
    )
}
