//! Checks on the measurements. They flag, and never change a value.

use vipv_log::record::flag::{Reason, Subject};
use vipv_log::record::light_check::{LightCheck, Streak};
use vipv_log::record::{Column, Row};

const GREATEST_WIND_MPS: f64 = 75.0;
const FIELD_STUCK_S: f64 = 60.0;
#[derive(Default)]
pub struct Quality {
    pub light: LightCheck,
    field: Streak<[f64; 3]>,
}

impl Quality {
    /// The field, unless the chip only repeats itself.
    pub fn live_field(&mut self, row: &mut Row, now_s: f64) -> Option<[f64; 3]> {
        let field = row.field_ut()?;
        let is_stuck = self.field.seconds(field, now_s) >= FIELD_STUCK_S;
        if is_stuck {
            row.flag(Subject::Compass, Reason::Stuck);
        }
        // A chip that has never measured holds zeros.
        (!is_stuck && field != [0.0; 3]).then_some(field)
    }
}

pub fn check_wind(row: &mut Row) {
    if row.get(Column::WindSpeed).is_some_and(|speed| speed > GREATEST_WIND_MPS) {
        row.flag(Subject::Wind, Reason::Range);
    }
}
