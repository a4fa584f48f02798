//! A vehicle's panels, and what they make of the light. `forecast` and `year` share all of it.

mod array;
mod glass;
mod losses;
mod power;
mod prices;

#[cfg(test)]
mod tests;

pub use self::array::{Array, Battery, Panel};
pub use self::losses::Losses;
pub use self::power::{DEFAULT_AIR_C, Installation, PanelPower, PowerModel, Stages};
pub use self::prices::{Engine, Prices};
