//! What the logger has seen across its runs, for timing its training and knowing a covered roof.

use serde::{Deserialize, Serialize};
use vipv_log::record::{Column, Row};
use vipv_log::units::time::Utc;
use vipv_model::health::RoofWatch;
use vipv_model::usable::{row_weight, usable_sides};

use crate::storage::state::Document;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Experience {
    /// Seconds of driving in daylight; parking counts for a thirtieth.
    pub daylight_s: f64,
    pub last_parked_in_the_dark: Option<Utc>,
    /// Snow outlasts a restart.
    #[serde(default)]
    pub roof: RoofWatch,
}

impl Document for Experience {
    const FILE: &str = "experience.json";
}

impl Experience {
    pub fn learn_from(&mut self, row: &Row, seconds: f64) {
        let is_usable = row.get(Column::LeftPred).is_some() && usable_sides(row).iter().any(Option::is_some);
        if is_usable && row.get(Column::SunElevation).is_some_and(|sun| sun > 0.0) {
            self.daylight_s += row_weight(row, seconds).min(seconds);
        }
    }
}
