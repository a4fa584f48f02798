//! A sample without fine weather, as the level sees it.

use crate::skyline::learn::sample::Sample;
use crate::skyline::sky::{ClearSky, Posterior};

pub struct Row<'a> {
    pub sample: &'a Sample,
    pub posterior: &'a mut Posterior,
    pub cos_zenith: f32,
    pub clear: ClearSky,
    /// The diffuse light on the roof.
    pub arrived_wm2: f32,
}

impl Row<'_> {
    /// The beam over a clear sky's.
    pub fn beam_clearness(&self) -> f32 {
        self.posterior.light.beam_wm2 / self.clear.beam_wm2
    }
}
