//! The table of devices. Each driver describes its own, and the sampler, the status and `vipv check` go by that.

use std::time::Duration;

use vipv_log::record::flag::Subject;
use vipv_log::record::{Column, Row};

use super::{Ports, Post, Task};
use crate::config::Config;

macro_rules! devices {
    ($($variant:ident $driver:ident,)*) => {
        /// A port or chip with its own task.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Device {
            $($variant,)*
        }

        impl Device {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            pub fn description(self) -> &'static Description {
                [$(&super::$driver::DESCRIPTION,)*][self as usize]
            }
        }
    };
}

devices! {
    Irradiance irradiance,
    Wind wind,
    Gps gps,
    Compass magnetometer,
}

pub struct Description {
    /// Its word in `flags`, the status and `vipv check`.
    pub subject: Subject,
    /// The sensors that this configuration has on it: none if it is not fitted.
    pub sensors: fn(&Config) -> Vec<Subject>,
    /// For a plain sensor, the columns that take its [`Values`](super::readings::Values) as they are.
    /// Any other has none, and code of its own in the sampler.
    pub columns: &'static [Column],
    /// For how long a value is carried into later rows.
    pub lasts: Duration,
    /// One sensor's cells of a row, for a person.
    pub in_words: fn(Subject, &Row) -> Option<String>,
    /// Never ends, and is started afresh if it panics. `None` if the device is not fitted.
    pub task: fn(&Config, &Ports, Post) -> Option<Task>,
}

impl Device {
    pub fn name(self) -> &'static str {
        self.description().subject.word()
    }

    pub fn sensors(self, config: &Config) -> Vec<Subject> {
        (self.description().sensors)(config)
    }

    pub fn fitted(config: &Config) -> impl Iterator<Item = Self> {
        Self::ALL.iter().copied().filter(|device| !device.sensors(config).is_empty())
    }

    pub fn lasts(self) -> Duration {
        self.description().lasts
    }

    pub fn is_plain(self) -> bool {
        !self.description().columns.is_empty()
    }
}

/// Cells with their units and decimals. Without the first there is no reading.
pub fn listed(row: &Row, cells: &[(Column, &str, usize)]) -> Option<String> {
    row.get(cells.first()?.0)?;
    let in_words = |&(column, unit, decimals)| Some(format!("{:.decimals$} {unit}", row.get(column)?));
    Some(cells.iter().filter_map(in_words).collect::<Vec<_>>().join(", "))
}
