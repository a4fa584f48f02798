//! The chain's last links: from the light on each panel to the battery.

use serde::{Deserialize, Serialize};
use vipv_model::chain::{Plane, PlaneLight, Scene};
use vipv_model::shade::Estimate;
use vipv_model::thermal::Thermal;

use super::array::{Array, Panel};
use super::glass::incidence_angle_modifier;
use super::losses::Losses;

/// Where neither the user nor the weather gives one.
pub const DEFAULT_AIR_C: f64 = 20.0;
/// A panel's efficiency is stated for this cell temperature.
const RATED_CELL_C: f64 = 25.0;

/// The panels, and what is assumed of them.
#[derive(Clone, Debug)]
pub struct Installation {
    pub array: Array,
    pub losses: Losses,
    /// In place of the weather's.
    pub air_c: Option<f64>,
}

/// Power, or energy, after each stage on the way from an open field at the rated efficiency.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Stages {
    pub open_field: f64,
    pub after_shade: f64,
    pub after_reflection: f64,
    pub after_heat: f64,
}

impl Stages {
    pub fn add(&mut self, other: Self, factor: f64) {
        self.open_field += factor * other.open_field;
        self.after_shade += factor * other.after_shade;
        self.after_reflection += factor * other.after_reflection;
        self.after_heat += factor * other.after_heat;
    }
}

/// One panel at one instant.
#[derive(Clone, Copy, Debug, Default)]
pub struct PanelPower {
    pub light: PlaneLight,
    pub stages_w: Stages,
    /// After all the losses that are counted.
    pub delivered_w: Estimate,
}

pub struct PowerModel<'a> {
    installation: &'a Installation,
    thermal: Thermal,
    planes: Vec<Plane>,
    powers: Vec<PanelPower>,
}

impl<'a> PowerModel<'a> {
    pub fn new(installation: &'a Installation, thermal: Thermal) -> Self {
        let planes = installation.array.panels.iter().map(Panel::plane).collect();
        Self { installation, thermal, planes, powers: Vec::new() }
    }

    /// One for each panel.
    pub fn powers(&mut self, scene: &Scene) -> &[PanelPower] {
        let Installation { array, losses, air_c } = self.installation;
        let air_c = air_c.or(scene.sky.air_c).unwrap_or(DEFAULT_AIR_C);
        let wind_mps = scene.wind_mps();
        self.powers.clear();
        for (panel, plane) in array.panels.iter().zip(&self.planes) {
            let light = scene.light_on(plane);
            let cell_c = |wm2| self.thermal.cell_c(wm2, air_c, wind_mps);
            self.powers.push(at_panel(panel, light, cell_c, *losses));
        }
        if *losses == Losses::All {
            take_converter_loss_and_draw(array, &mut self.powers, scene.car.parked);
        }
        &self.powers
    }
}

/// `cell_c` gives the cells' temperature under some light.
fn at_panel(panel: &Panel, light: PlaneLight, cell_c: impl Fn(f64) -> f64, losses: Losses) -> PanelPower {
    let counts_all = losses == Losses::All;
    let is_reflected = counts_all && light.cos_incidence > 0.0;
    let reflected_share =
        if is_reflected { 1.0 - incidence_angle_modifier(light.cos_incidence) } else { 0.0 };
    let dirt_and_wiring_factor = if counts_all { 1.0 - panel.losses_pct / 100.0 } else { 1.0 };
    let rated_m2 = panel.area_m2 * panel.efficiency;
    let stages_w = |wm2: f64, direct_wm2: f64| {
        let after_reflection = rated_m2 * (wm2 - reflected_share * direct_wm2);
        let heat_factor = (1.0 + panel.temperature_pct_per_k / 100.0 * (cell_c(wm2) - RATED_CELL_C)).max(0.0);
        Stages {
            open_field: rated_m2 * light.wm2.open_field,
            after_shade: rated_m2 * wm2,
            after_reflection,
            after_heat: after_reflection * heat_factor,
        }
    };
    let w_per_wm2 = |stages_w: Stages, wm2: f64| {
        if wm2 > 0.0 { stages_w.after_heat * dirt_and_wiring_factor / wm2 } else { 0.0 }
    };

    let shaded = stages_w(light.wm2.value, light.direct_wm2);
    let in_the_open = stages_w(light.wm2.open_field, light.open_field_direct_wm2);
    let delivered_w = light
        .wm2
        .scaled_apart(w_per_wm2(shaded, light.wm2.value), w_per_wm2(in_the_open, light.wm2.open_field));
    PanelPower { light, stages_w: shaded, delivered_w }
}

/// A parked car sleeps until there is more power than it draws. The draw does not make the light more certain,
/// so it leaves the errors as they are.
fn take_converter_loss_and_draw(array: &Array, powers: &mut [PanelPower], parked: bool) {
    powers
        .iter_mut()
        .for_each(|power| power.delivered_w = power.delivered_w.scaled(array.converter_efficiency));
    if !parked {
        return;
    }
    let kept = |of: fn(&Estimate) -> f64| {
        let converted_w: f64 = powers.iter().map(|power| of(&power.delivered_w)).sum();
        if converted_w > array.draw_w { 1.0 - array.draw_w / converted_w } else { 0.0 }
    };
    let kept_here = kept(|watts| watts.value);
    let kept_in_the_open = kept(|watts| watts.open_field);
    for power in powers {
        let Estimate { value, sigma, unmeasured_reach, .. } = power.delivered_w;
        let kept = power.delivered_w.scaled_apart(kept_here, kept_in_the_open);
        power.delivered_w = Estimate { sigma, unmeasured_reach, standby_draw: value - kept.value, ..kept };
    }
}
