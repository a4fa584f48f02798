//! Results that can be published. A secret `key` gives the pseudonyms, and moves the `zones` in which rows lose their place.

mod key;
mod results;
mod zones;

use vipv_log::record::derived::RUN_PSEUDONYM;
use vipv_log::record::flag::{self, Reason, Subject};
use vipv_log::record::{Column, Logs, ReadError, Row, Surface};

pub use self::key::Key;
use self::zones::Zones;

/// All else tells where the car is, or which way and how far it goes from the zone's edge.
const KEPT_NEAR_STOPS: [Column; 14] = {
    use Column::*;
    [
        Boot,
        Seq,
        Uptime,
        StandsFor,
        Roof,
        Left,
        Right,
        Back,
        RoofTemp,
        LeftTemp,
        RightTemp,
        BackTemp,
        AirTemp,
        TrueWindSpeed,
    ]
};

/// For the rows of an export.
pub struct Privacy {
    key: Key,
    zones: Zones,
}

/// A word that we do not know may be anyone's note, and goes too.
fn keep_flags(row: &mut Row, is_kept: impl Fn(Subject) -> bool) {
    let is_correction = |word: &str| Surface::ALL.map(flag::corrected).contains(&word);
    let kept = row
        .flags()
        .filter(|word| is_correction(word) || flag::parse(word).is_some_and(|(subject, _)| is_kept(subject)));
    row.flags = kept.collect::<Vec<_>>().join(" ");
}

impl Privacy {
    /// The stops of all these logs count, whichever of their rows are exported.
    pub fn of(logs: &Logs, key: Key) -> Result<Self, ReadError> {
        Ok(Self { zones: Zones::of(logs, &key)?, key })
    }

    /// A row with no sure position may lie anywhere, and loses the same.
    pub fn hide_place(&self, row: &mut Row) {
        if row.position().is_some_and(|position| !self.zones.hold(position)) {
            return;
        }
        for &column in Column::ALL.iter().filter(|column| !KEPT_NEAR_STOPS.contains(column)) {
            row.set(column, None);
        }
        row.heading_source = None;
        keep_flags(row, |subject| {
            ![Subject::Gps, Subject::Compass, Subject::Heading, Subject::Prediction].contains(&subject)
        });
        row.flag(Subject::Gps, Reason::Private);
    }

    /// The run is in the names of the logs' files, and the model in those on the stick.
    pub fn hide_names(&self, row: &mut Row) {
        row.vehicle = self.key.car_pseudonym(&row.vehicle);
        row.run = self.key.pseudonym(RUN_PSEUDONYM, &row.run);
        row.model.clear();
        keep_flags(row, |_| true);
    }
}
