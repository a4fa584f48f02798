//! Light and energy along a planned route, or on a parked car.

mod light;

use anyhow::{Context, Result};
use serde::Serialize;

pub use self::light::Expected;
use crate::model::Predictor;
use crate::model::conditions::Conditions;
use crate::model::history::History;
use crate::model::place::KNOWN_VISITS;
use crate::model::predict::Uncertainty;
use crate::model::thermal::Thermal;
use crate::route::Route;
use crate::sky::Sun;
use crate::units::time::Utc;

/// The loss of power per kelvin above 25 C, typical of crystalline silicon.
const POWER_PER_KELVIN: f64 = -0.0038;

/// Roof, left, right and back.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Panels {
    pub area_m2: [f64; 4],
    pub efficiency: [f64; 4],
    pub consumption_wh_per_km: f64,
    pub air_c: f64,
}

impl Default for Panels {
    fn default() -> Self {
        Self {
            area_m2: [1.5, 1.0, 1.0, 0.5],
            efficiency: [0.2; 4],
            consumption_wh_per_km: 150.0,
            air_c: 20.0,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct PerSurface {
    pub roof: f64,
    pub left: f64,
    pub right: f64,
    pub back: f64,
}

impl From<[f64; 4]> for PerSurface {
    fn from([roof, left, right, back]: [f64; 4]) -> Self {
        Self { roof, left, right, back }
    }
}

impl PerSurface {
    pub fn values(&self) -> [f64; 4] {
        [self.roof, self.left, self.right, self.back]
    }
}

#[derive(Debug, Serialize)]
pub struct Point {
    pub time_utc: Utc,
    pub lat_deg: f64,
    pub lon_deg: f64,
    pub heading_deg: f64,
    pub light_wm2: PerSurface,
}

#[derive(Debug, Serialize)]
pub struct Forecast {
    pub model: String,
    pub depart: Utc,
    pub duration_s: f64,
    pub distance_km: f64,
    /// The share of the time spent in places that the model knows.
    pub known_place_pct: f64,
    pub light_wh_m2: PerSurface,
    pub energy_wh: PerSurface,
    pub total_wh: f64,
    /// The 90 % band for the assumed light; it does not hold the weather's own uncertainty.
    pub total_band_wh: Option<[f64; 2]>,
    pub range_km: f64,
    pub thermal: Thermal,
    pub points: Vec<Point>,
}

/// Another departure time, or another heading for a parked car.
#[derive(Debug, Serialize)]
pub struct Alternative {
    pub label: String,
    pub depart: Utc,
    pub heading_deg: Option<f64>,
    pub total_wh: f64,
    pub total_band_wh: Option<[f64; 2]>,
}

pub fn forecast(
    predictor: &Predictor,
    route: &Route,
    depart: Utc,
    expected: &Expected,
    panels: &Panels,
) -> Result<Forecast> {
    let thermal = predictor.learnt().map(|learnt| learnt.thermal).unwrap_or_default();
    let roof_is_given = matches!(expected, Expected::Roof(_));
    let (mut open_history, mut history) = (History::default(), History::default());
    let (mut light_wh_m2, mut energy_wh, mut known_s, mut points) = ([0.0; 4], [0.0; 4], 0.0, Vec::new());
    for step in &route.steps {
        let time = depart.plus_seconds(step.since_start_s);
        let sun = Sun::at(time, step.position).context("the departure time is out of range")?;
        let mut roof = expected.wm2(time, step.position, &sun)?.max(0.0);
        let local = predictor.local(Some(step.position), step.heading.degrees() as f32);
        if !roof_is_given {
            roof *= local.roof_share(&Conditions::new(
                &mut open_history,
                time.millis(),
                &sun,
                step.heading,
                roof,
            ));
        }
        let conditions = Conditions::new(&mut history, time.millis(), &sun, step.heading, roof);
        let [left, right, back] = predictor.under(&conditions, Some(step.position)).map(|side| side.wm2);
        let light = [roof, left, right, back];
        for (surface, wm2) in light.into_iter().enumerate() {
            // A parked car still has a breath of wind.
            let cell_c = thermal.cell_c(wm2, panels.air_c, step.speed_mps.max(1.0));
            let efficiency = panels.efficiency[surface] * (1.0 + POWER_PER_KELVIN * (cell_c - 25.0)).max(0.0);
            light_wh_m2[surface] += wm2 * step.seconds / 3600.0;
            energy_wh[surface] += wm2 * step.seconds / 3600.0 * panels.area_m2[surface] * efficiency;
        }
        known_s += if local.visits >= KNOWN_VISITS { step.seconds } else { 0.0 };
        let (lat_deg, lon_deg) = (step.position.lat_deg, step.position.lon_deg);
        points.push(Point {
            time_utc: time,
            lat_deg,
            lon_deg,
            heading_deg: step.heading.degrees(),
            light_wm2: light.into(),
        });
    }

    let (total_wh, known) = (energy_wh.iter().sum::<f64>(), known_s / route.seconds());
    let certain_wh = if roof_is_given { energy_wh[0] } else { 0.0 };
    let total_band_wh = predictor.learnt().and_then(|learnt| {
        let ratios = |of: &Uncertainty| Some(of.trip_ratios?[usize::from(!roof_is_given)]);
        let (at_known, at_new) = (ratios(&learnt.known_place)?, ratios(&learnt.new_place)?);
        Some([0, 1].map(|end| {
            certain_wh + (total_wh - certain_wh) * (known * at_known[end] + (1.0 - known) * at_new[end])
        }))
    });
    Ok(Forecast {
        model: predictor.name().into(),
        depart,
        duration_s: route.seconds(),
        distance_km: route.metres() / 1000.0,
        known_place_pct: 100.0 * known,
        light_wh_m2: light_wh_m2.into(),
        energy_wh: energy_wh.into(),
        total_wh,
        total_band_wh,
        range_km: total_wh / panels.consumption_wh_per_km,
        thermal,
        points,
    })
}
