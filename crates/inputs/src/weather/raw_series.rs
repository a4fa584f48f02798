//! Rows as they were read, and their cleaning into a series: in order, in W/m2, and without what no sky gives.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::ops::Range;

use vipv_log::record::{HOTTEST_MEAN_C, ReadError};
use vipv_log::sky::{PLAUSIBLE_WM2, Sun};
use vipv_log::text::wording::span;
use vipv_log::units::durations::{DAY_S, HOUR_S, MINUTE_S};
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use super::convention::Convention;
use super::format::Format;
use super::header::Quantity;
use super::hints::{Hints, Timing, Year, zone_name};
use super::rows::{Column, Rows};
use super::series::Series;
use super::typical;
use super::warning::Warning;

/// What services write for a missing value: this or less, or four to six nines.
const GREATEST_NEGATIVE_CODE: f64 = -99.0;
const POSITIVE_CODES: [f64; 3] = [9999.0, 99_999.0, 999_999.0];

// The limits below are by judgement.

const FAULTS_NAMED: usize = 3;
/// A file with more faults than one in this many rows is misread.
const ROWS_PER_FAULT: usize = 5;
/// Both end below the nines that stand for a missing value.
const PLAUSIBLE_AIR_C: Range<f64> = -90.0..70.0;
const PLAUSIBLE_WIND_MPS: Range<f64> = 0.0..99.0;
/// From the coldest in Celsius to the hottest in kelvin.
const AIR_IN_ANY_UNIT: Range<f64> = -90.0..335.0;
const EPW_MISSING_AIR: f64 = 99.9;
/// An hour around such a sun has under 1 % of a day's light.
const NIGHT_BELOW_DEG: f64 = 2.0;
/// A lower peak looks like kW/m2.
const LEAST_PEAK_WM2: f32 = 2.0;

/// Places with fewer rows each are a moving sensor's, and no stations.
const LEAST_ROWS_A_SITE: usize = 12;
const MOST_SITES: usize = 1000;

const SHORTEST_MEAN_S: f64 = 1.0;
/// From this step on, it matters whether the values are instants or means.
const TIMING_MATTERS_S: f64 = 30.0 * MINUTE_S;
const LONGEST_USEFUL_MEAN_S: f64 = 3.0 * HOUR_S;
/// The day on which summer time begins, and a day less than February.
const SHORTEST_DAILY_STEP_S: f64 = 23.0 * HOUR_S;
const SHORTEST_MONTHLY_STEP_S: f64 = 27.0 * DAY_S;

/// One row's values, and NaN where there is none. The light is still in the file's unit.
pub struct RawRow {
    global: f64,
    diffuse: f64,
    beam_normal: f64,
    beam_horizontal: f64,
    air_c: f64,
    wind_mps: f64,
}

impl RawRow {
    pub const EMPTY: Self = Self {
        global: f64::NAN,
        diffuse: f64::NAN,
        beam_normal: f64::NAN,
        beam_horizontal: f64::NAN,
        air_c: f64::NAN,
        wind_mps: f64::NAN,
    };

    pub fn set(&mut self, quantity: Quantity, value: f64) {
        match quantity {
            Quantity::Global => self.global = value,
            Quantity::Diffuse => self.diffuse = value,
            Quantity::BeamNormal => self.beam_normal = value,
            Quantity::BeamHorizontal => self.beam_horizontal = value,
            Quantity::Air => self.air_c = value,
            Quantity::Wind => self.wind_mps = value,
        }
    }

    /// Takes out the codes for missing values, and gets the global or the diffuse light from the other two parts.
    fn completed(&self) -> Self {
        let or_else = |value: f64, other: f64| if value.is_nan() { other } else { value };
        let within = |range: Range<f64>, value: f64| if range.contains(&value) { value } else { f64::NAN };
        let diffuse = without_missing_code(self.diffuse);
        let beam_horizontal = without_missing_code(self.beam_horizontal);
        let global = or_else(without_missing_code(self.global), beam_horizontal + diffuse);
        Self {
            global,
            diffuse: or_else(diffuse, global - beam_horizontal),
            beam_normal: without_missing_code(self.beam_normal),
            beam_horizontal,
            air_c: within(PLAUSIBLE_AIR_C, self.air_c),
            wind_mps: within(PLAUSIBLE_WIND_MPS, self.wind_mps),
        }
    }

    fn get(&self, column: Column) -> f64 {
        match column {
            Column::Global => self.global,
            Column::Diffuse => self.diffuse,
            Column::BeamNormal => self.beam_normal,
            Column::Air => self.air_c,
            Column::Wind => self.wind_mps,
        }
    }
}

fn without_missing_code(value: f64) -> f64 {
    let is_code = value <= GREATEST_NEGATIVE_CODE || POSITIVE_CODES.contains(&value.trunc());
    if is_code { f64::NAN } else { value }
}

/// The first few faults of a kind, and how many there were.
#[derive(Default)]
struct Faults {
    named: Vec<ReadError>,
    count: usize,
}

impl Faults {
    fn add(&mut self, fault: impl FnOnce() -> ReadError) {
        self.count += 1;
        if self.named.len() < FAULTS_NAMED {
            self.named.push(fault());
        }
    }

    fn take_first(&mut self) -> Option<ReadError> {
        self.named.drain(..).next()
    }
}

/// The file, as messages name it.
struct Origin {
    name: String,
    /// For JSON, the line of the header in the table made of it.
    records_after: Option<u64>,
}

impl Origin {
    fn error(&self, line: u64, cause: impl Display) -> ReadError {
        match self.records_after {
            Some(header) => {
                ReadError::new(format!("{}, record {}", self.name, line.saturating_sub(header)), cause)
            }
            None => ReadError::new(&self.name, cause).on_line(line),
        }
    }
}

pub struct RawSeries {
    origin: Origin,
    pub convention: Convention,
    rows: Rows,
    /// Each row's line; empty for logs.
    lines: Vec<u32>,
    /// Where a table has columns for it: each row from which on another place is named.
    places: Vec<(usize, Position)>,
    pub has_local_times: bool,
    has_users_clock: bool,
    pub warnings: Vec<String>,
    /// Rows and values that cannot be right. Many of them refuse the file.
    rejected: Faults,
    /// Rows without light, which say nothing against the file.
    missing: Faults,
    air_sum: f64,
    air_count: f64,
}

impl RawSeries {
    pub fn new(name: &str, convention: Convention, records_after: Option<u64>) -> Self {
        Self {
            origin: Origin { name: name.into(), records_after },
            warnings: convention.warnings.iter().map(|warning| format!("{name}: {warning}")).collect(),
            convention,
            rows: Rows::default(),
            lines: Vec::new(),
            places: Vec::new(),
            has_local_times: false,
            has_users_clock: false,
            rejected: Faults::default(),
            missing: Faults::default(),
            air_sum: 0.0,
            air_count: 0.0,
        }
    }

    pub fn of_logs(name: &str) -> Self {
        Self::new(name, Convention { year: Some(Year::Real), ..Convention::new(Format::Logs) }, None)
    }

    /// Another of the same file.
    pub fn sibling(&self, convention: Convention) -> Self {
        Self::new(
            &self.origin.name,
            Convention { warnings: Vec::new(), ..convention },
            self.origin.records_after,
        )
    }

    pub fn len(&self) -> usize {
        self.rows.times.len()
    }

    pub fn is_empty(&self) -> bool {
        self.rows.times.is_empty()
    }

    pub fn error(&self, line: u64, cause: impl Display) -> ReadError {
        self.origin.error(line, cause)
    }

    pub fn warn(&mut self, warning: &str) {
        self.warnings.push(format!("{}: {warning}", self.origin.name));
    }

    pub fn reject(&mut self, line: u64, cause: String) {
        self.rejected.add(|| self.origin.error(line, cause));
    }

    pub fn push_global(&mut self, time: Utc, wm2: f64) {
        self.rows.push(time, |column| if column == Column::Global { wm2 as f32 } else { f32::NAN });
    }

    pub fn push(&mut self, line: u64, time: Utc, row: &RawRow) {
        let mut completed = row.completed();
        if completed.global.is_nan() && self.is_night(time) {
            completed.global = 0.0;
        }
        if AIR_IN_ANY_UNIT.contains(&row.air_c) && row.air_c != EPW_MISSING_AIR {
            self.air_sum += row.air_c;
            self.air_count += 1.0;
        }
        if completed.global.is_nan() {
            self.missing.add(|| {
                let code = if row.global.is_nan() { String::new() } else { format!(" ({})", row.global) };
                self.origin.error(line, format!("the light is missing{code}"))
            });
        }
        self.rows.push(time, |column| completed.get(column) as f32);
        self.lines.push(line as u32);
    }

    /// A row that names no place goes with the one before it, or else with the first that does.
    pub fn place_last_row(&mut self, place: Position) {
        match self.places.last() {
            None => self.places.push((0, place)),
            Some((_, last)) if *last != place => self.places.push((self.len() - 1, place)),
            Some(_) => {}
        }
    }

    /// One for each station that its rows name.
    pub fn by_site(mut self) -> Vec<Self> {
        let places = std::mem::take(&mut self.places);
        let ends = places.iter().skip(1).map(|(start, _)| *start).chain([self.len()]);
        let mut sites = BTreeMap::<_, (Position, Vec<usize>)>::new();
        for (&(start, place), end) in places.iter().zip(ends) {
            if sites.len() > MOST_SITES {
                return vec![self];
            }
            let key = [place.lat_deg, place.lon_deg].map(f64::to_bits);
            sites.entry(key).or_insert((place, Vec::new())).1.extend(start..end);
        }
        if sites.is_empty() || sites.values().any(|(_, rows)| rows.len() < LEAST_ROWS_A_SITE) {
            return vec![self];
        }
        let all_rows = std::mem::take(&mut self.rows);
        let all_lines = std::mem::take(&mut self.lines);
        let mut parts: Vec<Self> = (1..sites.len()).map(|_| self.sibling(self.convention.clone())).collect();
        let of_file = (self.has_local_times, self.air_sum, self.air_count);
        // It keeps the file's faults.
        parts.insert(0, self);
        for (part, (site, rows)) in parts.iter_mut().zip(sites.into_values()) {
            (part.has_local_times, part.air_sum, part.air_count) = of_file;
            part.convention.site = Some(site);
            part.lines = rows.iter().map(|&at| all_lines[at]).collect();
            rows.into_iter().for_each(|at| part.rows.extend(&all_rows, at..at + 1, 0.0));
        }
        parts
    }

    /// Beside a plain file, the options are taken to be for that one alone.
    pub fn take_hints(&mut self, hints: &Hints, is_beside_plain: bool) {
        let is_plain = self.convention.format == Format::Plain;
        let applies = is_plain || !is_beside_plain;
        self.has_users_clock =
            applies && (hints.zone_s.is_some() && self.has_local_times || hints.timing.is_some());
        if applies && !is_plain && self.has_local_times && hints.named_zone.is_some() {
            self.warn(
                "its format keeps no summer time, so the zone's name is not used; an offset overrules it",
            );
        }
        if is_plain || self.convention.format == Format::Logs || !self.convention.differs_from(hints) {
            return;
        }
        let format = self.convention.format.name();
        if !applies {
            return self.warn(&format!("{format} keeps its own zone, unit and timing, since the options are taken to be for the plain file"));
        }
        self.warn(&format!("the options overrule what {format} says of its zone, unit or timing"));
        let convention = &mut self.convention;
        if let Some(zone_s) = hints.zone_s.filter(|_| self.has_local_times) {
            self.rows.shift(convention.zone_s.replace(zone_s).unwrap_or(0.0) - zone_s);
        }
        convention.timing = hints.timing.or(convention.timing);
        convention.unit = hints.unit.unwrap_or(convention.unit);
    }

    /// Stations leave the night empty.
    fn is_night(&self, time: Utc) -> bool {
        let Convention { site, period_s, timing, .. } = self.convention;
        let to_middle = match timing {
            Some(Timing::MeansEnding) => -0.5,
            Some(Timing::MeansBeginning) => 0.5,
            _ => 0.0,
        };
        let middle = time.plus_seconds(to_middle * period_s.unwrap_or(0.0));
        site.and_then(|site| Sun::at(middle, site)).is_some_and(|sun| sun.elevation_deg < NIGHT_BELOW_DEG)
    }

    /// An error of the whole file, placed at its first row while the lines are known.
    fn refusal(&self, cause: impl Display) -> ReadError {
        match self.lines.first() {
            Some(&line) => self.error(line.into(), cause),
            None => ReadError::new(&self.origin.name, cause),
        }
    }

    pub fn clean(mut self, warnings: &mut Vec<Warning>) -> Result<Series, ReadError> {
        if self.is_empty() {
            let fault = self.rejected.take_first();
            return Err(fault.unwrap_or_else(|| self.refusal("no row has both a time and the light")));
        }
        let timing = self.convention.timing.unwrap_or(Timing::Instants);
        let is_mean = timing != Timing::Instants;
        let step_s = self.checked_step_s(is_mean)?;
        self.warn_of_assumptions(step_s);
        self.convert_light(self.convention.unit.in_wm2(step_s));
        self.refuse_if_misread()?;
        self.leave_out_air_in_another_unit();
        self.move_times_to_period_ends(timing, step_s);
        self.move_open_meteos_hours(step_s);
        let is_typical = self.redate_if_typical(is_mean, step_s);

        // Sorting parts the rows from their lines.
        self.lines = Vec::new();
        let disagreement = self.rows.sort_and_merge();
        if self.is_empty() {
            return Err(self.missing.take_first().unwrap_or_else(|| self.refusal("no row has any light")));
        }
        self.warn_of_rows_left_out();
        self.warn_of_values();
        warnings.extend(self.warnings.drain(..).map(Warning::of_reading));
        // In logs, the values of one time are several cars'.
        if disagreement.times > 0 && self.convention.format != Format::Logs {
            warnings.push(Warning::of_averaged_times(&self.origin.name, disagreement, &self.rows));
        }
        Ok(self.into_series(is_mean, is_typical, step_s))
    }

    fn into_series(self, is_mean: bool, is_typical: bool, step_s: f64) -> Series {
        let zone = if self.has_local_times || self.convention.format == Format::Logs {
            zone_name(self.convention.zone_s.unwrap_or(0.0))
        } else {
            "as each time states".into()
        };
        Series {
            has_users_clock: self.has_users_clock,
            names: vec![self.origin.name],
            format: self.convention.format,
            site: self.convention.site,
            holds_hills: matches!(self.convention.format, Format::Pvgis | Format::PvgisEpw)
                && !self.convention.is_without_horizon,
            zone,
            step_s: if is_mean { step_s } else { self.rows.median_step_s().unwrap_or(0.0) },
            is_mean,
            is_typical,
            rows: self.rows,
            wrapped: 0,
            shift_s: 0.0,
        }
    }

    /// 0 for a lone instant.
    fn checked_step_s(&self, is_mean: bool) -> Result<f64, ReadError> {
        let step_s = self.convention.period_s.or_else(|| self.rows.median_step_s()).unwrap_or(0.0);
        if step_s >= SHORTEST_DAILY_STEP_S {
            let kind = if step_s < SHORTEST_MONTHLY_STEP_S { "daily" } else { "monthly" };
            return Err(
                self.refusal(format!("this file is {kind}; the sun's path needs values of an hour or so"))
            );
        }
        if !is_mean && self.convention.unit.is_sum() {
            return Err(self.refusal(
                "the light is a sum over a period; give --weather-values means-ending or means-beginning",
            ));
        }
        if is_mean && step_s < SHORTEST_MEAN_S {
            return Err(self.refusal("the times do not show how long the period of a mean is"));
        }
        Ok(step_s)
    }

    fn warn_of_assumptions(&mut self, step_s: f64) {
        if self.convention.timing.is_none() && step_s >= TIMING_MATTERS_S {
            self.warn("the values are taken as instants; if they are means, say so with --weather-values");
        }
        if self.convention.zone_s.is_none() && self.has_local_times {
            self.warn("no time zone is stated, so UTC is taken; if that is wrong, give --weather-zone");
        }
    }

    /// Brings the light to W/m2, and takes out what no sky gives.
    fn convert_light(&mut self, factor: f64) {
        let in_wm2 = |value: f32| f64::from(value) * factor;
        for at in 0..self.rows.times.len() {
            let value = self.rows.global()[at];
            if !value.is_nan() && !PLAUSIBLE_WM2.contains(&in_wm2(value)) {
                self.count_implausible(at, in_wm2(value));
            }
        }
        for value in self.rows.light_mut() {
            let wm2 = in_wm2(*value);
            // Adding zero turns PVGIS's -0.0 into 0.0.
            *value = if PLAUSIBLE_WM2.contains(&wm2) { wm2 as f32 + 0.0 } else { f32::NAN };
        }
    }

    fn count_implausible(&mut self, at: usize, wm2: f64) {
        let cause = format!("no sky gives {} W/m2", wm2 as f32);
        match self.lines.get(at) {
            // A pyranometer's offset at night says nothing against the file.
            Some(&line) if wm2 < 0.0 => self.missing.add(|| self.origin.error(line.into(), cause)),
            Some(&line) => self.reject(line.into(), cause),
            None => {
                let time = self.rows.times[at].plain();
                self.rejected.add(|| ReadError::new(&self.origin.name, format!("{cause}, at {time}")));
            }
        }
    }

    fn refuse_if_misread(&self) -> Result<(), ReadError> {
        let count = self.rejected.count;
        let are_many = count > FAULTS_NAMED && count * ROWS_PER_FAULT > self.rows.times.len();
        match self.rejected.named.first() {
            Some(first) if are_many => Err(ReadError::new(
                first,
                format!("{count} rows are as unfit; check the columns and --weather-unit"),
            )),
            _ => Ok(()),
        }
    }

    fn move_times_to_period_ends(&mut self, timing: Timing, step_s: f64) {
        let to_end_s = match timing {
            Timing::Instants | Timing::MeansEnding => 0.0,
            Timing::MeansCentred => step_s / 2.0,
            Timing::MeansBeginning => step_s,
        };
        self.rows.shift(to_end_s);
    }

    /// Its hours are those of UTC. In a zone with a half hour, it drops that half from their times.
    fn move_open_meteos_hours(&mut self, step_s: f64) {
        let dropped_s = self.convention.zone_s.unwrap_or(0.0).rem_euclid(HOUR_S);
        let is_off = |time: &Utc| (time.seconds() + dropped_s).rem_euclid(HOUR_S) == 0.0;
        if self.convention.format == Format::OpenMeteo
            && step_s >= HOUR_S
            && self.rows.times.iter().all(is_off)
        {
            self.rows.shift(dropped_s);
        }
    }

    fn leave_out_air_in_another_unit(&mut self) {
        let mean = self.air_sum / self.air_count;
        if mean > HOTTEST_MEAN_C {
            self.rows.clear(Column::Air);
            self.warn(&format!(
                "the air has a mean of {mean:.0}, which cannot be Celsius, and is left out; \
                 if it is Fahrenheit or kelvin, end its column's name in (F) or (K)"
            ));
        }
    }

    fn redate_if_typical(&mut self, is_mean: bool, step_s: f64) -> bool {
        let times = &self.rows.times;
        let is_typical = match self.convention.year {
            // An EPW may hold several real years.
            Some(Year::Typical) if self.convention.format == Format::Epw => {
                times.len() as f64 * step_s < typical::ONE_YEAR_DAYS.end * DAY_S
            }
            Some(year) => year == Year::Typical,
            None => typical::has_months_of_several_years(times, step_s),
        };
        if is_typical && typical::redate(&mut self.rows, self.convention.zone_s.unwrap_or(0.0), is_mean) {
            self.warn("29 February is left out; a typical year repeats the 28th for it");
        }
        is_typical
    }

    fn warn_of_rows_left_out(&mut self) {
        self.warnings.extend(self.rejected.named.iter().map(|fault| format!("{fault}; left out")));
        let unnamed = self.rejected.count - self.rejected.named.len();
        if unnamed > 0 {
            self.warn(&format!("{unnamed} more such rows or values are left out"));
        }
        if let Some(first) = self.missing.named.first() {
            let others = self.missing.count - 1;
            let more = if others > 0 { format!(", like {others} more") } else { String::new() };
            self.warnings.push(format!("{first}; left out{more}"));
        }
    }

    fn warn_of_values(&mut self) {
        let peak = self.rows.global().iter().copied().fold(0.0, f32::max);
        if 0.0 < peak && peak < LEAST_PEAK_WM2 {
            let limit = peak.floor() + 1.0;
            self.warn(&format!(
                "the peak is under {limit} W/m2 ({peak}); if these are kW/m2, give --weather-unit kW/m2"
            ));
        }
        if let Some(step_s) = self.convention.period_s.filter(|step_s| *step_s > LONGEST_USEFUL_MEAN_S) {
            self.warn(&format!("means of {} say little of any one hour", span(step_s)));
        }
    }
}
