//! An RMC put together from GGA, VTG and ZDA, for a receiver that sends none.
//! It then passes the same guards as a real one.

use chrono::{Datelike, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta};

use super::without_leap_second;

/// A receiver may send GGA ten times a second, and RMC once.
const GGAS_BETWEEN_RMCS: u8 = 12;
/// ZDA may come less often than GGA.
const DATE_LASTS: TimeDelta = TimeDelta::seconds(60);

#[derive(Default)]
pub struct FixWithoutRmc {
    /// How many more GGAs must come without an RMC before one is missed.
    patience: u8,
    /// The latest valid GGA's time.
    epoch: Option<NaiveTime>,
    /// These two are the epoch's, as RMC has them.
    time_and_position: Option<String>,
    motion: Option<Motion>,
    /// VTG has no time, so it belongs to the GGA after it or before it, whichever the receiver's habit is.
    vtg_leads: Option<bool>,
    motion_ahead: Option<Motion>,
    dated: Option<NaiveDateTime>,
    has_no_fix: bool,
}

struct Motion {
    speed_and_course: String,
    mode: String,
}

impl FixWithoutRmc {
    pub fn is_needed(&self) -> bool {
        self.patience == 0
    }

    pub fn pause(&mut self) {
        (self.vtg_leads, self.motion_ahead) = (None, None);
    }

    pub fn rmc(&mut self) {
        *self = Self { patience: GGAS_BETWEEN_RMCS, ..Self::default() };
    }

    /// `at` is `None` for a GGA without a fix.
    pub fn gga(&mut self, at: Option<NaiveTime>, fields: &[&str]) {
        self.vtg_leads.get_or_insert(false);
        if at.is_some() && at == self.epoch {
            return;
        }
        self.patience = self.patience.saturating_sub(1);
        (self.epoch, self.has_no_fix, self.motion) = (at, at.is_none(), self.motion_ahead.take());
        self.time_and_position = match fields {
            [time, lat, north, lon, east, ..] if at.is_some() && self.is_needed() => {
                Some(format!("{time},A,{lat},{north},{lon},{east}"))
            }
            _ => None,
        };
        self.dated = self.dated.filter(|_| !self.has_no_fix);
    }

    pub fn vtg(&mut self, fields: &[&str]) {
        let (course, knots, mode) = match fields {
            [course, _, _, _, knots, _, _, _, mode @ ..] => (course, knots, mode.first().unwrap_or(&"")),
            // The oldest form has no letters between the numbers.
            [course, _, knots, _] => (course, knots, &""),
            _ => return,
        };
        let motion = Motion { speed_and_course: format!("{knots},{course}"), mode: mode.to_string() };
        if *self.vtg_leads.get_or_insert(true) {
            self.motion_ahead = Some(motion);
        } else {
            self.motion.get_or_insert(motion);
        }
    }

    pub fn zda(&mut self, fields: &[&str]) {
        let [time, day, month, year, ..] = fields else { return };
        let Ok(at) = NaiveTime::parse_from_str(without_leap_second(time), "%H%M%S%.f") else { return };
        // A VTG between two sentences of one time is of that time.
        if Some(at) == self.epoch && self.motion_ahead.is_some() {
            (self.vtg_leads, self.motion) = (Some(false), self.motion_ahead.take());
        }
        let year = year.parse().ok().filter(|year| (1980..2080).contains(year));
        let date = || NaiveDate::from_ymd_opt(year?, month.parse().ok()?, day.parse().ok()?);
        // Before a fix the date is well-formed and wrong.
        self.dated = date().filter(|_| !self.has_no_fix).map(|date| date.and_time(at));
    }

    /// The fields of the epoch's RMC, once, as soon as all its parts have come.
    pub fn take(&mut self) -> Option<String> {
        let (at, dated, Motion { speed_and_course, mode }) =
            (self.epoch?, self.dated?, self.motion.as_ref()?);
        // Midnight may lie between the two.
        let mut days = [dated - DATE_LASTS, dated + DATE_LASTS].into_iter().map(|near| near.date());
        let date = days.find(|date| (date.and_time(at) - dated).abs() <= DATE_LASTS)?;
        let (day, month, year) = (date.day(), date.month(), date.year() % 100);
        Some(format!(
            "{},{speed_and_course},{day:02}{month:02}{year:02},,,{mode}",
            self.time_and_position.take()?
        ))
    }
}
