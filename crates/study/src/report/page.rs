//! What the report's template is given.

use anyhow::Result;
use serde::Serialize;
use serde_json::{Value, json};
use vipv_log::logbook::Entry;
use vipv_log::record::{Column, Side, Surface};
use vipv_log::text::wording::span;
use vipv_log::units::time::Utc;
use vipv_model::health::Finding;

use super::digest::{Charts, Digest, PLOTTED};
use super::findings::Summary;
use super::fleet::{Fleet, shown};
use super::route::Map;
use super::svg::{INK, SURFACE_COLOURS, hex};
use super::time_chart::{Chart, Lane, Stroke, Timeline, Trace};
use super::wind_rose::Drawing;

/// Each has a lane, and no chart.
const OTHER_DEVICES: [(&str, Column); 3] =
    [("wind", Column::WindSpeed), ("gps", Column::Lat), ("compass", Column::MagX)];

#[derive(Serialize)]
pub struct Page<'a> {
    summary: &'a Summary,
    findings: Vec<Value>,
    round: Value,
    /// The logbook's entries, each with its place on the charts.
    marks: Vec<(u32, String)>,
    /// The faults that the light shows, each with its extent on the charts.
    faulty: Vec<([u32; 2], String)>,
    logged: String,
    sampled: Option<String>,
    models: Vec<&'a String>,
    /// Rows that are in the totals and not in the charts.
    unplaced_rows: u64,
    is_utc: bool,
    is_private: bool,
    step: String,
    light: Option<Chart>,
    sides: Vec<Chart>,
    temperature: Option<Chart>,
    lanes: Vec<Lane>,
    energy: Vec<Value>,
    map: Option<Map>,
    rose: Option<Drawing>,
    wind_is_true: bool,
    data: String,
}

fn series(column: Column) -> usize {
    PLOTTED.iter().position(|&plotted| plotted == column).unwrap_or(0)
}

fn per_surface(column: fn(Surface) -> Column, stroke: Stroke) -> [Trace; 4] {
    Surface::ALL.map(|surface| Trace {
        label: surface.name(),
        series: series(column(surface)),
        colour: SURFACE_COLOURS[surface as usize],
        stroke,
    })
}

fn side_chart(timeline: &Timeline, side: Side) -> Result<Option<Chart>> {
    let ([predicted, low, _], colour) =
        (side.prediction_columns().map(series), SURFACE_COLOURS[side.surface() as usize]);
    let traces = [
        Trace { label: "90 % band", series: low, colour, stroke: Stroke::Band },
        Trace { label: "predicted", series: predicted, colour: INK, stroke: Stroke::Peaks },
        Trace {
            label: "measured",
            series: series(side.surface().irradiance()),
            colour,
            stroke: Stroke::Peaks,
        },
    ];
    timeline.chart(side.name(), "W/m²", &traces)
}

fn energy(digest: &Digest, summary: &Summary) -> Vec<Value> {
    let greatest = summary
        .measured_wh_m2
        .values()
        .chain(summary.predicted_wh_m2.values())
        .flatten()
        .fold(1e-9, |greatest, &wh| wh.max(greatest));
    let line = |surface: Surface| {
        let (measured, predicted) =
            (summary.measured_wh_m2[&surface], summary.predicted_wh_m2.get(&surface).copied().flatten());
        json!({
            "surface": surface,
            "colour": hex(SURFACE_COLOURS[surface as usize]),
            "measured": measured,
            "predicted": predicted,
            "bar_pct": 100.0 * measured.unwrap_or(0.0).max(0.0) / greatest,
            "error_pct": (surface as usize).checked_sub(1).and_then(|side| digest.scores[side].rmse_pct()),
        })
    };
    Surface::ALL.map(line).into()
}

impl<'a> Page<'a> {
    pub fn of(
        digest: &'a Digest,
        charts: &Charts,
        summary: &'a Summary,
        fleet: &Fleet,
        is_private: bool,
    ) -> Result<Self> {
        let is_utc = digest.untimed_rows * 2 <= digest.rows;
        let plotted = if is_utc { &charts.timed } else { &charts.untimed };
        let timeline = Timeline::new(plotted);
        let air = Trace { label: "air", series: series(Column::AirTemp), colour: INK, stroke: Stroke::Mean };
        let temperatures: Vec<Trace> =
            per_surface(Surface::temperature, Stroke::Mean).into_iter().chain([air]).collect();
        let lights = Surface::ALL.map(|surface| (surface.name(), surface.irradiance()));
        let devices = lights.into_iter().chain(OTHER_DEVICES);
        let is_fitted = |(name, column): &(&str, Column)| {
            digest.rows_with(*column) > 0
                || digest.days.flags().any(|flag| flag.starts_with(&format!("{name}:")))
        };
        let lanes = devices
            .filter(is_fitted)
            .map(|(name, column)| timeline.lane(name, series(column)))
            .collect::<Result<Vec<_>>>()?;
        let predicted = Side::ALL
            .into_iter()
            .filter(|side| !is_private && digest.rows_with(side.prediction_columns()[0]) > 0);
        let predictions = Side::ALL.map(Side::prediction_columns);
        let is_charted = |index: usize| {
            let is_withheld = is_private && predictions.as_flattened().contains(&PLOTTED[index]);
            !is_withheld && !OTHER_DEVICES.iter().any(|(_, column)| *column == PLOTTED[index])
        };
        let wind_is_true = charts.true_wind.rows > 0;
        let mark =
            |entry: &Entry| Some((timeline.place_of_day(Utc::day_of(entry.date?))?, entry.to_string()));
        let faulty = |finding: &Finding| {
            let extent = timeline.extent_of_days(Utc::day_of(finding.since?), finding.until.map(Utc::day_of));
            (is_utc && finding.is_shown_by_the_light()).then(|| (extent, finding.to_string()))
        };
        Ok(Self {
            summary,
            faulty: summary.findings.iter().filter_map(faulty).collect(),
            findings: summary.findings.iter().map(shown).collect(),
            round: fleet.round(),
            marks: fleet.logbook.iter().filter(|_| is_utc).filter_map(mark).collect(),
            logged: span(summary.logged_s),
            sampled: (digest.sampled_s > 0.0).then(|| span(digest.sampled_s)),
            models: digest.models.iter().collect(),
            unplaced_rows: if is_utc { digest.untimed_rows } else { digest.rows - digest.untimed_rows },
            is_utc,
            step: span((plotted.width_ms as f64 / 1000.0).max(1.0)),
            light: timeline.chart("", "W/m²", &per_surface(Surface::irradiance, Stroke::Peaks))?,
            sides: predicted
                .filter_map(|side| side_chart(&timeline, side).transpose())
                .collect::<Result<_>>()?,
            temperature: timeline.chart("", "°C", &temperatures)?,
            energy: energy(digest, summary),
            map: if is_private { None } else { charts.trail.map(None)? },
            is_private,
            rose: if wind_is_true { &charts.true_wind } else { &charts.felt_wind }.drawing()?,
            wind_is_true,
            data: timeline.data(is_utc, is_charted, &lanes),
            lanes,
        })
    }
}
