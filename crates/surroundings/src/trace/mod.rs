//! Rays through the blocks. `placement` finds where the car can stand, `spoke` looks in one direction,
//! `view` gathers the spokes of a place, and `light` works out what they let through.

mod height_error;
mod light;
mod neighbourhood;
mod placement;
mod spoke;
mod view;

pub use self::height_error::HeightScales;
pub use self::light::{ByFacing, MapLight, Optics, Thinning};
pub use self::neighbourhood::{Neighbourhood, REACH_CELLS};
pub use self::placement::{EYES, Placement, is_free};
pub use self::spoke::{BINS, bin_of};
pub use self::view::{Level, SPOKES, SkyView, Viewpoint, spoke_direction};
