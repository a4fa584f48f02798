//! Weather files and routes, as other programs write them.

pub mod route;
pub mod weather;
