//! From the open sky to the battery, for a panel of any tilt and direction.

use vipv_inputs::weather::Sky;
use vipv_log::record::Surface;
use vipv_log::sky::{Light, Sun};
use vipv_model::shade::{BeamSplit, Exposure, ShadeModel};
use vipv_model::skyline::{Direction, Site};
use vipv_model::thermal::Thermal;

use crate::panels::{Array, Panel};

/// The power at 25 C in an open field; then after shade, reflection, heat, and the panel's losses.
pub const STAGES: usize = 5;
/// Glass, 2 mm thick with an extinction of 4 per metre.
const REFRACTIVE_INDEX: f64 = 1.526;
const ABSORPTION: f64 = 0.008;

/// One panel at one instant.
#[derive(Clone, Copy, Debug, Default)]
pub struct Yield {
    pub open_field_wm2: f64,
    pub wm2: f64,
    pub doubt_wm2: f64,
    pub unchecked_wm2: f64,
    pub watts: [f64; STAGES],
}

/// The car and the sky at one instant.
pub struct Moment<'a> {
    pub site: Site,
    pub sun: &'a Sun,
    pub sky: &'a Sky,
    pub air_c: f64,
    pub speed_mps: f64,
}

/// By Fresnel and Bouguer.
fn transmitted(cos: f64) -> f64 {
    let inside = (1.0 - (1.0 - cos * cos) / REFRACTIVE_INDEX.powi(2)).sqrt();
    let reflected = |a: f64, b: f64| ((a - REFRACTIVE_INDEX * b) / (a + REFRACTIVE_INDEX * b)).powi(2);
    (1.0 - 0.5 * (reflected(cos, inside) + reflected(inside, cos))) * (-ABSORPTION / inside).exp()
}

impl Moment<'_> {
    /// A parked car still has a breath of wind. In town it has about half of what a weather mast has.
    pub fn wind_mps(&self, is_open_field: bool) -> f64 {
        self.speed_mps
            .hypot(self.sky.wind_mps.map_or(0.0, |wind| wind * if is_open_field { 1.0 } else { 0.5 }))
            .max(1.0)
    }

    /// Fills one yield for each panel. Returns how well the site is known, from 0 to 1.
    /// Without an outlook the car is in an open field.
    pub fn shine(
        &self,
        panels: &[Panel],
        outlook: Option<&ShadeModel>,
        thermal: &Thermal,
        yields: &mut [Yield],
    ) -> f64 {
        let Self { site, sun, sky, .. } = self;
        let (open, wind_mps) =
            (Light::of(sky.global_wm2, sky.diffuse_wm2, sun), self.wind_mps(outlook.is_none()));
        let seen = outlook.map(|outlook| {
            let light = outlook.open_light(
                &BeamSplit::of(&open, sky.diffuse_wm2.is_some(), sky.step_s, sun),
                sun.cos_zenith as f32,
            );
            (outlook, light, outlook.skyline.view(site), outlook.skyline.familiarity(site))
        });
        let head_on = transmitted(1.0);
        for (panel, result) in panels.iter().zip(yields) {
            let ((level, up), facing_deg) =
                (panel.tilt_deg.to_radians().sin_cos(), f64::from(site.heading_deg) + panel.direction_deg);
            let incidence = (up * sun.cos_zenith
                + level * sun.sin_zenith * (sun.azimuth.degrees() - facing_deg).to_radians().cos())
            .clamp(0.0, 1.0);
            let open_field_wm2 = open.on_plane(up, incidence);
            let (wm2, direct_wm2, doubt_wm2, unchecked_wm2) = match &seen {
                None => (open_field_wm2, open.beam_on(incidence), 0.0, 0.0),
                Some((outlook, light, view, familiarity)) => {
                    let exposure = Exposure::of_plane(
                        view,
                        up as f32,
                        Direction::of(facing_deg as f32),
                        panel.plane().nearest_sensor == Surface::Back,
                        incidence as f32,
                    );
                    let wm2 = outlook.estimate(&exposure, site, *light, *familiarity);
                    (
                        wm2.value,
                        f64::from(exposure.direct_wm2(*light)).min(wm2.value),
                        wm2.sigma,
                        wm2.unmeasured,
                    )
                }
            };
            let entering_wm2 = if direct_wm2 > 0.0 {
                wm2 - direct_wm2 * (1.0 - transmitted(incidence) / head_on)
            } else {
                wm2
            };
            let warm = (1.0
                + panel.temperature_pct_per_k / 100.0 * (thermal.cell_c(wm2, self.air_c, wind_mps) - 25.0))
                .max(0.0);
            let stages = [
                open_field_wm2,
                wm2,
                entering_wm2,
                entering_wm2 * warm,
                entering_wm2 * warm * (1.0 - panel.losses_pct / 100.0),
            ];
            *result = Yield {
                open_field_wm2,
                wm2,
                doubt_wm2,
                unchecked_wm2,
                watts: stages.map(|wm2| wm2 * panel.area_m2 * panel.efficiency),
            };
        }
        seen.map_or(1.0, |(.., familiarity)| familiarity.place.min(familiarity.sun).into())
    }
}

/// The share of the panels' power that reaches the battery. A parked car sleeps until there is more than it draws.
pub fn delivered_share(array: &Array, yields: &[Yield], parked: bool) -> f64 {
    let watts: f64 = yields.iter().map(|one| one.watts[STAGES - 1]).sum();
    (array.converter_efficiency - if parked { array.draw_w / watts.max(1e-9) } else { 0.0 }).max(0.0)
}
