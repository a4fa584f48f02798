//! x
mod angle;
pub mod elm;
mod geo;
mod protocol;
pub mod record;
mod sky;
mod utc;
