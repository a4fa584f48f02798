//! The service's estimator, run over the rows of a log.

use vipv_log::record::flag::Reason;
use vipv_log::record::{Column, Row};
use vipv_log::units::angle::Bearing;
use vipv_log::units::position::Declination;
use vipv_log::units::time::Utc;

use super::estimate::Heading;
use super::{Estimator, Fix};

/// A log does not say how old its fix was at the tick.
const FIX_AGE_SD_S: f64 = 0.4;

pub const COLUMNS: [Column; 7] =
    [Column::Lat, Column::Lon, Column::Speed, Column::Course, Column::MagX, Column::MagY, Column::MagZ];

#[derive(Default)]
pub struct Replay {
    pub(super) estimator: Estimator,
    declination: Declination,
    last: Option<(Row, Utc)>,
}

#[derive(Default)]
pub struct Replayed {
    pub heading: Option<Heading>,
    /// The car is carried or reverses, so its course is nothing to calibrate by.
    pub is_against_nose: bool,
    pub doubt_of_fix: Option<Reason>,
}

impl Replay {
    pub fn row(&mut self, row: &Row) -> Replayed {
        let Some(time) = row.time else { return Replayed::default() };
        let before = self.last.replace((row.clone(), time));
        let goes_on = |(before, then): &(Row, Utc)| {
            before.vehicle == row.vehicle && before.run == row.run && *then < time
        };
        if let Some((before, _)) = before.as_ref().filter(|before| !goes_on(before)) {
            let memory =
                Some(std::mem::take(&mut self.estimator.memory)).filter(|_| before.vehicle == row.vehicle);
            self.estimator = Estimator::new(memory.unwrap_or_default(), 0.0);
        }
        self.estimator.declination_deg = self.declination.at(row.position(), row.time);
        // A logger that ticks faster than its receiver writes each fix several times.
        let repeats = before.is_some_and(|(before, _)| {
            [Column::Speed, Column::Course].iter().all(|&column| before.get(column) == row.get(column))
        }) && self.estimator.age_of_fix(time.seconds()) < 0.9;
        let field_ut =
            row.field_ut().filter(|field| *field != [0.0; 3] && field.iter().all(|axis| axis.abs() < 1e4));
        let fix = row.position().filter(|_| !repeats).map(|position| Fix {
            at_s: time.seconds(),
            at_sd_s: FIX_AGE_SD_S,
            position,
            speed_mps: row.get(Column::Speed),
            course: row.bearing(Column::Course),
            field_ut,
        });
        fix.inspect(|fix| self.estimator.take(*fix));
        let heading = self.estimator.at(time.seconds(), field_ut).heading;
        let is_against = |(heading, course): (Heading, Bearing)| {
            heading.is_carried || course.turn_from(heading.bearing).abs() > 90.0
        };
        let is_against_nose = heading.zip(row.bearing(Column::Course)).is_some_and(is_against);
        Replayed { heading, is_against_nose, doubt_of_fix: fix.and(self.estimator.doubt_of_fix()) }
    }
}
