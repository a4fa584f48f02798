//! The stick: copying logs to it, what the logger leaves there for the technician, and what it takes from there.

mod car_files;
pub mod copiers;
mod day_reports;
pub mod diagnosis_files;
mod duplicate_names;
mod fetch;
mod fleet_page;
mod inbox;
pub mod map_files;
mod model_copies;
mod notepad;
mod notes_file;
mod offered_model;
mod reports;
mod status_files;
mod template;
mod weather_files;
mod year;

pub use self::inbox::{Inbox, StickMemory};
pub use self::reports::Reporter;
pub use self::status_files::StatusFiles;
