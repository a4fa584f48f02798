//! A series' clock against the sun at its site. On a day of steady sky, the light is centred on the sun's noon.
//! Other days tell little, since clouds may favour the mornings or the afternoons. The limits are by judgement.

use std::f64::consts::TAU;
use std::ops::Range;

use vipv_log::sky::Sun;
use vipv_log::units::durations::{DAY_S, HOUR_S, MINUTE_S, rounded};
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use super::downscale::SunPath;
use super::rows::runs;
use super::series::Series;

/// These bound the time that a check takes.
const MOST_DAYS: usize = 400;
const MOST_ROWS_A_DAY: usize = 48;
/// It meets every hour of the day.
const PRIME_STRIDE: usize = 7;
const LEAST_ROWS_A_DAY: usize = 8;
/// The rows of a whole day hold all of a clear sky's light, to within this share.
const WHOLE_DAY_WITHIN: f64 = 0.03;
/// A steady day's light strays from a clear sky's shape by at most this share of it.
const STEADY_MISFIT: f64 = 0.08;
/// A sensor's tilt, or a hill, can move the light's centre by up to this.
const LEAST_OFFSET_S: f64 = 15.0 * MINUTE_S;
/// Most steady days must lie this near their median.
const AGREEMENT_S: f64 = 12.0 * MINUTE_S;
const AGREEING_SHARE: f64 = 0.7;
const LEAST_STEADY_DAYS: usize = 2;
/// A wrong zone or a wrong end of a period gives a multiple of a half hour. An offset this near one is taken for that.
const HALF_HOUR_S: f64 = 30.0 * MINUTE_S;
const ROUNDED_WITHIN_S: f64 = 2.0 * MINUTE_S;
/// Without steady days, so many others show a whole hour, if their median lies this near one.
const LEAST_CLOUDY_DAYS: usize = 30;
const CLOUDY_WITHIN_S: f64 = 15.0 * MINUTE_S;
/// So many of the steady days an hour from the others are a sign of summer time.
const SUMMER_TIME_SHARE: f64 = 0.15;
const LEAST_DAYS_FOR_SUMMER_TIME: usize = 10;

#[derive(Debug, PartialEq)]
pub enum Clock {
    /// Or nothing shows otherwise.
    Right,
    /// The light comes so much later than the sun.
    Late {
        seconds: f64,
    },
    /// It seems to, and the days are too few or too unlike to be sure.
    Doubtful {
        seconds: f64,
    },
    SummerTime,
}

struct Day {
    lag_s: f64,
    is_steady: bool,
}

pub fn check(series: &Series, site: Position) -> Clock {
    let days = days(series, site);
    let steady: Vec<f64> = days.iter().filter(|day| day.is_steady).map(|day| day.lag_s).collect();
    let Some(median_s) = median(steady.iter().copied()).filter(|_| steady.len() >= LEAST_STEADY_DAYS) else {
        return without_steady_days(&days);
    };
    let share_near = |lag_s: f64| {
        steady.iter().filter(|other_s| (*other_s - lag_s).abs() <= AGREEMENT_S).count() as f64
            / steady.len() as f64
    };
    if share_near(median_s - HOUR_S).max(share_near(median_s + HOUR_S)) >= SUMMER_TIME_SHARE
        && steady.len() >= LEAST_DAYS_FOR_SUMMER_TIME
    {
        return Clock::SummerTime;
    }
    let seconds = offset_s(median_s, &days);
    match seconds.abs() >= LEAST_OFFSET_S {
        false => Clock::Right,
        true if share_near(median_s) >= AGREEING_SHARE => Clock::Late { seconds },
        true => Clock::Doubtful { seconds },
    }
}

/// A whole hour is a wrong zone's. Another offset is read from all days if they are many, and agree with the steady ones.
fn offset_s(of_steady_s: f64, days: &[Day]) -> f64 {
    let near_a_multiple = |step_s: f64| {
        Some(rounded(of_steady_s, step_s)).filter(|seconds| (seconds - of_steady_s).abs() <= ROUNDED_WITHIN_S)
    };
    let of_all_s =
        median_of_many_s(days).filter(|seconds| (seconds - of_steady_s).abs() <= 2.0 * ROUNDED_WITHIN_S);
    rounded(
        near_a_multiple(HOUR_S).or(of_all_s).or(near_a_multiple(HALF_HOUR_S)).unwrap_or(of_steady_s),
        MINUTE_S,
    )
}

fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}

fn median_of_many_s(days: &[Day]) -> Option<f64> {
    median(days.iter().map(|day| day.lag_s)).filter(|_| days.len() >= LEAST_CLOUDY_DAYS)
}

fn without_steady_days(days: &[Day]) -> Clock {
    if let Some(day) = days
        .iter()
        .find(|day| day.is_steady && day.lag_s.abs() >= LEAST_OFFSET_S && days.len() < LEAST_CLOUDY_DAYS)
    {
        return Clock::Doubtful { seconds: day.lag_s };
    }
    let Some(median_s) = median_of_many_s(days) else { return Clock::Right };
    let seconds = rounded(median_s, HOUR_S);
    match (median_s - seconds).abs() <= CLOUDY_WITHIN_S {
        true if seconds == 0.0 => Clock::Right,
        true => Clock::Late { seconds },
        false => Clock::Doubtful { seconds: median_s },
    }
}

/// A row's middle, in seconds since 1970, and its light.
type Sample = (f64, f64);

/// Each runs from one of the light's own midnights to the next, so that a wrong zone cuts none in two.
fn days(series: &Series, site: Position) -> Vec<Day> {
    let rows = &series.rows;
    let sample =
        |at: usize| (rows.times[at].seconds() - series.mean_s() / 2.0, f64::from(rows.global()[at]).max(0.0));
    let stride = if rows.times.len() > MOST_DAYS * MOST_ROWS_A_DAY { PRIME_STRIDE } else { 1 };
    let midnight_s = centre_s((0..rows.times.len()).step_by(stride).map(sample)) + DAY_S / 2.0;
    let day_of = |time: &Utc| ((time.seconds() - series.mean_s() / 2.0 - midnight_s) / DAY_S).floor();
    let days: Vec<Range<usize>> = runs(&rows.times, |a, b| day_of(a) == day_of(b)).collect();
    let day = |rows: &Range<usize>| {
        let samples: Vec<Sample> =
            rows.clone().step_by(rows.len().div_ceil(MOST_ROWS_A_DAY)).map(sample).collect();
        Day::of(&samples, series, site)
    };
    days.iter().step_by(days.len().div_ceil(MOST_DAYS).max(1)).filter_map(day).collect()
}

/// The time of day on which the light is centred, as a circular mean.
fn centre_s(samples: impl Iterator<Item = Sample>) -> f64 {
    let (sin_sum, cos_sum) = samples.fold((0.0, 0.0), |(sin_sum, cos_sum), (seconds, wm2)| {
        let (sin, cos) = (TAU * seconds.rem_euclid(DAY_S) / DAY_S).sin_cos();
        (sin_sum + wm2 * sin, cos_sum + wm2 * cos)
    });
    f64::atan2(sin_sum, cos_sum) / TAU * DAY_S
}

impl Day {
    /// `None` for a day that is dark, or that lacks some of its light.
    fn of(samples: &[Sample], series: &Series, site: Position) -> Option<Self> {
        let light: f64 = samples.iter().map(|(_, wm2)| wm2).sum();
        if samples.len() < LEAST_ROWS_A_DAY || light <= 0.0 {
            return None;
        }
        let first_s = samples[0].0;
        let centre_s = first_s + (centre_s(samples.iter().copied()) - first_s).rem_euclid(DAY_S);
        let path_at = |seconds: f64| {
            Some(SunPath::through(&Sun::at(Utc::default().plus_seconds(seconds), site)?, site))
        };
        let lag_s = path_at(centre_s)?.hour_angle / TAU * DAY_S;
        let noon = path_at(centre_s - lag_s)?;
        let half_s = series.mean_s().max(MINUTE_S) / 2.0;
        let shapes: Vec<f64> = samples
            .iter()
            .map(|(seconds, _)| noon.mean_shape(seconds - centre_s - half_s, seconds - centre_s + half_s))
            .collect();
        let shape: f64 = shapes.iter().sum();
        let step_s = median(samples.windows(2).map(|pair| pair[1].0 - pair[0].0))?;
        let covered = shape * step_s / (noon.mean_shape(-DAY_S / 2.0, DAY_S / 2.0) * DAY_S);
        let misfit: f64 =
            samples.iter().zip(&shapes).map(|((_, wm2), own)| (wm2 / light - own / shape).abs()).sum();
        ((covered - 1.0).abs() < WHOLE_DAY_WITHIN)
            .then_some(Self { lag_s, is_steady: misfit <= STEADY_MISFIT })
    }
}

#[cfg(test)]
mod tests {
    use vipv_log::units::time::at;

    use super::*;
    use crate::weather::raw_series::RawSeries;

    /// In the middle of April the equation of time is nil, and the declination about 10 degrees.
    #[test]
    fn light_by_the_textbook_sun_shows_its_own_offset() {
        let site = Position { lat_deg: 45.0, lon_deg: 0.0 };
        let [lat, declination] = [site.lat_deg, 10.0].map(f64::to_radians);
        let clock_of = |late_s: f64| {
            let mut raw = RawSeries::of_logs("light");
            for seconds in (0..4 * 48).map(|step| 1800.0 * f64::from(step)) {
                let hour_angle = TAU * ((seconds - late_s) / DAY_S - 0.5);
                let height = lat.sin() * declination.sin() + lat.cos() * declination.cos() * hour_angle.cos();
                raw.push_global(
                    at("2026-04-13T00:00:00Z").plus_seconds(seconds),
                    1000.0 * height.max(0.0).powf(1.2),
                );
            }
            check(&raw.clean(&mut Vec::new()).unwrap(), site)
        };
        assert_eq!([0.0, 600.0].map(clock_of), [Clock::Right, Clock::Right]);
        assert_eq!([1800.0, -3600.0].map(clock_of), [1800.0, -3600.0].map(|seconds| Clock::Late { seconds }));
    }
}
