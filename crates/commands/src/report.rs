//! `vipv report`

use std::path::{Path, PathBuf};

use anyhow::Result;
use vipv_log::record::write::CsvStyle;
use vipv_log::text::wording::{figure, printable_line, span};
use vipv_log::text::{inputs, output};
use vipv_model::health::Finding;
use vipv_study::report::{Background, Report, Summary};

use super::arguments::LogPaths;
use super::private::{PrivateOptions, folder_of};
use super::{Usage, summarise_with, warn_of};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    logs: LogPaths,
    /// The page, or - for standard output. Several vehicles get the fleet's page
    #[arg(long, value_name = "FILE.html", required_unless_present_any = ["json", "csv", "propose"])]
    out: Option<PathBuf>,
    /// Also write a line for each vehicle, for Excel
    #[arg(long, value_name = "FILE.csv")]
    csv: Option<PathBuf>,
    /// Also write the corrections that the findings call for, as --corrections reads them
    #[arg(long, value_name = "FILE.csv", conflicts_with = "private")]
    propose: Option<PathBuf>,
    /// Write those tables with semicolons and decimal commas
    #[arg(long)]
    semicolon: bool,
    /// Notes for the logbook, beside each NOTES.TXT that lies with the logs
    #[arg(long, value_name = "FILE", conflicts_with = "private")]
    notes: Vec<PathBuf>,
    /// Print the verdict and totals as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    private: PrivateOptions,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let Arguments { logs, out, csv, propose, .. } = arguments;
    let outputs: Vec<&PathBuf> = out.iter().chain(csv).chain(propose).collect();
    let is_repeated = |at: usize| {
        outputs[..at].iter().any(|other| *other == outputs[at] || output::is_same_file(other, outputs[at]))
    };
    if (1..outputs.len()).any(is_repeated) {
        return Err(Usage("give --out, --csv and --propose each its own file".into()).into());
    }
    let is_only_proposed = |path: &Path| {
        output::resolved(path).file_name().is_some_and(|name| name.to_string_lossy().contains("proposed"))
    };
    if let Some(path) = propose.as_deref().filter(|path| path.is_file() && !is_only_proposed(path)) {
        let cause = format!(
            "{} may hold corrections of your own; --propose replaces only a file with \"proposed\" in its name",
            path.display()
        );
        return Err(Usage(cause).into());
    }
    let logs = logs.open()?;
    outputs.iter().try_for_each(|path| inputs::refuse(path))?;
    let style = if arguments.semicolon { CsvStyle::Semicolon } else { CsvStyle::Comma };
    let private =
        arguments.private.key(&Vec::from_iter(outputs.iter().filter_map(|path| folder_of(path))))?;
    let background =
        Background { notes_files: arguments.notes.clone(), style, private, ..Background::default() };
    let report = Report::of(&logs, background)?;
    let Report { summary, fleet, caveats, .. } = &report;
    warn_of(caveats);
    let caveats = private.map_or_else(|| caveats.clone(), |key| key.caveats(caveats));
    out.iter().try_for_each(|path| output::write(path, report.page()?.as_bytes()))?;
    csv.iter().try_for_each(|path| output::write(path, fleet.table().as_bytes()))?;
    propose.iter().try_for_each(|path| output::write(path, fleet.proposed_corrections().as_bytes()))?;
    if outputs.iter().all(|path| **path != *"-") {
        return summarise_with(summary, &caveats, arguments.json, in_words);
    }
    if arguments.json {
        log::warn!("the JSON is left out, since - takes standard output");
    }
    Ok(())
}

fn findings_in_words(summary: &Summary) -> String {
    let line = |finding: &Finding| format!("  {}\n", printable_line(&finding.in_full(), usize::MAX));
    if summary.cars.len() <= 1 {
        let not_judged = summary
            .not_judged
            .iter()
            .filter(|_| summary.findings.is_empty())
            .map(|what| format!("  {what}.\n"));
        return summary.findings.iter().map(line).chain(not_judged).collect();
    }
    let mut text = String::new();
    for car in &summary.cars {
        text += &format!(
            "{}, in the last week: {}\n",
            printable_line(&car.vehicle, usize::MAX),
            format!("{:?}", car.verdict).to_uppercase()
        );
        text.extend(summary.findings.iter().filter(|finding| finding.vehicle == car.vehicle).map(line));
    }
    text
}

fn in_words(summary: &Summary) -> String {
    let verdict = format!("{:?}", summary.verdict).to_uppercase();
    let findings = findings_in_words(summary);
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
