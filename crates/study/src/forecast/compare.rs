//! The same forecast for other departures, or for other headings of a parked car.

use anyhow::Result;
use serde::Serialize;
use vipv_inputs::route::Route;
use vipv_log::units::angle::Bearing;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;
use vipv_model::chain::Chain;

use super::{Forecast, forecast};
use crate::panels::Installation;

const HEADING_STEP_DEG: usize = 30;

#[derive(Debug, Serialize)]
pub struct Alternative {
    pub label: String,
    pub depart: Utc,
    pub heading_deg: Option<f64>,
    pub total_wh: f64,
    pub total_band_wh: Option<[f64; 2]>,
}

impl Alternative {
    fn of(forecast: &Forecast, label: String, heading_deg: Option<f64>) -> Self {
        let Forecast { depart, total_wh, total_band_wh, .. } = *forecast;
        Self { label, depart, heading_deg, total_wh, total_band_wh }
    }
}

/// The forecast for the best heading, and every heading's total.
pub fn headings(
    chain: Chain,
    installation: &Installation,
    place: Position,
    from: Utc,
    seconds: f64,
) -> Result<(Forecast, Vec<Alternative>)> {
    let facing = |degrees| {
        forecast(chain, installation, &Route::parked(place, Bearing::from_degrees(degrees), seconds), from)
    };
    let alternative =
        |degrees| Ok(Alternative::of(&facing(degrees)?, format!("nose to {degrees} deg"), Some(degrees)));
    let alternatives: Vec<_> =
        (0..360).step_by(HEADING_STEP_DEG).map(f64::from).map(alternative).collect::<Result<_>>()?;
    // Reversed, so that the first of equals wins.
    let best = alternatives.iter().rev().max_by(|a, b| a.total_wh.total_cmp(&b.total_wh));
    Ok((facing(best.and_then(|best| best.heading_deg).unwrap_or(0.0))?, alternatives))
}

pub fn departures(
    chain: Chain,
    installation: &Installation,
    route: &Route,
    times: impl Iterator<Item = Utc>,
) -> Result<Vec<Alternative>> {
    let alternative = |time| {
        Ok(Alternative::of(
            &forecast(chain, installation, route, time)?,
            time.format("%m-%d %H:%M UTC"),
            None,
        ))
    };
    times.map(alternative).collect()
}
