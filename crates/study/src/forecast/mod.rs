//! Light and energy along a planned route, or on a parked car.

pub mod light;
pub mod logged;

use anyhow::{Context, Result, ensure};
use serde::Serialize;
use vipv_inputs::route::{Route, Summary};
use vipv_log::sky::Sun;
use vipv_log::spells::{Fix, Pose};
use vipv_log::units::time::Utc;
use vipv_model::Predictor;
use vipv_model::caveat::Caveat;
use vipv_model::shade::{Estimate, SpellEstimate};
use vipv_model::skyline::Site;
use vipv_model::thermal::Thermal;

pub use self::light::Expected;
use self::light::{Course, band, open_field_wm2};
use crate::panels::{Array, Moment, PCT_PER_KELVIN, STAGES, Yield, delivered_share};

/// Roof, left, right and back.
#[derive(Clone, Debug, Serialize)]
pub struct Panels {
    pub area_m2: [f64; 4],
    pub efficiency: [f64; 4],
    pub consumption_wh_per_km: f64,
    pub air_c: f64,
    /// Whether a weather file's own air temperature counts instead.
    #[serde(skip)]
    pub air_from_weather: bool,
    /// Panels of any tilt, in place of one at each sensor. Each counts for the surface that it is nearest to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub array: Option<Array>,
}

impl Default for Panels {
    fn default() -> Self {
        Self {
            area_m2: [1.5, 1.0, 1.0, 0.5],
            efficiency: [0.2; 4],
            consumption_wh_per_km: 150.0,
            air_c: 20.0,
            air_from_weather: true,
            array: None,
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
    /// What the roof would get in the open; the roof's own light where that was given.
    pub open_sky_wm2: f64,
}

#[derive(Debug, Serialize)]
pub struct Forecast {
    pub model: String,
    pub depart: Utc,
    pub duration_s: f64,
    pub distance_km: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub route: Option<Summary>,
    /// The share of the daylight spent in places that the model has seen, with the sun near that direction.
    pub known_place_pct: f64,
    pub light_wh_m2: PerSurface,
    /// The same with nothing around the car; absent where the roof's light was given.
    pub open_field_wh_m2: Option<PerSurface>,
    pub energy_wh: PerSurface,
    /// In the order of the panels, if they were given one by one.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub panel_energy_wh: Vec<f64>,
    pub total_wh: f64,
    /// The 90 % band for the assumed light; it does not hold the weather's own uncertainty.
    pub total_band_wh: Option<[f64; 2]>,
    pub range_km: f64,
    pub thermal: Thermal,
    pub warnings: Vec<String>,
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
    let thermal = predictor.parameters().map(|learnt| learnt.thermal).unwrap_or_default();
    let roof_is_given = matches!(expected, Expected::Roof(_));
    let has_skyline = predictor.parameters().is_none() || predictor.shade_model().is_some();
    ensure!(
        panels.array.is_none() || has_skyline && !roof_is_given,
        "--panels needs the open sky, and a model that knows a skyline or none"
    );
    let mut yields = vec![Yield::default(); panels.array.as_ref().map_or(0, |array| array.panels.len())];
    let mut panel_energy_wh = vec![0.0; yields.len()];
    let (mut course, mut points) = (Course::new(predictor), Vec::with_capacity(route.steps.len()));
    let ([mut light_wh_m2, mut open_wh_m2, mut energy_wh], mut known_s, mut counted_s) =
        ([[0.0; 4]; 3], 0.0, 0.0);
    let mut parts = [false, true].map(|parked| SpellEstimate { parked, ..SpellEstimate::default() });
    for (step, stop) in route.steps.iter().zip(route.stops()) {
        let (time, hours) = (depart.plus_seconds(step.since_start_s), step.seconds / 3600.0);
        let pose = Pose { position: step.position, heading: step.heading };
        let fix = Fix { time, pose, speed_mps: Some(step.speed_mps) };
        let sun = Sun::at(time, step.position).context("the departure time is out of range")?;
        let sky = expected.at(time, step.position, &sun)?;
        let lighting = if roof_is_given {
            course.with_roof(&fix, &sun, sky.global_wm2.max(0.0))
        } else {
            course.under_open_sky(&fix, stop, &sun, &sky)
        };
        let (site, air_c) = (
            Site::new(time, pose, &sun, stop),
            sky.air_c.filter(|_| panels.air_from_weather).unwrap_or(panels.air_c),
        );
        let (moment, part) = (
            Moment { site, sun: &sun, sky: &sky, air_c, speed_mps: step.speed_mps },
            &mut parts[usize::from(stop)],
        );
        for (surface, (wm2, open_wm2)) in
            lighting.wm2.map(|wm2| wm2.value).into_iter().zip(open_field_wm2(&site, &sun, &sky)).enumerate()
        {
            light_wh_m2[surface] += wm2 * hours;
            open_wh_m2[surface] += open_wm2 * hours;
            if panels.array.is_none() {
                let cell_c = thermal.cell_c(wm2, air_c, moment.wind_mps(predictor.parameters().is_none()));
                let efficiency =
                    panels.efficiency[surface] * (1.0 + PCT_PER_KELVIN / 100.0 * (cell_c - 25.0)).max(0.0);
                let wh_per_wm2 = hours * panels.area_m2[surface] * efficiency;
                energy_wh[surface] += wm2 * wh_per_wm2;
                part.estimate += lighting.wm2[surface].scaled(wh_per_wm2);
            }
        }
        if let Some(array) = panels.array.as_ref().filter(|_| sun.elevation_deg > 0.0) {
            moment.shine(&array.panels, predictor.shade_model(), &thermal, &mut yields);
            let delivered = hours * delivered_share(array, &yields, stop);
            for ((panel, one), sum_wh) in array.panels.iter().zip(&yields).zip(&mut panel_energy_wh) {
                let wh = delivered * one.watts[STAGES - 1];
                *sum_wh += wh;
                energy_wh[panel.nearest_surface()] += wh;
                part.estimate +=
                    Estimate { value: one.wm2, sigma: one.doubt_wm2, unmeasured: one.unchecked_wm2 }
                        .scaled(wh / one.wm2.max(1e-9));
            }
        }
        if sun.elevation_deg > 0.0 || predictor.shade_model().is_none() {
            counted_s += step.seconds;
            known_s += if lighting.is_known { step.seconds } else { 0.0 };
        }
        let (lat_deg, lon_deg) = (step.position.lat_deg, step.position.lon_deg);
        points.push(Point {
            time_utc: time,
            lat_deg,
            lon_deg,
            heading_deg: step.heading.degrees(),
            light_wm2: lighting.wm2.map(|wm2| wm2.value).into(),
            open_sky_wm2: sky.global_wm2,
        });
    }

    let (total_wh, known) =
        (energy_wh.iter().sum::<f64>(), if counted_s > 0.0 { known_s / counted_s } else { 1.0 });
    let total_band_wh = if roof_is_given {
        let ratios = predictor.parameters().and_then(|learnt| learnt.trip_ratios(true, known));
        ratios.map(|ratios| ratios.map(|ratio| energy_wh[0] + (total_wh - energy_wh[0]) * ratio))
    } else {
        let [drives, stops] = parts.map(|part| band(predictor, &part, known));
        drives.zip(stops).map(|(drives, stops)| [drives[0] + stops[0], drives[1] + stops[1]])
    };
    let is_mostly_new = predictor.shade_model().is_some() && counted_s > 0.0 && known < 0.5;
    let caveat = predictor.caveat().or(is_mostly_new.then_some(Caveat::MostlyUnseen));
    Ok(Forecast {
        model: predictor.name().into(),
        depart,
        duration_s: route.seconds(),
        distance_km: route.metres() / 1000.0,
        route: route.summary.clone(),
        known_place_pct: 100.0 * known,
        light_wh_m2: light_wh_m2.into(),
        open_field_wh_m2: (!roof_is_given).then(|| open_wh_m2.into()),
        energy_wh: energy_wh.into(),
        panel_energy_wh,
        total_wh,
        total_band_wh,
        range_km: total_wh / panels.consumption_wh_per_km,
        thermal,
        warnings: caveat
            .filter(|_| !roof_is_given)
            .into_iter()
            .chain(predictor.side_caveat())
            .map(|caveat| caveat.to_string())
            .collect(),
        points,
    })
}
