//! Rows as they were read, and their cleaning into a series: in order, in W/m2, and without what no sky gives.

use std::fmt::Display;

use vipv_log::record::ReadError;
use vipv_log::sky::PLAUSIBLE_WM2;
use vipv_log::text::wording::span;
use vipv_log::units::time::Utc;

use super::convention::{Convention, Format};
use super::hints::{Timing, Year, zone_name};
use super::rows::{Column, Rows};
use super::series::Series;
use super::typical;

const FAULTS_NAMED: usize = 3;
const DAILY_S: f64 = 23.0 * 3600.0;
const PLAUSIBLE_AIR_C: std::ops::Range<f64> = -90.0..70.0;
const PLAUSIBLE_WIND_MPS: std::ops::Range<f64> = 0.0..99.0;

pub struct RawSeries {
    name: String,
    pub convention: Convention,
    /// For JSON, the line of the header in the table made of it.
    records_after: Option<u64>,
    rows: Rows,
    /// Each row's line; empty for logs.
    lines: Vec<u32>,
    pub has_local_times: bool,
    pub warnings: Vec<String>,
    /// The first few, and how many there were.
    faults: (Vec<ReadError>, usize),
    /// The first, and how many there were.
    missing: (Option<ReadError>, usize),
}

/// What services write for a missing value: -99 or less, or four nines or more.
fn is_missing_code(value: f64) -> bool {
    value <= -99.0 || [9999.0, 99_999.0, 999_999.0].contains(&value.trunc())
}

impl RawSeries {
    pub fn new(name: &str, convention: Convention, records_after: Option<u64>) -> Self {
        Self {
            name: name.into(),
            warnings: convention.warnings.iter().map(|warning| format!("{name}: {warning}")).collect(),
            convention,
            records_after,
            rows: Rows::default(),
            lines: Vec::new(),
            has_local_times: false,
            faults: (Vec::new(), 0),
            missing: (None, 0),
        }
    }

    pub fn of_logs(name: &str) -> Self {
        Self::new(name, Convention { year: Some(Year::Real), ..Convention::new(Format::Logs) }, None)
    }

    pub fn is_empty(&self) -> bool {
        self.rows.times.is_empty()
    }

    pub fn error(&self, line: u64, cause: impl Display) -> ReadError {
        match self.records_after {
            Some(header) => {
                ReadError::new(format!("{}, record {}", self.name, line.saturating_sub(header)), cause)
            }
            None => ReadError::new(&self.name, cause).on_line(line),
        }
    }

    pub fn warn(&mut self, warning: &str) {
        self.warnings.push(format!("{}: {warning}", self.name));
    }

    pub fn reject(&mut self, line: u64, cause: String) {
        self.count_fault(self.error(line, cause));
    }

    fn count_fault(&mut self, fault: ReadError) {
        self.faults.1 += 1;
        if self.faults.0.len() < FAULTS_NAMED {
            self.faults.0.push(fault);
        }
    }

    pub fn push_global(&mut self, time: Utc, wm2: f64) {
        self.rows.push(time, |column| if column == Column::Global { wm2 as f32 } else { f32::NAN });
    }

    /// The values are in the order of `Quantity`, and NaN where there is none.
    pub fn push(&mut self, line: u64, time: Utc, values: [f64; 6]) {
        let [global, diffuse, beam_normal, beam, air, wind] = values;
        let [diffuse, beam_normal, beam, known] = [diffuse, beam_normal, beam, global]
            .map(|value| if is_missing_code(value) { f64::NAN } else { value });
        let whole = if known.is_nan() { beam + diffuse } else { known };
        if whole.is_nan() {
            self.missing.1 += 1;
            if self.missing.0.is_none() {
                let shown = if global.is_nan() { String::new() } else { format!(" ({global})") };
                self.missing.0 = Some(self.error(line, format!("the light is missing{shown}")));
            }
        }
        let diffuse = if diffuse.is_nan() { whole - beam } else { diffuse };
        let air = if PLAUSIBLE_AIR_C.contains(&air) { air } else { f64::NAN };
        let wind = if PLAUSIBLE_WIND_MPS.contains(&wind) { wind } else { f64::NAN };
        self.rows.push(time, |column| match column {
            Column::Global => whole as f32,
            Column::Diffuse => diffuse as f32,
            Column::BeamNormal => beam_normal as f32,
            Column::Air => air as f32,
            Column::Wind => wind as f32,
        });
        self.lines.push(line as u32);
    }

    fn refusal(&self, cause: impl Display) -> ReadError {
        self.lines
            .first()
            .map_or_else(|| ReadError::new(&self.name, &cause), |&line| self.error(line.into(), &cause))
    }

    pub fn clean(mut self, warnings: &mut Vec<String>) -> Result<Series, ReadError> {
        if self.is_empty() {
            let fault = self.faults.0.into_iter().next();
            return Err(
                fault.unwrap_or_else(|| ReadError::new(&self.name, "no row has both a time and the light"))
            );
        }
        let (timing, step_s) = self.timing()?;
        let is_mean = timing != Timing::Instants;
        self.check_light(self.convention.unit.in_wm2(step_s))?;
        let to_end_s = match timing {
            Timing::Instants | Timing::MeansEnding => 0.0,
            Timing::MeansCentred => step_s / 2.0,
            Timing::MeansBeginning => step_s,
        };
        self.rows.times.iter_mut().for_each(|time| *time = time.plus_seconds(to_end_s));
        let is_typical = self.redate_if_typical(is_mean, step_s);
        self.lines = Vec::new();
        let merged = self.rows.sort_and_merge();
        if self.is_empty() {
            return Err(self.missing.0.take().unwrap_or_else(|| self.refusal("no row has any light")));
        }
        self.warn_of_rows(merged);
        let zone = match self.convention.zone_s {
            _ if !self.has_local_times && self.convention.format != Format::Logs => {
                "as each time states".into()
            }
            zone_s => zone_name(zone_s.unwrap_or(0.0)),
        };
        warnings.append(&mut self.warnings);
        let step_s = if is_mean { step_s } else { self.rows.median_step_s().unwrap_or(0.0) };
        let Convention { format, site, .. } = self.convention;
        let mut series = Series {
            names: vec![self.name],
            format,
            site,
            zone,
            step_s,
            is_mean,
            is_typical,
            rows: self.rows,
            wrapped: 0,
        };
        if is_typical {
            let period = series.period();
            series.wrapped = typical::wrap_around(&mut series.rows, period);
        }
        Ok(series)
    }

    fn timing(&mut self) -> Result<(Timing, f64), ReadError> {
        let step_s = self.convention.period_s.or_else(|| self.rows.median_step_s());
        if let Some(step_s) = step_s.filter(|step_s| *step_s >= DAILY_S) {
            let kind = if step_s < 27.0 * 86_400.0 { "daily" } else { "monthly" };
            return Err(
                self.refusal(format!("this file is {kind}; the sun's path needs values of an hour or so"))
            );
        }
        let timing = self.convention.timing.unwrap_or(Timing::Instants);
        if timing == Timing::Instants && self.convention.unit.is_sum() {
            return Err(self.refusal(
                "the light is a sum over a period; give --weather-values means-ending or means-beginning",
            ));
        }
        if timing != Timing::Instants && step_s.is_none_or(|step_s| step_s < 1.0) {
            return Err(self.refusal("the times do not show how long the period of a mean is"));
        }
        if self.convention.timing.is_none() && step_s.is_some_and(|step_s| step_s >= 1800.0) {
            self.warn("the values are taken as instants; if they are means, say so with --weather-values");
        }
        if self.convention.zone_s.is_none() && self.has_local_times {
            self.warn("no time zone is stated, so UTC is taken; if that is wrong, give --weather-zone");
        }
        Ok((timing, step_s.unwrap_or(0.0)))
    }

    /// Converts the light, and takes out what no sky gives. Much of that means that the file is misread.
    fn check_light(&mut self, factor: f64) -> Result<(), ReadError> {
        let converted =
            |value: f32| Some(f64::from(value) * factor).filter(|wm2| PLAUSIBLE_WM2.contains(wm2));
        for at in 0..self.rows.times.len() {
            let value = self.rows.global()[at];
            // A pyranometer's offset at night says nothing against the file.
            if converted(value).is_none() && !value.is_nan() {
                let cause = format!("no sky gives {} W/m2", (f64::from(value) * factor) as f32);
                match self.lines.get(at).map(|&line| self.error(line.into(), &cause)) {
                    Some(fault) if value < 0.0 => {
                        self.missing = (self.missing.0.take().or(Some(fault)), self.missing.1 + 1)
                    }
                    Some(fault) => self.count_fault(fault),
                    None => self.count_fault(ReadError::new(
                        &self.name,
                        format!("{cause}, at {}", self.rows.times[at].plain()),
                    )),
                }
            }
        }
        for value in self.rows.light_mut() {
            // Adding zero turns PVGIS's -0.0 into 0.0.
            *value = converted(*value).map_or(f32::NAN, |wm2| wm2 as f32 + 0.0);
        }
        let count = self.faults.1;
        match self.faults.0.first() {
            Some(first) if count > FAULTS_NAMED && count * 5 > self.rows.times.len() => Err(ReadError::new(
                first,
                format!("{count} rows are as unfit; check the columns and --weather-unit"),
            )),
            _ => Ok(()),
        }
    }

    fn redate_if_typical(&mut self, is_mean: bool, step_s: f64) -> bool {
        let times = &self.rows.times;
        let is_typical = match self.convention.year {
            // An EPW may hold several real years.
            Some(Year::Typical) if self.convention.format == Format::Epw => {
                times.len() as f64 * step_s < 367.0 * 86_400.0
            }
            Some(year) => year == Year::Typical,
            None => typical::has_months_of_several_years(times, step_s),
        };
        if is_typical && typical::redate(&mut self.rows, self.convention.zone_s.unwrap_or(0.0), is_mean) {
            self.warn("29 February is left out; a typical year repeats the 28th for it");
        }
        is_typical
    }

    fn warn_of_rows(&mut self, merged: usize) {
        let (faults, count) = std::mem::take(&mut self.faults);
        self.warnings.extend(faults.iter().map(|fault| format!("{fault}; left out")));
        if count > faults.len() {
            self.warn(&format!("{} more such rows or values are left out", count - faults.len()));
        }
        if let (Some(first), count) = std::mem::take(&mut self.missing) {
            let more = if count > 1 { format!(", like {} more", count - 1) } else { String::new() };
            self.warnings.push(format!("{first}; left out{more}"));
        }
        // In logs, the values of one time are several cars'.
        if merged > 0 && self.convention.format != Format::Logs {
            self.warn(&format!("times that come again with other light are averaged: {merged}"));
        }
        let peak = self.rows.global().iter().copied().fold(0.0, f32::max);
        if 0.0 < peak && peak < 2.0 {
            let limit = peak.floor() + 1.0;
            self.warn(&format!(
                "the peak is under {limit} W/m2 ({peak}); if these are kW/m2, give --weather-unit kW/m2"
            ));
        }
        if let Some(step_s) = self.convention.period_s.filter(|step_s| *step_s > 3.0 * 3600.0) {
            self.warn(&format!("means of {} say little of any one hour", span(step_s)));
        }
    }
}
