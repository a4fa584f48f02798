//! What the commands work out from logs and a model: energy, scores, pages and exports.

mod by_vehicle;
pub mod downloads;
pub mod evaluate;
pub mod export;
pub mod forecast;
pub mod panels;
pub mod paper;
pub mod privacy;
pub mod regression;
pub mod report;
pub mod shade;
pub mod stats;
mod toml_file;
mod weather_gaps;
pub mod year;

#[cfg(test)]
mod testing;
