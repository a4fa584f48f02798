//! One tick's measurements and what was derived from them.

use chrono::DateTime;

use super::flag::{Reason, Subject};
use super::{Column, Surface};
use crate::units::angle::Bearing;
use crate::units::position::Position;
use crate::units::time::Utc;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum TimeSource {
    Gps,
    Holdover,
    System,
    #[default]
    None,
}

impl TimeSource {
    pub const ALL: [Self; 4] = [Self::Gps, Self::Holdover, Self::System, Self::None];

    pub fn name(self) -> &'static str {
        ["gps", "holdover", "system", "none"][self as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HeadingSource {
    Gps,
    Compass,
    Held,
}

impl HeadingSource {
    pub const ALL: [Self; 3] = [Self::Gps, Self::Compass, Self::Held];

    pub fn name(self) -> &'static str {
        ["gps", "compass", "held"][self as usize]
    }
}

/// What the reader may take for granted of a row.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Origin {
    /// Its checksum holds.
    #[default]
    AsLogged,
    /// Saved again, with the logger's flags.
    Saved,
    /// Nothing has checked its sensors.
    Unchecked,
    /// The same, and its heading is to be taken from its motion.
    WithoutHeading,
}

/// One row of a log. Any cell may be empty.
#[derive(Clone, Debug)]
pub struct Row {
    #[doc(hidden)]
    pub time: Option<Utc>,
    #[doc(hidden)]
    pub time_source: Option<TimeSource>,
    #[doc(hidden)]
    pub heading_source: Option<HeadingSource>,
    #[doc(hidden)]
    pub vehicle: String,
    #[doc(hidden)]
    pub run: String,
    #[doc(hidden)]
    pub model: String,
    #[doc(hidden)]
    pub flags: String,
    /// These three are set by the reader: the time that the row stands for, and its place among the rows as given.
    #[doc(hidden)]
    pub seconds: f64,
    #[doc(hidden)]
    pub index: u64,
    #[doc(hidden)]
    pub origin: Origin,
    /// NaN stands for an empty cell.
    #[doc(hidden)]
    pub numbers: [f64; Column::ALL.len()],
}

impl Default for Row {
    fn default() -> Self {
        Self {
            time: None,
            time_source: None,
            heading_source: None,
            vehicle: String::new(),
            run: String::new(),
            model: String::new(),
            flags: String::new(),
            seconds: 0.0,
            index: 0,
            origin: Origin::default(),
            numbers: [f64::NAN; Column::ALL.len()],
        }
    }
}

impl Row {
    /// A row at this time with every other cell empty.
    pub fn at(time: DateTime<chrono::Utc>) -> Self {
        Self { time: Some(time.into()), ..Self::default() }
    }

    /// The row's time, recovered from its uptime if it was logged before the clock was trusted.
    pub fn time(&self) -> Option<DateTime<chrono::Utc>> {
        self.time.map(DateTime::from)
    }

    /// The vehicle's name; empty in a log without that column.
    pub fn vehicle(&self) -> &str {
        &self.vehicle
    }

    /// The words of the `flags` cell, such as `left:timeout`.
    pub fn flags(&self) -> impl Iterator<Item = &str> {
        self.flags.split_ascii_whitespace()
    }

    /// The number in a cell, or `None` if it is empty.
    #[inline]
    pub fn get(&self, column: Column) -> Option<f64> {
        Some(self.numbers[column as usize]).filter(|number| number.is_finite())
    }

    /// Fills a cell, or empties it with `None`.
    pub fn set(&mut self, column: Column, number: impl Into<Option<f64>>) {
        self.numbers[column as usize] = number.into().unwrap_or(f64::NAN);
    }

    /// The logger's own rows always have milliseconds, and other files seldom do. Following that lets output be joined to its input as text.
    #[doc(hidden)]
    pub fn time_text(&self) -> String {
        self.time.map_or(
            String::new(),
            |time| if self.run.is_empty() { time.shortest() } else { time.to_string() },
        )
    }

    /// The time for which its light counts in a total. A sample of a stop has more than its own.
    #[doc(hidden)]
    pub fn light_seconds(&self) -> f64 {
        self.get(Column::StandsFor).map_or(self.seconds, |seconds| seconds.clamp(0.0, 86_400.0))
    }

    /// The alarm woke the logger, and the car has not been driven since.
    #[doc(hidden)]
    pub fn is_from_a_wake(&self) -> bool {
        self.is_flagged(Subject::Power, Reason::Woke)
    }

    pub(crate) fn clear(&mut self) {
        (self.time, self.time_source, self.heading_source) = (None, None, None);
        self.numbers.fill(f64::NAN);
        for text in [&mut self.vehicle, &mut self.run, &mut self.model, &mut self.flags] {
            text.clear();
        }
    }

    /// Leaves the numbers as the log will hold them, so that a reader derives what the service did.
    #[doc(hidden)]
    pub fn round_as_logged(&mut self) {
        for (number, column) in self.numbers.iter_mut().zip(Column::ALL) {
            let scale = 10f64.powi(column.decimals() as i32);
            *number = (*number * scale).round() / scale;
        }
    }

    #[doc(hidden)]
    pub fn flag(&mut self, subject: Subject, reason: impl Into<Reason>) {
        let separator = if self.flags.is_empty() { "" } else { " " };
        self.flags.extend([separator, subject.word(), ":", reason.into().word()]);
    }

    pub(crate) fn add_flag(&mut self, flag: &str) {
        if !self.has_flag(flag) {
            self.flags.extend([if self.flags.is_empty() { "" } else { " " }, flag]);
        }
    }

    /// Asked of every row, and most have no flags.
    #[doc(hidden)]
    #[inline]
    pub fn is_flagged(&self, subject: Subject, reason: Reason) -> bool {
        !self.flags.is_empty() && self.holds_flag(subject, reason)
    }

    fn holds_flag(&self, subject: Subject, reason: Reason) -> bool {
        self.flags().any(|flag| flag.split_once(':') == Some((subject.word(), reason.word())))
    }

    #[doc(hidden)]
    pub fn has_flag(&self, flag: &str) -> bool {
        self.flags().any(|word| word == flag)
    }

    /// The irradiance, unless a flag casts doubt on it. A missing temperature does not.
    #[doc(hidden)]
    pub fn trusted(&self, surface: Surface) -> Option<f64> {
        let doubts = |flag: &str| flag.strip_prefix(surface.name()).is_some_and(|rest| rest.starts_with(':'));
        self.get(surface.irradiance()).filter(|_| !self.flags().any(doubts))
    }

    /// The number, unless it is a temperature that is flagged as out of range.
    #[doc(hidden)]
    pub fn in_range(&self, column: Column) -> Option<f64> {
        let is_out = column.name().ends_with("_c") && self.is_flagged(Subject::of(column), Reason::Range);
        self.get(column).filter(|_| !is_out)
    }

    /// Unless a flag casts doubt on it.
    #[doc(hidden)]
    pub fn position(&self) -> Option<Position> {
        let is_doubted =
            self.is_flagged(Subject::Gps, Reason::Jump) || self.is_flagged(Subject::Gps, Reason::Unconfirmed);
        Position::new(self.get(Column::Lat)?, self.get(Column::Lon)?).filter(|_| !is_doubted)
    }

    #[doc(hidden)]
    pub fn set_position(&mut self, position: Option<Position>) {
        self.set(Column::Lat, position.map(|at| at.lat_deg));
        self.set(Column::Lon, position.map(|at| at.lon_deg));
    }

    #[doc(hidden)]
    pub fn bearing(&self, column: Column) -> Option<Bearing> {
        self.get(column).map(Bearing::from_degrees)
    }

    #[doc(hidden)]
    pub fn field_ut(&self) -> Option<[f64; 3]> {
        let [x, y, z] = Column::MAGNETOMETER.map(|column| self.get(column));
        Some([x?, y?, z?])
    }

    #[doc(hidden)]
    pub fn field_strength_ut(&self) -> Option<f64> {
        Some(self.field_ut()?.iter().map(|axis| axis * axis).sum::<f64>().sqrt())
    }
}
