//! What the estimator says of one tick.

use vipv_log::record::flag::{Reason, Subject};
use vipv_log::record::{Column, HeadingSource, Row};
use vipv_log::units::angle::Bearing;
use vipv_log::units::position::Position;

use super::DOUBTFUL_DEG;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Heading {
    pub bearing: Bearing,
    pub sd_deg: f64,
    pub source: HeadingSource,
    pub field_disturbed: bool,
    /// The car moves, and not by its own wheels.
    pub is_carried: bool,
}

impl Heading {
    pub fn is_doubtful(&self) -> bool {
        self.sd_deg > DOUBTFUL_DEG
    }

    pub fn fill(&self, row: &mut Row) {
        row.set(Column::Heading, self.bearing.degrees());
        row.set(Column::HeadingSd, self.sd_deg);
        row.heading_source = Some(self.source);
        let flags = [
            (self.field_disturbed, Subject::Compass, Reason::Disturbed),
            (self.is_doubtful(), Subject::Heading, Reason::Doubtful),
            (self.is_carried, Subject::Heading, Reason::Carried),
        ];
        flags
            .into_iter()
            .filter(|(holds, ..)| *holds)
            .for_each(|(_, subject, reason)| row.flag(subject, reason));
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Motion {
    pub speed_mps: f64,
    /// Where it goes: the nose, the tail, or wherever it is carried. `None` while it creeps or stands.
    pub towards: Option<Bearing>,
    pub turn_deg_per_s: f64,
    pub acceleration_mps2: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Estimate {
    pub heading: Option<Heading>,
    /// These two need a recent fix that is believed.
    pub position: Option<Position>,
    pub motion: Option<Motion>,
}
