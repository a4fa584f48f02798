//! The sun's position, the clear sky, and how light on the roof spreads over the car's sides.

mod light;
mod sun;

pub use light::{GREATEST_WM2, Light, PLAUSIBLE_WM2, clear_sky_wm2, cloudy_sky_wm2};
pub use sun::Sun;
