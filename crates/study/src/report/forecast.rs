//! The page of a forecast.

use anyhow::Result;
use serde_json::json;
use vipv_log::record::Surface;
use vipv_log::spells::Pose;
use vipv_log::text::wording::span;
use vipv_log::units::angle::Bearing;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;
use vipv_model::chain::Chain;

use super::render;
use super::route::Trail;
use super::series::Series;
use super::skyline::Panorama;
use super::svg::{SURFACE_COLOURS, hex};
use super::time_chart::{Stroke, Timeline, Trace};
use crate::forecast::compare::Alternative;
use crate::forecast::{Forecast, Point};
use crate::panels::Panel;

/// `assumed` says in words what light was assumed. `panels` are those that were given one by one.
pub fn page(
    forecast: &Forecast,
    assumed: &str,
    alternatives: &[Alternative],
    panels: &[Panel],
    chain: Chain,
) -> Result<String> {
    let mut series = Series::default();
    let mut trail = Trail::default();
    for point in &forecast.points {
        let light = point.light_wm2.values();
        series.add(point.time_utc.millis(), light.into_iter().map(Some));
        trail.add(Position::new(point.lat_deg, point.lon_deg), Some(light[1..].iter().sum::<f64>() / 3.0));
    }
    let timeline = Timeline::new(&series);
    let trace = |surface: Surface| Trace {
        label: surface.name(),
        series: surface as usize,
        colour: SURFACE_COLOURS[surface as usize],
        stroke: Stroke::Peaks,
    };
    let light = forecast.light_wh_m2.values();
    let energy = forecast.energy_wh.values();
    let line = |surface: Surface| {
        let index = surface as usize;
        let bar_pct = 100.0 * energy[index] / energy.into_iter().fold(1e-9, f64::max);
        json!({"surface": surface, "colour": hex(SURFACE_COLOURS[index]), "light": light[index], "energy": energy[index], "bar_pct": bar_pct})
    };
    let top_wh = forecast.panel_energy_wh.iter().copied().fold(1e-9, f64::max);
    let panel =
        |(panel, wh): (&Panel, &f64)| json!({"panel": panel, "wh": wh, "bar_pct": 100.0 * wh / top_wh});
    let parked = forecast.points.first().filter(|_| forecast.distance_km == 0.0).and_then(|point| {
        let position = Position { lat_deg: point.lat_deg, lon_deg: point.lon_deg };
        Panorama::of(
            chain,
            Pose { position, heading: Bearing::from_degrees(point.heading_deg) },
            Some(point.time_utc),
        )
    });
    let context = json!({
        "skyline": parked,
        "is_learnt": chain.learnt_with().is_some(),
        "surroundings": forecast.map,
        "hours": periods(forecast),
        "open": forecast.open_field_wh_m2.map(|open| open.values()),
        "warnings": forecast.warnings,
        "route": forecast.route.as_ref().map(ToString::to_string),
        "model": forecast.model,
        "depart": forecast.depart.plain(),
        "duration": span(forecast.duration_s),
        "distance_km": forecast.distance_km,
        "known_place_pct": forecast.known_place_pct,
        "total_wh": forecast.total_wh,
        "band": forecast.total_band_wh,
        "range_km": forecast.range_km,
        "assumed": assumed,
        "losses": forecast.losses.to_string(),
        "panels": panels.iter().zip(&forecast.panel_energy_wh).map(panel).collect::<Vec<_>>(),
        "surfaces": Surface::ALL.map(line),
        "alternatives": alternatives,
        "best_wh": alternatives.iter().map(|one| one.total_wh).fold(1e-9, f64::max),
        "light": timeline.chart("", "W/m²", &Surface::ALL.map(trace))?,
        "map": if forecast.distance_km > 0.0 && !forecast.points.is_empty() { trail.map(chain.map())? } else { None },
        "data": timeline.data(true, |_| true, &[]),
    });
    render("forecast", &context)
}

/// The roof's mean light beside the open sky's: by the hour, or by the day where hours would be too many.
fn periods(forecast: &Forecast) -> Vec<serde_json::Value> {
    if forecast.open_field_wh_m2.is_none() || forecast.duration_s < 3600.0 {
        return Vec::new();
    }
    let (length_ms, pattern) =
        if forecast.duration_s > 3.0 * 86_400.0 { (86_400_000, "%d %b") } else { (3_600_000, "%H") };
    let number = |time: Utc| time.millis().div_euclid(length_ms);
    let means = forecast.points.chunk_by(|a, b| number(a.time_utc) == number(b.time_utc)).map(|points| {
        let mean = |of: fn(&Point) -> f64| points.iter().map(of).sum::<f64>() / points.len() as f64;
        (
            points[0].time_utc.format(pattern),
            mean(|point| point.light_wm2.roof),
            mean(|point| point.open_sky_wm2),
        )
    });
    let means: Vec<_> = means.filter(|(.., open)| *open > 0.0).collect();
    let top = means.iter().fold(1.0, |top, (_, roof, open)| roof.max(*open).max(top));
    let every = means.len().div_ceil(18);
    let column = |(at, (label, roof, open)): (usize, &(String, f64, f64))| json!({"label": label, "is_labelled": at % every == 0, "roof": roof, "open": open, "roof_pct": 100.0 * roof / top, "open_pct": 100.0 * open / top});
    means.iter().enumerate().map(column).collect()
}
