//! The statistics laid out: for the terminal and the page alike, and as CSV.

use serde::Serialize;
use vipv_log::record::write::CsvStyle;
use vipv_log::record::{Side, Surface};
use vipv_log::text::wording::figure;

use super::sums::{CLASSES, SEASONS, STATES};
use super::{Figure, Stats};

const OF_A_DISTRIBUTION: [&str; 6] = ["count", "mean", "p50", "p90", "p99", "max"];
const WITH_ALL: [&str; 3] = [STATES[0], STATES[1], "all"];

#[derive(Serialize)]
pub struct Cell {
    pub text: String,
    /// Empty if it has none.
    pub band: String,
    #[serde(skip)]
    pub figure: Option<Figure>,
}

#[derive(Serialize)]
pub struct Table {
    pub name: &'static str,
    pub title: &'static str,
    /// What the figures are.
    pub meaning: &'static str,
    /// Why it has no rows.
    pub lacking: &'static str,
    pub columns: Vec<&'static str>,
    /// Those without any figure are left out.
    pub rows: Vec<(&'static str, Vec<Cell>)>,
}

fn cell(found: Option<&Figure>, decimals: usize) -> Cell {
    let decimals = match found.and_then(|found| found.key.rsplit('.').next()) {
        Some("count") => 0,
        Some("hours") => 1,
        _ => decimals,
    };
    let band = found.and_then(|found| found.low.zip(found.high));
    Cell {
        text: figure(found.and_then(|found| found.value), decimals),
        band: band.map_or(String::new(), |(low, high)| {
            format!("({} to {})", figure(Some(low), decimals), figure(Some(high), decimals))
        }),
        figure: found.cloned(),
    }
}

impl Table {
    fn new(name: &'static str, title: &'static str, meaning: &'static str, lacking: &'static str) -> Self {
        Self { name, title, meaning, lacking, columns: Vec::new(), rows: Vec::new() }
    }

    /// `key` takes a row's name and a column's.
    fn filled(
        self,
        stats: &Stats,
        [rows, columns]: [&[&'static str]; 2],
        decimals: usize,
        key: fn(&str, &str) -> String,
    ) -> Self {
        let row = |row: &&'static str| {
            let find = |column: &&str| stats.figures.iter().find(|one| one.key == key(row, column));
            let has_days = columns.iter().filter_map(find).any(|one| one.days > 0);
            has_days.then(|| (*row, columns.iter().map(|column| cell(find(column), decimals)).collect()))
        };
        Self { columns: columns.into(), rows: rows.iter().filter_map(row).collect(), ..self }
    }
}

fn csv(header: &str, lines: impl Iterator<Item = String>) -> String {
    std::iter::once(header.into()).chain(lines).map(|line| line + "\n").collect()
}

fn number(value: Option<f64>) -> String {
    value.map_or(String::new(), |value| ((value * 1e6).round() / 1e6).to_string())
}

impl Stats {
    pub fn tables(&self) -> Vec<Table> {
        let seasons = [&SEASONS[..], &["all"]].concat();
        let surfaces = Surface::ALL.map(Surface::name);
        let no_seconds = "It needs rows a second apart.";
        vec![
            Table::new("time", "Time parked and driving", "Of the time that was logged. A halt of under two minutes belongs to its drive.", "")
                .filled(self, [&STATES, &["hours", "share", "daylight hours", "daylight share"]], 3, |state, column| {
                    let (of, unit) = column.split_once(' ').unwrap_or(("time", column));
                    format!("{of}.{state}.{unit}")
                }),
            Table::new("shading", "Shading factor", "1 − roof / open sky, of the sums.", "It needs the weather of the logged days, given with --open-sky, and positions.")
                .filled(self, [&seasons, &WITH_ALL], 3, |season, state| match season {
                    "all" => format!("shading_factor.{state}"),
                    _ => format!("shading_factor.{season}.{state}"),
                }),
            Table::new("side-to-roof", "Side to roof", "Of the sums.", "It needs light on the roof and on a side.")
                .filled(self, [&Side::ALL.map(Side::name), &WITH_ALL], 3, |side, state| format!("side_to_roof.{state}.{side}")),
            Table::new("shadows", "Shadows driven through", "From sunshine to sunshine on the roof, with the sun above 15°. Clouds' shadows count too.", "It needs driving in sunshine, with a row at least every 2.5 s.")
                .filled(self, [&["length, m", "duration, s"], &OF_A_DISTRIBUTION], 1, |what, column| format!("shadows.{}.{column}", what.replace(", ", "_"))),
            Table::new("ramps", "Ramp rates while driving", "The absolute change in a second, in W/m².", no_seconds)
                .filled(self, [&surfaces, &OF_A_DISTRIBUTION], 1, |surface, column| format!("ramp_wm2_s.driving.{surface}.{column}")),
            Table::new("all-ramps", "Ramp rates of all rows", "The same with parking, and any nights that were logged.", no_seconds)
                .filled(self, [&surfaces, &OF_A_DISTRIBUTION], 1, |surface, column| format!("ramp_wm2_s.{surface}.{column}")),
            Table::new("temperature", "Cell temperature", "The roof sensor's cell above the air, in K per kW/m², by the car's speed and by the wind as felt, in m/s.", "It needs the roof's and the air's temperature, under 200 W/m² or more.")
                .filled(self, [&CLASSES, &["speed", "wind"]], 1, |class, against| format!("cell_rise_k_per_kw_m2.{against}_mps.{class}")),
        ]
    }

    /// Each with its file's name.
    pub fn csv_files(&self) -> [(&'static str, String); 3] {
        let figures = self.figures.iter().map(|one| {
            format!("{},{},{}", one.key, [one.value, one.low, one.high].map(number).join(","), one.days)
        });
        let coverage = self.coverage.iter().map(|one| {
            let numbers = [Some(one.logged_h), Some(one.distance_km), one.daylight_pct].map(number).join(",");
            format!(
                "{},{},{},{},{numbers}",
                CsvStyle::Comma.text_cell(&one.vehicle),
                one.month,
                one.days,
                one.rows
            )
        });
        let ramps = Surface::ALL
            .map(|surface| format!("ramp_wm2_s.driving.{}", surface.name()))
            .into_iter()
            .zip(&self.ramps_wm2_s);
        let curves = ramps.chain([("shadows.length_m".into(), &self.shadows_m)]);
        let points = curves.flat_map(|(key, curve)| {
            curve.iter().map(move |(value, share)| format!("{key},{value:.2},{share:.4e}"))
        });
        [
            ("figures.csv", csv("key,value,low,high,days", figures)),
            ("coverage.csv", csv("vehicle,month,days,rows,logged_h,distance_km,daylight_pct", coverage)),
            ("distributions.csv", csv("key,value,share_at_least", points)),
        ]
    }
}
