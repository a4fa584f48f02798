//! The sun's position, the clear sky, and how light on the roof spreads over the car's sides.

mod light;
mod sun;

pub use light::{Light, cloudy_sky_wm2};
pub use sun::Sun;
