//! How far the weather has served the daylight rows of some logs.

use vipv_inputs::weather::NotCovered;
use vipv_model::caveat::Caveat;

#[derive(Default)]
pub struct WeatherGaps {
    pub daylight_rows: u64,
    pub rows_without: u64,
    first: Option<NotCovered>,
}

impl WeatherGaps {
    pub fn add(&mut self, gap: NotCovered) {
        self.rows_without += 1;
        self.first.get_or_insert(gap);
    }

    pub fn caveat(&self) -> Option<Caveat> {
        self.first.as_ref().map(|gap| Caveat::RowsWithoutWeather {
            rows: self.rows_without,
            daylight_rows: self.daylight_rows,
            first_gap: gap.to_string(),
        })
    }
}
