//! What the weather answers for one instant: the open sky, or that no file covers it.

use std::sync::Arc;

use vipv_log::units::time::Utc;

/// The open sky at one instant.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Sky {
    pub global_wm2: f64,
    /// On the horizontal, from the file's diffuse or beam light.
    pub diffuse_wm2: Option<f64>,
    pub air_c: Option<f64>,
    pub wind_mps: Option<f64>,
    /// The length of the period, or the time between the two instants around this one.
    pub step_s: f64,
    pub is_mean: bool,
    /// To the nearest site that has a part in it; 0 if that does not say where it lies.
    pub site_km: f64,
}

#[derive(Clone, Debug, thiserror::Error)]
#[error("no weather for {}: {coverage}", time.plain())]
pub struct NotCovered {
    pub(super) time: Utc,
    pub(super) coverage: Arc<str>,
}
