//! The page of a forecast.

use anyhow::Result;
use serde_json::json;

use super::render;
use super::route::Trail;
use super::series::Series;
use super::svg::{SURFACE_COLOURS, hex};
use super::time_chart::{Stroke, Timeline, Trace};
use crate::forecast::{Alternative, Forecast};
use crate::record::Surface;
use crate::text::wording::span;
use crate::units::position::Position;

/// `assumed` says in words what light was assumed.
pub fn page(forecast: &Forecast, assumed: &str, alternatives: &[Alternative]) -> Result<String> {
    let (mut series, mut trail) = (Series::default(), Trail::default());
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
    let (light, energy) = (forecast.light_wh_m2.values(), forecast.energy_wh.values());
    let line = |surface: Surface| {
        let index = surface as usize;
        let bar_pct = 100.0 * energy[index] / energy.into_iter().fold(1e-9, f64::max);
        json!({"surface": surface, "colour": hex(SURFACE_COLOURS[index]), "light": light[index], "energy": energy[index], "bar_pct": bar_pct})
    };
    let context = json!({
        "model": forecast.model,
        "depart": forecast.depart.plain(),
        "duration": span(forecast.duration_s),
        "distance_km": forecast.distance_km,
        "known_place_pct": forecast.known_place_pct,
        "total_wh": forecast.total_wh,
        "band": forecast.total_band_wh,
        "range_km": forecast.range_km,
        "assumed": assumed,
        "surfaces": Surface::ALL.map(line),
        "alternatives": alternatives,
        "best_wh": alternatives.iter().map(|one| one.total_wh).fold(1e-9, f64::max),
        "light": timeline.chart("", "W/m²", &Surface::ALL.map(trace))?,
        "map": if forecast.distance_km > 0.0 { trail.map()? } else { None },
        "data": timeline.data(true, &[]),
    });
    render("forecast", &context)
}
