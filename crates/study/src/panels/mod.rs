//! A vehicle's panels, and what they make of the light.

mod array;
mod power;

pub use self::array::{Array, Battery, PCT_PER_KELVIN, Panel};
pub use self::power::{Moment, STAGES, Yield, delivered_share};
