//! How sure a year's figure is, in its parts. Each is a relative standard deviation until it is shown.

use std::collections::BTreeMap;

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, StudentsT};
use vipv_model::shade::{PredictionInterval, Z_90};

use super::simulate::{Played, Step};
use super::usage::{Evidence, Usage, is_weekend};

/// The usual spread of a year's light from year to year, where fewer than three years were given.
const BETWEEN_YEARS: f64 = 0.04;
/// Of an open field's model, and of the panels' ratings.
const OPEN_FIELD: f64 = 0.02;
/// The shares of the doubt that do not average out at a place: where it was seen, and where not.
const SHARED_DOUBT: [f64; 2] = [0.1, 0.5];
/// How far the use of a month that was never logged may differ.
const UNSEEN_HABITS: f64 = 0.05;
/// Of the light in the open, what a car gets in a place that is not known.
const UNKNOWN_PLACE: f64 = 0.25;
/// And in a bay that was measured only on arriving and leaving.
const UNWATCHED_STOP: f64 = 0.06;

/// Each in percent, at 90 %.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Parts {
    /// From one year to the next.
    pub weather_pct: f64,
    /// Of the shade that was learnt.
    pub skyline_pct: f64,
    /// Of places, sun directions and sides never seen, of time unaccounted for, and of how few days show the use.
    pub unseen_pct: f64,
}

impl Parts {
    pub fn band(&self, total: f64) -> [f64; 2] {
        let reach = (self.weather_pct.hypot(self.skyline_pct).hypot(self.unseen_pct) / 100.0).ln_1p();
        [total / reach.exp(), total * reach.exp()]
    }
}

pub fn weather_pct(totals: &[f64]) -> f64 {
    let (count, mean) = (totals.len() as f64, totals.iter().sum::<f64>() / totals.len() as f64);
    match StudentsT::new(0.0, 1.0, count - 1.0) {
        Ok(student) if totals.len() >= 3 && mean > 0.0 => {
            let variance =
                totals.iter().map(|total| (total / mean - 1.0).powi(2)).sum::<f64>() / (count - 1.0);
            100.0 * student.inverse_cdf(0.95) * (variance * (1.0 + 1.0 / count)).sqrt()
        }
        _ => 100.0 * Z_90 * BETWEEN_YEARS,
    }
}

fn unseen_doubt_wh(step: &Step) -> f64 {
    let of_open = match step.stand {
        Some((_, Evidence::Unknown)) => UNKNOWN_PLACE,
        Some((_, Evidence::Woke)) if step.shaded_wh > 0.0 => UNWATCHED_STOP,
        _ => 0.0,
    };
    SHARED_DOUBT[1] * step.doubt_wh * (1.0 - step.known) + of_open * step.open_wh
}

/// The error of the mean of the days that were logged, as a sample of all days, in Wh.
fn sampling_wh(usage: &Usage, played: &[Played]) -> f64 {
    let of_kind = |weekend: bool| {
        // For each logged day that stood for others: its energy, and an open field's.
        let mut sources = BTreeMap::<usize, [f64; 2]>::new();
        for day in played
            .iter()
            .filter(|day| is_weekend(day.number) == weekend && usage.days[day.source].number != day.number)
        {
            let sums = sources.entry(day.source).or_default();
            *sums = [sums[0] + day.wh(), sums[1] + day.stages_wh[0]];
        }
        let [wh, open_wh] = [0, 1].map(|at| sources.values().map(|sums| sums[at]).sum::<f64>());
        let count = usage.days.iter().filter(|day| is_weekend(day.number) == weekend).count() as f64;
        let squares: f64 =
            sources.values().map(|[one, open]| (one - open * wh / open_wh.max(1e-9)).powi(2)).sum();
        // A few days can be alike by chance.
        squares * count / (count - 1.0).max(1.0) + (0.4 * wh / (count + 0.5)).powi(2)
    };
    (of_kind(false) + of_kind(true)).sqrt()
}

/// The parts of the skyline and of what is unseen, and the month whose logs would narrow the band most.
pub fn of_year(
    usage: &Usage,
    played: &[Played],
    spread: Option<&PredictionInterval>,
) -> (Parts, Option<usize>) {
    let total_wh = played.iter().map(Played::wh).sum::<f64>();
    if total_wh <= 0.0 {
        return Default::default();
    }
    let (mut places, mut months) = (BTreeMap::<Option<usize>, [f64; 2]>::new(), [0.0; 12]);
    let mut habits_wh = 0.0;
    for day in played {
        for step in &day.steps {
            let sums = places.entry(step.stand.map(|(place, _)| place)).or_default();
            *sums = [sums[0] + SHARED_DOUBT[0] * step.doubt_wh * step.known, sums[1] + unseen_doubt_wh(step)];
            months[day.month()] += unseen_doubt_wh(step);
        }
        let apart =
            ((usage.days[day.source].number - day.number) as f64 + 182.625).rem_euclid(365.25) - 182.625;
        let unseen_wh = if usage.is_plan || apart.abs() < 20.0 { 0.0 } else { UNSEEN_HABITS * day.wh() };
        habits_wh += unseen_wh;
        months[day.month()] += unseen_wh;
    }
    // Places err on their own, and partly alike, since each falls back on the same usual shade.
    let [seen_wh, unseen_wh] = [0, 1].map(|at| {
        let (linear, squares) = places
            .values()
            .fold((0.0, 0.0), |(linear, squares), sums| (linear + sums[at], squares + sums[at] * sums[at]));
        (0.7 * squares + 0.3 * linear * linear).sqrt()
    });
    let sampled_wh = if usage.is_plan { 0.0 } else { sampling_wh(usage, played) };
    let sides_wh = played.iter().flat_map(|day| &day.steps).map(|step| step.unchecked_wh).sum::<f64>() / Z_90;
    let common = spread.map_or(OPEN_FIELD, |spread| spread.common_error());
    let parts = Parts {
        weather_pct: 0.0,
        skyline_pct: 100.0 * Z_90 * common.hypot(seen_wh / total_wh),
        unseen_pct: (100.0 * Z_90 * unseen_wh.hypot(sampled_wh).hypot(habits_wh).hypot(sides_wh) / total_wh)
            .min(1000.0),
    };
    (parts, (0..12).max_by(|&a, &b| months[a].total_cmp(&months[b])).filter(|&month| months[month] > 0.0))
}
