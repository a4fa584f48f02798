//! A forecast's steps, added up, and the band of their total.

use vipv_log::record::Surface;
use vipv_log::units::durations::HOUR_S;
use vipv_model::chain::{Chain, PlaneLight};
use vipv_model::shade::{Estimate, SpellEstimate};

use crate::panels::{Array, PanelPower};

#[derive(Default)]
pub struct Sums {
    /// On the roof, left, right and back.
    pub light_wh_m2: [f64; 4],
    pub open_field_wh_m2: [f64; 4],
    pub panel_wh: Vec<f64>,
    /// For each panel, the sensor that it counts for.
    surfaces: Vec<Surface>,
    driving_wh: Estimate,
    parked_wh: Estimate,
    seconds: f64,
    known_s: f64,
    pub daylight_s: f64,
}

impl Sums {
    pub fn new(array: &Array) -> Self {
        let surfaces: Vec<_> = array.panels.iter().map(|panel| panel.plane().nearest_sensor).collect();
        Self { panel_wh: vec![0.0; surfaces.len()], surfaces, ..Self::default() }
    }

    pub fn add_light(&mut self, lights: &[PlaneLight; 4], seconds: f64) {
        for (surface, light) in lights.iter().enumerate() {
            self.light_wh_m2[surface] += light.wm2.value * seconds / HOUR_S;
            self.open_field_wh_m2[surface] += light.wm2.open_field * seconds / HOUR_S;
        }
    }

    pub fn add_energy(&mut self, powers: &[PanelPower], parked: bool, seconds: f64) {
        let spell_wh = if parked { &mut self.parked_wh } else { &mut self.driving_wh };
        for (power, panel_wh) in powers.iter().zip(&mut self.panel_wh) {
            let wh = power.delivered_w.scaled(seconds / HOUR_S);
            *panel_wh += wh.value;
            *spell_wh += wh;
        }
    }

    pub fn add_time(&mut self, is_known: bool, seconds: f64) {
        self.seconds += seconds;
        self.known_s += if is_known { seconds } else { 0.0 };
    }

    pub fn known_share(&self) -> f64 {
        if self.seconds > 0.0 { self.known_s / self.seconds } else { 1.0 }
    }

    pub fn surface_wh(&self) -> [f64; 4] {
        let mut sums = [0.0; 4];
        self.surfaces.iter().zip(&self.panel_wh).for_each(|(surface, wh)| sums[*surface as usize] += wh);
        sums
    }

    pub fn total_wh(&self) -> f64 {
        self.surface_wh().iter().sum()
    }

    /// The drives and the stops have a band each. Their ends are added, as if they erred together.
    pub fn band_wh(&self, chain: &Chain) -> Option<[f64; 2]> {
        let known = self.known_share();
        if chain.is_roof_given() {
            let [roof_wh, ..] = self.surface_wh();
            return Some(
                chain.band_factors(known)?.map(|ratio| roof_wh + (self.total_wh() - roof_wh) * ratio),
            );
        }
        let band = |parked: bool, estimate: Estimate| {
            chain.band(
                &SpellEstimate { parked, estimate: estimate.over_daylight(self.daylight_s / HOUR_S) },
                known,
            )
        };
        let [drives, stops] = [band(false, self.driving_wh)?, band(true, self.parked_wh)?];
        Some([drives[0] + stops[0], drives[1] + stops[1]])
            .filter(|_| chain.has_band() || self.total_wh() > 0.0)
    }
}
