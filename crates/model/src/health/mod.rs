//! The one judge of the sensors' health, by vehicle, sensor and day. The status, the reports and training all ask it.
//!
//! `survey` keeps a little of each day, `search` finds the `cause` that the `sunshine` and the `levels` bear out,
//! and `judge` puts that, the flags and the missing days into findings. `roof` sees snow row by row.

mod cause;
mod evidence;
mod fault;
mod finding;
mod judge;
mod levels;
mod outages;
mod roof;
mod sample;
mod search;
mod sunshine;
mod survey;
#[cfg(test)]
mod tests;

pub use finding::{Finding, Kind, Level};
pub use judge::{Health, WEEK_DAYS};
pub use outages::missing_logs;
pub use roof::RoofWatch;
pub use survey::{Day, Days, Survey, VehicleSurvey};
