//! Noticing snow, or anything else, on the roof sensor. The roof sees all the sky that a side sees, so in
//! any shade and at any sun height it outshines the dimmest side. Only a cover, or a roof overhead, turns that round.

use serde::{Deserialize, Serialize};
use vipv_log::record::flag::{Reason, Subject};
use vipv_log::record::{Column, Row, Side};
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use crate::usable::is_parked;

/// Differences smaller than this may be the sensors' zero error.
const MARGIN_WM2: f64 = 3.0;
/// The dimmest side over the roof. A crown over a parked car can be nearly as dark as snow, so that takes more.
const DARK_RATIO: f64 = 1.5;
const PARKED_DARK_RATIO: f64 = 2.5;
/// No carport or bridge is this long.
const DARK_FOR_M: f64 = 200.0;
const PARKED_DARK_FOR_S: f64 = 600.0;
/// After a longer gap between rows, the car may have gone from one garage to another.
const LONGEST_GAP_S: f64 = 15.0;
/// By then the car has finished creeping into its place.
const SETTLED_S: f64 = 120.0;
/// As far as a parked receiver wanders.
const STOP_M: f64 = 15.0;

/// What one row says.
#[derive(Clone, Copy, PartialEq)]
enum Sight {
    /// The roof outshines a side. `under_even_sky` rules out a low sun that reaches in under a carport.
    Open {
        under_even_sky: bool,
    },
    Dark,
    Unclear,
}

impl Sight {
    fn of(row: &Row) -> Self {
        let sides = Side::ALL.map(|side| row.get(side.surface().irradiance()));
        // Of two opposite sides, one is always turned from the sun.
        let (Some(roof), [Some(left), Some(right), back]) = (row.get(Column::Roof), sides) else {
            return Self::Unclear;
        };
        let roof = roof.max(0.0);
        let back = back.unwrap_or(left);
        let dimmest = left.min(right).min(back).max(0.0);
        let brightest = left.max(right).max(back);
        if dimmest > roof * if is_parked(row) { PARKED_DARK_RATIO } else { DARK_RATIO } + MARGIN_WM2 {
            Self::Dark
        } else if roof > dimmest + MARGIN_WM2 {
            Self::Open { under_even_sky: (brightest..5.0 * dimmest).contains(&roof) }
        } else {
            Self::Unclear
        }
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Stop {
    position: Position,
    since: Utc,
    /// The roof has seen the sky here, so nothing is built over the place.
    is_open: bool,
}

/// Rows in which the roof is dark, one after the other.
#[derive(Clone, Copy, Debug)]
struct Darkness {
    since: Utc,
    latest: Utc,
    /// Where the rows began to follow each other closely.
    from: Position,
}

/// Follows one vehicle. A dark roof is taken for covered if it stays dark while
/// the car drives on, or if it goes dark at a stop where it has seen the sky.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct RoofWatch {
    is_covered: bool,
    stop: Option<Stop>,
    #[serde(skip)]
    darkness: Option<Darkness>,
    #[serde(skip)]
    seen: Seen,
}

/// Counts of rows.
#[derive(Clone, Copy, Debug, Default)]
struct Seen {
    open: u64,
    dark: u64,
}

impl RoofWatch {
    /// Takes the next row, and flags it if the roof sensor is covered.
    pub fn check(&mut self, row: &mut Row) {
        if self.finds_covered(row) {
            row.flag(Subject::Roof, Reason::Covered);
        }
    }

    /// Takes the next row. At night there is no light to miss, and no row counts as covered.
    pub fn finds_covered(&mut self, row: &Row) -> bool {
        let is_night = row.get(Column::SunElevation).is_some_and(|elevation| elevation < 0.0);
        let sight = if is_night { Sight::Unclear } else { Sight::of(row) };
        if let Some((time, position)) = row.time.zip(row.position()) {
            self.follow_stop(row, sight, time, position);
            self.follow_darkness(sight, time, position);
        }
        match sight {
            Sight::Open { .. } => (self.is_covered, self.seen.open) = (false, self.seen.open + 1),
            Sight::Dark => self.seen.dark += 1,
            Sight::Unclear => {}
        }
        self.is_covered && !is_night && row.get(Column::Roof).is_some()
    }

    /// The roof was dark and never open, yet the car never left: a cover cannot be told from a carport.
    pub fn is_undecided(&self) -> bool {
        !self.is_covered && self.seen.open == 0 && self.seen.dark >= 10
    }

    fn follow_stop(&mut self, row: &Row, sight: Sight, time: Utc, position: Position) {
        let is_moving = row.get(Column::Speed).is_some() && !is_parked(row);
        let same =
            |stop: &Stop| !is_moving && stop.since <= time && stop.position.metres_to(position) < STOP_M;
        let stop = self.stop.filter(same).unwrap_or(Stop { position, since: time, is_open: false });
        let sees_sky =
            sight == Sight::Open { under_even_sky: true } && time.seconds_since(stop.since) >= SETTLED_S;
        self.stop = Some(Stop { is_open: stop.is_open || sees_sky, ..stop });
    }

    fn follow_darkness(&mut self, sight: Sight, time: Utc, position: Position) {
        let before = self.darkness.take();
        if sight != Sight::Dark {
            return;
        }
        let close =
            before.filter(|before| (0.0..=LONGEST_GAP_S).contains(&time.seconds_since(before.latest)));
        let since = before.map_or(time, |before| before.since);
        let from = close.map_or(position, |close| close.from);
        self.darkness = Some(Darkness { since, latest: time, from });
        let has_fallen =
            self.stop.is_some_and(|stop| stop.is_open) && time.seconds_since(since) >= PARKED_DARK_FOR_S;
        self.is_covered |= has_fallen || from.metres_to(position) >= DARK_FOR_M;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const OVERCAST: [f64; 4] = [100.0, 45.0, 40.0, 42.0];
    const DARK_ROOF: [f64; 4] = [4.0, 35.0, 30.0, 32.0];
    const NIGHT: [f64; 4] = [0.0; 4];

    /// Whether each stretch of seconds, speed and light ends with the roof taken for covered.
    fn covered<const N: usize>(stretches: [(u32, f64, [f64; 4]); N]) -> [bool; N] {
        let mut watch = RoofWatch::default();
        let mut time = Utc::default();
        let mut position = Position::default();
        stretches.map(|(seconds, speed_mps, light)| {
            (0..seconds).fold(false, |_, _| {
                (time, position) = (time.plus_seconds(1.0), position.moved(speed_mps, 0.0));
                let mut row = Row { time: Some(time), ..Row::default() };
                row.set_position(Some(position));
                row.set(Column::Speed, speed_mps);
                let columns = [Column::Roof, Column::Left, Column::Right, Column::Back];
                columns.into_iter().zip(light).for_each(|(column, wm2)| row.set(column, wm2));
                watch.finds_covered(&row)
            })
        })
    }

    #[test]
    fn darkness_that_travels_with_the_car_is_a_cover_until_the_sky_is_seen() {
        let stretches =
            [(3600, 0.0, DARK_ROOF), (25, 10.0, DARK_ROOF), (600, 0.0, DARK_ROOF), (1, 0.0, OVERCAST)];
        assert_eq!(covered(stretches), [false, true, true, false]);
    }

    #[test]
    fn snow_that_falls_on_a_parked_car_is_a_cover() {
        assert_eq!(
            covered([(600, 0.0, OVERCAST), (9000, 0.0, NIGHT), (700, 0.0, DARK_ROOF)]),
            [false, false, true]
        );
    }

    #[test]
    fn bridge_carport_and_low_sun_are_no_cover() {
        let low_sun = [25.0, 450.0, 20.0, 380.0];
        let sun_in_the_carport = [150.0, 600.0, 35.0, 40.0];
        let stretches = [
            (600, 0.0, OVERCAST),
            (8, 10.0, DARK_ROOF),
            (300, 10.0, low_sun),
            (20, 0.3, OVERCAST),
            (9000, 0.0, DARK_ROOF),
            (900, 0.0, sun_in_the_carport),
            (9000, 0.0, DARK_ROOF),
            (300, 10.0, NIGHT),
            (9000, 0.0, DARK_ROOF),
        ];
        assert_eq!(covered(stretches), [false; 9]);
    }
}
