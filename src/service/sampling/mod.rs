//! From the devices' readings to rows. Nothing here waits, or touches a file.

mod clock;
mod quality;
pub(super) mod row_loop;
pub mod sampler;
pub(super) mod sidecar;
mod wind;
