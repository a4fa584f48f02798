//! A forecast, in the form of its JSON.

use serde::Serialize;
use vipv_inputs::route::Summary;
use vipv_log::units::time::Utc;
use vipv_model::caveat::Caveat;
use vipv_model::thermal::Thermal;
use vipv_surroundings::Description;

use crate::panels::Losses;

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
    #[serde(skip_serializing_if = "Option::is_none")]
    pub map: Option<Description>,
    /// The share of the daylight that the map covers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mapped_pct: Option<f64>,
    pub light_wh_m2: PerSurface,
    /// The same with nothing around the car; absent where the roof's light was given.
    pub open_field_wh_m2: Option<PerSurface>,
    pub energy_wh: PerSurface,
    /// In the order of the panels.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub panel_energy_wh: Vec<f64>,
    pub total_wh: f64,
    /// The 90 % band for the assumed light; of the weather's errors, it holds only that of its distance.
    pub total_band_wh: Option<[f64; 2]>,
    pub losses: Losses,
    pub range_km: Option<f64>,
    pub thermal: Thermal,
    pub warnings: Vec<Caveat>,
    pub points: Vec<Point>,
}
