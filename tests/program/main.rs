//! The real program, run as its users run it.
#![cfg(target_os = "linux")]
#![allow(clippy::unwrap_used)]

mod analysis;
mod at_the_car;
mod caveats;
mod corrections;
mod device_faults;
mod diagnosis;
mod field_data;
mod gps_captures;
mod gpsd;
mod harness;
mod log_cases;
mod map_training;
mod maps;
mod months;
mod mounts;
mod outputs;
mod paper;
mod pinned;
mod plug_and_play;
mod private;
mod released;
mod roof_only;
mod round;
mod round_at_the_car;
mod routes;
mod saved_files;
mod service;
mod shared_stick;
mod skyline;
mod stats;
mod stick;
mod town;
mod weather;
mod weather_cases;
mod weather_faults;
mod weather_places;
mod year;
mod year_cases;
