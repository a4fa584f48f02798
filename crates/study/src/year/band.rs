//! How sure a year's figure is, in parts that are added in squares. Each error is a standard deviation
//! until it is shown.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use statrs::distribution::{ContinuousCDF, StudentsT};
use vipv_model::shade::{Estimate, LASTING_WEATHER_SHARE, OPEN_FIELD_ERROR, PredictionInterval, Z_90};

use super::day::{SimulatedDay, Step};
use super::usage::{Evidence, Usage, calendar_distance_days, is_weekend, month_of};

/// The usual relative spread of a year's light, where fewer than so many years were given.
const BETWEEN_YEARS: f64 = 0.04;
const LEAST_YEARS: usize = 3;

// These were set by judgement, and two of them then widened with the cities' whole years in view.
/// The share of a place's sigma that does not average out over the year: where it was seen, and where not.
const LASTING_SEEN: f64 = 0.1;
const LASTING_UNSEEN: f64 = 0.5;
/// The correlation between two places' errors, since each falls back on the same usual shade.
const PLACE_CORRELATION: f64 = 0.3;
/// As a share of an open field's energy: for a place that is not known, and for a bay that was measured only on
/// arriving and leaving.
const UNKNOWN_PLACE_ERROR: f64 = 0.25;
const LOGGER_OFF_ERROR: f64 = 0.06;
/// How far a day's use may differ from that of a logged day so many days off in the calendar.
const OTHER_SEASON_ERROR: f64 = 0.05;
const OTHER_SEASON_DAYS: f64 = 20.0;
/// A few days can be alike by chance. Beside them counts one more, which differs by this share and is worth half a day.
const PRIOR_DAY_ERROR: f64 = 0.4;
const PRIOR_DAYS: f64 = 0.5;
/// A month with so many days is logged, and one with a smaller share of the year in doubt is not worth logging.
const LOGGED_MONTH_DAYS: usize = 14;
const LEAST_MONTHS_ERROR: f64 = 0.002;
/// This keeps the band of a nearly dark year finite.
const MOST_PCT: f64 = 1000.0;

/// Each in percent, at 90 %.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct BandParts {
    /// From one year to the next, and from its distance.
    pub weather_pct: f64,
    /// Of the shade that was learnt.
    pub skyline_pct: f64,
    /// Of the physics alone, where no shade is known.
    pub model_pct: f64,
    /// Of places, sun directions and sides never seen, of time unaccounted for, and of how few days show the use.
    pub unseen_pct: f64,
}

impl BandParts {
    /// It reaches by the same factor each way, as far as towns and physics allow. The weather's part comes on top.
    pub fn band(&self, total: Estimate) -> [f64; 2] {
        if total.value <= 0.0 {
            return [0.0; 2];
        }
        let factor = 1.0 + self.skyline_pct.hypot(self.model_pct).hypot(self.unseen_pct) / 100.0;
        let [low, high] = total.bounded([total.value / factor, total.value * factor]);
        let with_weather = |factor: f64| 1.0 + (factor - 1.0).hypot(self.weather_pct / 100.0);
        [total.value / with_weather(total.value / low), total.value * with_weather(high / total.value)]
    }
}

/// From each year's total: Student's interval for one more year.
pub fn weather_pct(totals: &[f64]) -> f64 {
    let count = totals.len() as f64;
    let mean = totals.iter().sum::<f64>() / count;
    match StudentsT::new(0.0, 1.0, count - 1.0) {
        Ok(student) if totals.len() >= LEAST_YEARS && mean > 0.0 => {
            let variance =
                totals.iter().map(|total| (total / mean - 1.0).powi(2)).sum::<f64>() / (count - 1.0);
            100.0 * student.inverse_cdf(0.95) * (variance * (1.0 + 1.0 / count)).sqrt()
        }
        _ => 100.0 * Z_90 * BETWEEN_YEARS,
    }
}

/// All but the weather's spread between years. `interval` is absent for an open field.
pub fn parts(usage: &Usage, days: &[SimulatedDay], interval: Option<&PredictionInterval>) -> BandParts {
    let total_wh: f64 = days.iter().map(SimulatedDay::wh).sum();
    if total_wh <= 0.0 {
        return BandParts::default();
    }
    let common_error = interval.map_or(0.0, PredictionInterval::common_error);
    let seen_wh = over_places(days, seen_error_wh);

    let unseen_places_wh = over_places(days, unseen_error_wh);
    let sampling_wh = if usage.is_plan { 0.0 } else { sampling_error_wh(usage, days) };
    let seasons_wh: f64 = days.iter().map(|day| season_error_wh(usage, day)).sum();
    let sides_wh = steps(days).map(|step| step.delivered_wh.unmeasured_reach).sum::<f64>() / Z_90;
    let distance_wh: f64 = steps(days).map(|step| step.delivered_wh.weather_sigma).sum();
    let unseen_wh = unseen_places_wh.hypot(sampling_wh).hypot(seasons_wh).hypot(sides_wh);
    BandParts {
        weather_pct: 100.0 * Z_90 * LASTING_WEATHER_SHARE * distance_wh / total_wh,
        skyline_pct: 100.0 * Z_90 * common_error.hypot(seen_wh / total_wh),
        model_pct: if interval.is_some() { 0.0 } else { 100.0 * Z_90 * OPEN_FIELD_ERROR },
        unseen_pct: (100.0 * Z_90 * unseen_wh / total_wh).min(MOST_PCT),
    }
}

/// The month whose logs would narrow the band most, from 0 for January. One that is logged already would not.
pub fn month_to_log(usage: &Usage, days: &[SimulatedDay]) -> Option<usize> {
    let mut errors_wh = [0.0; 12];
    for day in days {
        errors_wh[day.month()] +=
            day.steps.iter().map(unseen_error_wh).sum::<f64>() + season_error_wh(usage, day);
    }
    let logged_days = |month: usize| {
        usage.days.iter().filter(|day| !usage.is_plan && month_of(day.number) == month).count()
    };
    let open = (0..errors_wh.len()).filter(|&month| logged_days(month) < LOGGED_MONTH_DAYS);
    let total_wh: f64 = days.iter().map(SimulatedDay::wh).sum();
    let worst = open.max_by(|&a, &b| errors_wh[a].total_cmp(&errors_wh[b]));
    worst.filter(|&month| total_wh > 0.0 && errors_wh[month] > LEAST_MONTHS_ERROR * total_wh)
}

fn steps(days: &[SimulatedDay]) -> impl Iterator<Item = &Step> {
    days.iter().flat_map(|day| &day.steps)
}

fn seen_error_wh(step: &Step) -> f64 {
    LASTING_SEEN * step.delivered_wh.sigma * step.familiarity
}

fn unseen_error_wh(step: &Step) -> f64 {
    let of_open_field = match step.parking.map(|parking| parking.evidence) {
        Some(Evidence::Unknown) => UNKNOWN_PLACE_ERROR,
        Some(Evidence::LoggerOff) if step.shaded_wh > 0.0 => LOGGER_OFF_ERROR,
        _ => 0.0,
    };
    LASTING_UNSEEN * step.delivered_wh.sigma * (1.0 - step.familiarity) + of_open_field * step.open_field_wh
}

/// Errors add up as they are within a place, and are partly correlated between places. The streets count as one.
fn over_places(days: &[SimulatedDay], error_wh: fn(&Step) -> f64) -> f64 {
    let mut places = BTreeMap::<Option<usize>, f64>::new();
    for step in steps(days) {
        *places.entry(step.parking.map(|parking| parking.place)).or_default() += error_wh(step);
    }
    let sum: f64 = places.values().sum();
    let squares: f64 = places.values().map(|wh| wh * wh).sum();
    ((1.0 - PLACE_CORRELATION) * squares + PLACE_CORRELATION * sum * sum).sqrt()
}

fn season_error_wh(usage: &Usage, day: &SimulatedDay) -> f64 {
    let is_near = calendar_distance_days(usage.days[day.source].number, day.number) < OTHER_SEASON_DAYS;
    if usage.is_plan || is_near { 0.0 } else { OTHER_SEASON_ERROR * day.wh() }
}

/// What the days that one logged day stood for have yielded, and would have in an open field.
#[derive(Default)]
struct SourceSums {
    wh: f64,
    open_field_wh: f64,
}

/// The logged days are a sample of all days. This is the error of a ratio estimator, for weekdays and weekends apart.
fn sampling_error_wh(usage: &Usage, days: &[SimulatedDay]) -> f64 {
    let variance_of_kind = |weekend: bool| {
        let mut sources = BTreeMap::<usize, SourceSums>::new();
        let is_stood_for = |day: &&SimulatedDay| usage.days[day.source].number != day.number;
        for day in days.iter().filter(|day| is_weekend(day.number) == weekend).filter(is_stood_for) {
            let sums = sources.entry(day.source).or_default();
            sums.wh += day.wh();
            sums.open_field_wh += day.stages_wh.open_field;
        }
        let wh: f64 = sources.values().map(|sums| sums.wh).sum();
        let open_field_wh: f64 = sources.values().map(|sums| sums.open_field_wh).sum();
        let ratio = wh / open_field_wh.max(f64::MIN_POSITIVE);
        let squares: f64 = sources.values().map(|sums| (sums.wh - ratio * sums.open_field_wh).powi(2)).sum();
        let count = usage.days.iter().filter(|day| is_weekend(day.number) == weekend).count() as f64;
        squares * count / (count - 1.0).max(1.0) + (PRIOR_DAY_ERROR * wh / (count + PRIOR_DAYS)).powi(2)
    };
    (variance_of_kind(false) + variance_of_kind(true)).sqrt()
}
