//! What the logger has seen across its runs, for judging its sensors and timing its training.

use serde::{Deserialize, Serialize};
use vipv_log::record::{Column, Row, Side};
use vipv_log::units::time::Utc;
use vipv_model::health::{Agreement, RoofWatch};
use vipv_model::usable::{row_weight, usable_sides};

use crate::storage::state::Document;

/// The sensors are judged by about this many seconds of driving in daylight.
const JUDGED_ON_S: f64 = 3600.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Experience {
    /// Seconds of driving in daylight; parking counts for a thirtieth.
    pub daylight_s: f64,
    pub last_parked_in_the_dark: Option<Utc>,
    pub agreement: Agreement,
    /// Snow outlasts a restart.
    #[serde(default)]
    pub roof: RoofWatch,
}

impl Document for Experience {
    const FILE: &str = "experience.json";
}

impl Experience {
    pub fn learn_from(&mut self, row: &Row, seconds: f64) {
        let [Some(left), Some(right), Some(back)] =
            Side::ALL.map(|side| row.get(side.prediction_columns()[0]))
        else {
            return;
        };
        if usable_sides(row).iter().any(Option::is_some)
            && row.get(Column::SunElevation).is_some_and(|sun| sun > 0.0)
        {
            let weight = row_weight(row, seconds).min(seconds);
            self.daylight_s += weight;
            self.agreement.add(row, [left, right, back], weight);
            self.agreement.forget_beyond(JUDGED_ON_S);
        }
    }
}
