//! Maps of what stands around a car, and the light that they let through.
//!
//! `raster`, `street_map` and `horizon` read the files into [`layers`]. Those are painted on demand into square
//! `block`s of heights, finer near the car and coarser far from it. `trace` follows rays through the blocks.

mod block;
mod cache;
mod crs;
mod fingerprint;
mod frame;
mod horizon;
mod layers;
mod map;
mod parking;
mod plan;
mod properties;
mod raster;
mod sources;
mod street_map;
pub mod survey;
mod trace;

#[cfg(test)]
mod tests;

pub use self::layers::Description;
pub use self::map::{Coverage, Map, MapKind, SENSOR_HEIGHT_M, Skyline, Standpoint};
pub use self::parking::Spot;
pub use self::plan::Obstacle;
pub use self::properties::Properties;
pub use self::raster::{GridLayout, write_geotiff};
pub use self::sources::Sources;
pub use self::street_map::{Street, StreetKind};
pub use self::trace::{ByFacing, MapLight, Placement};
