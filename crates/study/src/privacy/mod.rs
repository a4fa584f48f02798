//! Results that can be published. A secret `key` gives the pseudonyms, and moves the `zones` in which rows lose their place.

mod key;
mod results;
mod zones;

use vipv_log::record::flag::{self, Reason, Subject};
use vipv_log::record::{Column, Row};

pub use self::key::Key;
pub use self::zones::Zones;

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

fn tells_of_the_place(word: &str) -> bool {
    let of_pose = [Subject::Gps, Subject::Compass, Subject::Heading, Subject::Prediction];
    !word.starts_with("corrected:") && flag::parse(word).is_none_or(|(subject, _)| of_pose.contains(&subject))
}

/// A row with no sure position may lie anywhere, and loses the same.
pub fn hide_place(row: &mut Row, zones: &Zones) {
    if row.position().is_some_and(|position| !zones.hold(position)) {
        return;
    }
    for &column in Column::ALL.iter().filter(|column| !KEPT_NEAR_STOPS.contains(column)) {
        row.set(column, None);
    }
    row.heading_source = None;
    row.flags = row.flags().filter(|word| !tells_of_the_place(word)).collect::<Vec<_>>().join(" ");
    row.flag(Subject::Gps, Reason::Private);
}

/// The run is in the names of the logs' files, and the model in those on the stick.
pub fn hide_names(row: &mut Row, key: &Key) {
    row.vehicle = key.pseudonym("car", &row.vehicle);
    row.run = key.pseudonym("run", &row.run);
    row.model.clear();
}
