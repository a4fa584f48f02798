//! The running account of the rows, which the status and the trainer read.

use std::collections::BTreeMap;
use std::time::Duration;

use vipv_log::record::flag::{NoData, Subject};
use vipv_log::record::{Column, Row};

use super::experience::Experience;

/// With each tick.
const DROPOUTS_FADE: f64 = 0.995;
const RESTED: Duration = Duration::from_secs(120);

#[derive(Clone, Copy)]
pub struct Trouble {
    pub reason: NoData,
    pub since: Duration,
}

#[derive(Clone, Default)]
pub struct Tally {
    pub row: Row,
    pub rows: u64,
    pub ticks_missed: u64,
    pub troubles: BTreeMap<Subject, Trouble>,
    /// By sensor: a fading count of how often it has dropped out, and the last reason.
    pub dropouts: BTreeMap<Subject, (f64, NoData)>,
    pub compass: &'static str,
    pub experience: Experience,
    /// The car has stood in the dark for a while.
    pub is_resting: bool,
    pub supply_dipped_at: Option<Duration>,
    dark_since: Option<Duration>,
}

impl Tally {
    pub fn after(experience: Experience) -> Self {
        Self { experience, ..Self::default() }
    }

    /// `missing` are the sensors that the row lacks, and `period` is the time that it stands for.
    pub fn add(&mut self, row: &Row, missing: &[(Subject, NoData)], now: Duration, period: Duration) {
        self.row.clone_from(row);
        self.rows += 1;
        self.dropouts.values_mut().for_each(|(count, _)| *count *= DROPOUTS_FADE);
        self.troubles.retain(|known, _| missing.iter().any(|(sensor, _)| sensor == known));
        for &(sensor, reason) in missing {
            if !self.troubles.contains_key(&sensor) && reason != NoData::NoFix {
                let (count, _) = self.dropouts.get(&sensor).copied().unwrap_or_default();
                self.dropouts.insert(sensor, (count + 1.0, reason));
            }
            self.troubles.entry(sensor).or_insert(Trouble { reason, since: now }).reason = reason;
        }

        let is_dark = row.get(Column::SunElevation).is_some_and(|sun| sun < 0.0)
            || row.get(Column::Roof).is_some_and(|wm2| wm2 < 5.0);
        self.dark_since = (is_dark && self.is_parked()).then(|| self.dark_since.unwrap_or(now));
        self.is_resting = self.dark_since.is_some_and(|since| now.saturating_sub(since) >= RESTED);
        let last_night = &mut self.experience.last_parked_in_the_dark;
        *last_night = row.time.filter(|_| self.is_resting).or(*last_night);
        self.experience.learn_from(row, period.as_secs_f64());
    }

    /// Without a fix the car counts as parked, as in a garage.
    pub fn is_parked(&self) -> bool {
        self.row.get(Column::Speed).is_none_or(|speed| speed < 1.5)
    }
}
