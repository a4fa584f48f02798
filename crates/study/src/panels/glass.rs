//! What a panel's glass reflects and absorbs of the beam, after De Soto, Klein and Beckman (2006).

use std::sync::LazyLock;

const REFRACTIVE_INDEX: f64 = 1.526;
/// A thickness of 2 mm, times an extinction of 4 per metre.
const OPTICAL_DEPTH: f64 = 0.008;

static HEAD_ON: LazyLock<f64> = LazyLock::new(|| transmittance(1.0));

/// By Snell, Fresnel and Bouguer.
fn transmittance(cos_incidence: f64) -> f64 {
    let cos_inside = (1.0 - (1.0 - cos_incidence * cos_incidence) / REFRACTIVE_INDEX.powi(2)).sqrt();
    let reflectance = |a: f64, b: f64| ((a - REFRACTIVE_INDEX * b) / (a + REFRACTIVE_INDEX * b)).powi(2);
    let unpolarised = 0.5 * (reflectance(cos_incidence, cos_inside) + reflectance(cos_inside, cos_incidence));
    (1.0 - unpolarised) * (-OPTICAL_DEPTH / cos_inside).exp()
}

/// What enters, over what would enter head on.
pub fn incidence_angle_modifier(cos_incidence: f64) -> f64 {
    transmittance(cos_incidence) / *HEAD_ON
}
