//! One pass over the rows, which keeps what the judge needs of each vehicle's days.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use vipv_log::record::flag::{Reason, Subject};
use vipv_log::record::{Column, Logs, Query, ReadError, Row, Surface};
use vipv_log::units::time::{Utc, spanning};

use super::RoofWatch;
use super::sample::{self, Sample, Sampler};

/// Of distinct flags in a day.
const FLAG_LIMIT: usize = 100;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct FlagCount {
    pub rows: u64,
    pub seconds: f64,
    pub times: Option<[Utc; 2]>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Day {
    pub rows: u64,
    pub logged_s: f64,
    pub(super) rows_with_light: [u64; 4],
    pub(super) rows_with_position: u64,
    pub(super) flags: BTreeMap<String, FlagCount>,
    #[serde(serialize_with = "to_base64", deserialize_with = "from_base64")]
    pub(super) samples: Vec<Sample>,
}

/// One vehicle's.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Days {
    /// By solar day.
    pub dated: BTreeMap<i64, Day>,
    /// The rows that never got a time.
    pub(super) undated: Day,
    /// Of the first and the last row. One date by UTC may be two by the sun.
    pub times: Option<[Utc; 2]>,
}

fn to_base64<S: Serializer>(samples: &[Sample], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&BASE64.encode(bytemuck::cast_slice(samples)))
}

fn from_base64<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Sample>, D::Error> {
    let bytes = BASE64.decode(String::deserialize(deserializer)?).map_err(serde::de::Error::custom)?;
    Ok(bytes.chunks_exact(size_of::<Sample>()).map(bytemuck::pod_read_unaligned).collect())
}

impl FlagCount {
    pub(super) fn merge(&mut self, other: Self) {
        self.rows += other.rows;
        self.seconds += other.seconds;
        self.times = spanning(self.times, other.times);
    }
}

impl Day {
    fn count_flag(&mut self, flag: &str, count: FlagCount) {
        if let Some(known) = self.flags.get_mut(flag) {
            known.merge(count);
        } else if self.flags.len() < FLAG_LIMIT {
            self.flags.insert(flag.into(), count);
        }
    }

    fn merge(&mut self, other: Self) {
        self.rows += other.rows;
        self.logged_s += other.logged_s;
        self.rows_with_light.iter_mut().zip(other.rows_with_light).for_each(|(rows, more)| *rows += more);
        self.rows_with_position += other.rows_with_position;
        other.flags.iter().for_each(|(flag, count)| self.count_flag(flag, *count));
        self.samples.extend(other.samples);
        sample::thin(&mut self.samples);
    }
}

impl Days {
    /// A solar day may lie in the logs of two dates.
    pub fn merge(&mut self, other: Self) {
        other.dated.into_iter().for_each(|(number, day)| self.dated.entry(number).or_default().merge(day));
        self.undated.merge(other.undated);
        self.times = spanning(self.times, other.times);
    }

    pub(super) fn all(&self) -> impl Iterator<Item = (Option<i64>, &Day)> {
        self.dated.iter().map(|(number, day)| (Some(*number), day)).chain([(None, &self.undated)])
    }

    /// With repeats.
    pub fn flags(&self) -> impl Iterator<Item = &str> {
        self.all().flat_map(|(_, day)| day.flags.keys().map(String::as_str))
    }
}

#[derive(Default)]
pub struct VehicleSurvey {
    days: Days,
    /// The logs may come from a logger that did not watch its roof.
    pub roof: RoofWatch,
    sampler: Sampler,
    lon_deg: f64,
}

impl VehicleSurvey {
    /// Returns whether the roof is covered.
    pub fn add(&mut self, row: &Row) -> bool {
        let position = row.position();
        self.lon_deg = position.map_or(self.lon_deg, |position| position.lon_deg);
        let is_flagged = row.is_flagged(Subject::Roof, Reason::Covered);
        let is_covered = self.roof.finds_covered(row) || is_flagged;
        self.days.times = spanning(self.days.times, row.time.map(|time| [time; 2]));
        let day = match row.time {
            Some(time) => self.day(time.solar_day(self.lon_deg)),
            None => &mut self.days.undated,
        };
        day.logged_s += row.seconds;
        // Each wake begins with a wait for the receiver, which is no fault.
        if row.is_from_a_wake() && row.get(Column::StandsFor).is_none() {
            return is_covered;
        }
        day.rows += 1;
        day.rows_with_position += u64::from(row.get(Column::Lat).is_some());
        for (rows, surface) in day.rows_with_light.iter_mut().zip(Surface::ALL) {
            *rows += u64::from(row.get(surface.irradiance()).is_some());
        }
        let count = FlagCount { rows: 1, seconds: row.seconds, times: row.time.map(|time| [time; 2]) };
        row.flags().for_each(|flag| day.count_flag(flag, count));
        if is_covered && !is_flagged {
            day.count_flag(&format!("{}:{}", Subject::Roof.word(), Reason::Covered.word()), count);
        }
        if let Some((time, position)) = row.time.zip(position).filter(|_| !is_covered) {
            let ended = self.sampler.push(row, time, position);
            self.keep(ended);
        }
        is_covered
    }

    fn day(&mut self, number: i64) -> &mut Day {
        // The day before is over, and need not hold more samples than it keeps.
        if let Some(mut last) = self.days.dated.last_entry().filter(|last| *last.key() < number) {
            sample::thin(&mut last.get_mut().samples);
            last.get_mut().samples.shrink_to_fit();
        }
        self.days.dated.entry(number).or_default()
    }

    fn keep(&mut self, sample: Option<(i64, Sample)>) {
        if let Some((number, sample)) = sample {
            sample::add_to(&mut self.days.dated.entry(number).or_default().samples, sample);
        }
    }

    pub fn finish(&mut self) -> Days {
        let last = self.sampler.finish();
        self.keep(last);
        self.days.dated.values_mut().for_each(|day| sample::thin(&mut day.samples));
        std::mem::take(&mut self.days)
    }
}

/// Of any number of vehicles.
#[derive(Default)]
pub struct Survey(BTreeMap<String, VehicleSurvey>);

impl Survey {
    pub const COLUMNS: [Column; 12] = {
        use Column::*;
        [Lat, Lon, Speed, Heading, Roof, Left, Right, Back, SunElevation, LeftPred, RightPred, BackPred]
    };

    pub fn of(logs: &Logs) -> Result<Self, ReadError> {
        let mut survey = Self::default();
        logs.scan(&Query { needs: &[], wants: &Self::COLUMNS, keep_repeats: false }, |row| {
            survey.add(row);
            Ok::<_, ReadError>(())
        })?;
        Ok(survey)
    }

    pub fn add(&mut self, row: &Row) {
        match self.0.get_mut(&row.vehicle) {
            Some(vehicle) => vehicle.add(row),
            None => self.0.entry(row.vehicle.clone()).or_default().add(row),
        };
    }

    pub fn finish(self) -> BTreeMap<String, Days> {
        self.0.into_iter().map(|(vehicle, mut survey)| (vehicle, survey.finish())).collect()
    }

    /// A logger's own logs are one car's, whatever it was called at the time.
    pub fn finish_as_one_car(self) -> Days {
        let mut days = Days::default();
        self.finish().into_values().for_each(|of_name| days.merge(of_name));
        days
    }
}
