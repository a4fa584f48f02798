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
/// A gain counts above this share of the total, and of the band's width. Most of the band is common to all. By judgement.
const LEAST_NOISE: f64 = 0.02;
const NOISE_OF_BAND: f64 = 0.05;

#[derive(Debug, Serialize)]
pub struct Alternative {
    pub label: String,
    pub depart: Utc,
    pub heading_deg: Option<f64>,
    pub total_wh: f64,
    pub total_band_wh: Option<[f64; 2]>,
    /// No other beats it by more than the noise, and it beats some other so.
    pub is_best: bool,
}

impl Alternative {
    fn of(forecast: &Forecast, label: String, heading_deg: Option<f64>) -> Self {
        let Forecast { depart, total_wh, total_band_wh, .. } = *forecast;
        Self { label, depart, heading_deg, total_wh, total_band_wh, is_best: false }
    }
}

fn with_best_marked(mut alternatives: Vec<Alternative>) -> Vec<Alternative> {
    let Some(top) = alternatives.iter().max_by(|a, b| a.total_wh.total_cmp(&b.total_wh)) else {
        return alternatives;
    };
    let band_wh = top.total_band_wh.map_or(0.0, |[low, high]| high - low);
    let least_wh = top.total_wh - (LEAST_NOISE * top.total_wh).max(NOISE_OF_BAND * band_wh);
    if alternatives.iter().any(|one| one.total_wh < least_wh) {
        alternatives.iter_mut().for_each(|one| one.is_best = one.total_wh >= least_wh);
    }
    alternatives
}

/// Which way to park, given the heading that was forecast and the comparison.
pub fn heading_in_words(heading_deg: f64, alternatives: &[Alternative]) -> String {
    let best = alternatives.iter().filter(|one| one.is_best).filter_map(|one| one.heading_deg);
    match best.count() {
        0 => "parked any way round, since no heading wins by more than the noise".into(),
        1 => format!("parked with the nose to {heading_deg} deg"),
        count => format!(
            "parked with the nose to {heading_deg} deg, one of {count} headings that are equally good"
        ),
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
    Ok((facing(best.and_then(|best| best.heading_deg).unwrap_or(0.0))?, with_best_marked(alternatives)))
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
    times.map(alternative).collect::<Result<_>>().map(with_best_marked)
}
