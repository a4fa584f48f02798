//! `vipv weather --for`

use std::fmt::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::Serialize;
use vipv_inputs::route::{Options, Route};
use vipv_log::record::time_text::parse_lone;
use vipv_log::units::time::Utc;
use vipv_model::caveat::Caveat;
use vipv_study::downloads::{Download, Needs};
use vipv_study::year::plan;

use super::arguments::ReadOptions;
use super::summarise_with;

/// For a route without times. A slow one covers the days that a faster one needs.
const SLOW_MPS: f64 = 10.0;

#[derive(clap::Args)]
#[group(id = "downloads")]
pub struct Arguments {
    /// In place of reading weather: list what to download for these routes, plans (.toml) or logs
    #[arg(long = "for", value_name = "FILE", num_args = 1.., conflicts_with_all = ["files", "at"])]
    pub needed_for: Vec<PathBuf>,
    /// With --for, when a route is driven [default: its own first time, or the coming days]
    #[arg(long, value_name = "TIME", requires = "needed_for", value_parser = parse_lone)]
    depart: Option<Utc>,
    #[command(flatten)]
    reading: ReadOptions,
}

#[derive(Serialize)]
struct List {
    downloads: Vec<Download>,
}

impl Arguments {
    fn add(&self, path: &Path, needs: &mut Needs) -> Result<Vec<Caveat>> {
        if path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("toml")) {
            let usage = plan::read(path).with_context(|| format!("plan {}", path.display()))?;
            needs.add_plan(&usage);
            return Ok(usage.caveats);
        }
        // As a route, a log would give only its first trip.
        match self.reading.open(&[path.into()]).and_then(|logs| Ok(needs.add_logs(&logs)?)) {
            Ok(read) => return Ok(Caveat::of_read(&read)),
            Err(error) if self.reading.has_map() => return Err(error),
            Err(_) => {}
        }
        let route =
            Route::read(path, Options::at(SLOW_MPS)).with_context(|| format!("route {}", path.display()))?;
        needs.add_route(&route, self.depart);
        Ok(route.notes(path).map(Caveat::Route).collect())
    }
}

pub fn run(arguments: &Arguments, as_json: bool) -> Result<()> {
    let mut needs = Needs::default();
    let mut caveats = Vec::new();
    for path in &arguments.needed_for {
        caveats.extend(arguments.add(path, &mut needs)?);
    }
    let downloads = needs.downloads(Utc::now().day());
    ensure!(!downloads.is_empty(), "no row has both a time and a position");
    summarise_with(&List { downloads }, &caveats, as_json, in_words)
}

fn in_words(List { downloads }: &List) -> String {
    let mut text = String::new();
    for Download { place, first_day, last_day, address, typical_year_address } in downloads {
        let days = first_day.zip(*last_day).map(|(first, last)| format!(", {first} to {last}"));
        let _ = writeln!(text, "{},{}{}", place.lat_deg, place.lon_deg, days.unwrap_or_default());
        text.extend(address.iter().map(|address| format!("  the days:        {address}\n")));
        let _ = writeln!(text, "  a typical year:  {typical_year_address}");
    }
    text + "\nSave one file for each place into a folder, and give that as --open-sky: the days for `train` and `forecast`,\n\
            a typical year for `year`. The places are rounded to a quarter of a degree."
}
