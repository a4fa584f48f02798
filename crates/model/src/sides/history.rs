//! The roof's recent past, which tells a building's shade from a cloud and a steady sky from a broken one.
//! It sees past rows only, so the service and a reader of its log compute the same.

use std::collections::VecDeque;

/// Rows closer than this can tell a glint from sunshine. By judgement.
const DENSE_STEP_MS: i64 = 2500;
/// A car passes most buildings within this. By judgement.
const SHADE_WINDOW_MS: i64 = 90_000;
/// A little over half an hour and an hour, so that rows 10, 15 or 30 minutes apart never fall on the edge.
const SKY_WINDOW_MS: i64 = 2_000_000;
const MEAN_WINDOW_MINUTES: i64 = 62;

/// The greatest value of a sliding window.
#[derive(Default)]
struct Greatest(VecDeque<(i64, f64)>);

impl Greatest {
    fn push(&mut self, now_ms: i64, value: f64, window_ms: i64) -> f64 {
        while self.0.pop_back_if(|(_, older)| *older <= value).is_some() {}
        while self.0.pop_front_if(|(at, _)| now_ms - *at >= window_ms).is_some() {}
        self.0.push_back((now_ms, value));
        self.0[0].1
    }
}

#[derive(Clone, Copy, Default)]
struct Sum {
    total: f64,
    count: f64,
}

impl Sum {
    fn plus(self, other: Self) -> Self {
        Self { total: self.total + other.total, count: self.count + other.count }
    }
}

/// Each figure includes the present row.
pub struct Recent {
    pub roof_max_wm2: f64,
    pub roof_min_wm2: f64,
    pub clearness_max: f64,
    pub clearness_min: f64,
    pub clearness_mean: f64,
}

#[derive(Default)]
pub struct History {
    last_ms: Option<i64>,
    last_values: Option<(f64, f64)>,
    /// The least values are the greatest of the negatives.
    extremes: [Greatest; 4],
    /// The clearness of each minute.
    minutes: VecDeque<(i64, Sum)>,
    earlier_minutes: Sum,
}

impl History {
    pub fn push(&mut self, now_ms: i64, roof_wm2: f64, clearness: f64) -> Recent {
        if self.last_ms.is_some_and(|last| now_ms < last) {
            *self = Self::default();
        }
        let is_dense = self.last_ms.replace(now_ms).is_some_and(|last| now_ms - last <= DENSE_STEP_MS);
        let clearness_mean = self.mean_with(now_ms, clearness);
        // A peak of one sample is a glint or a glitch. It counts for its own row only.
        let before = self
            .last_values
            .replace((roof_wm2, clearness))
            .filter(|_| is_dense)
            .unwrap_or((roof_wm2, clearness));
        let [roof_max, roof_min, sky_max, sky_min] = &mut self.extremes;
        Recent {
            roof_max_wm2: roof_max.push(now_ms, roof_wm2.min(before.0), SHADE_WINDOW_MS).max(roof_wm2),
            roof_min_wm2: -roof_min.push(now_ms, -roof_wm2, SHADE_WINDOW_MS),
            clearness_max: sky_max.push(now_ms, clearness.min(before.1), SKY_WINDOW_MS).max(clearness),
            clearness_min: -sky_min.push(now_ms, -clearness, SKY_WINDOW_MS),
            clearness_mean,
        }
    }

    fn mean_with(&mut self, now_ms: i64, clearness: f64) -> f64 {
        let minute = now_ms.div_euclid(60_000);
        if self.minutes.back().is_none_or(|(last, _)| *last != minute) {
            self.minutes.retain(|(at, _)| minute - at < MEAN_WINDOW_MINUTES);
            self.earlier_minutes = self.minutes.iter().fold(Sum::default(), |all, (_, one)| all.plus(*one));
            self.minutes.push_back((minute, Sum::default()));
        }
        let last = self.minutes.len() - 1;
        let (_, present) = &mut self.minutes[last];
        *present = present.plus(Sum { total: clearness, count: 1.0 });
        let all = self.earlier_minutes.plus(*present);
        all.total / all.count
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shade_is_remembered_for_ninety_seconds_and_the_future_never() {
        let mut history = History::default();
        history.push(0, 50.0, 0.1);
        let soon = history.push(89_000, 500.0, 0.7);
        assert_eq!((soon.roof_min_wm2, soon.roof_max_wm2), (50.0, 500.0));
        let later = history.push(90_000, 400.0, 0.7);
        assert_eq!((later.roof_min_wm2, later.clearness_min), (400.0, 0.1));
        assert!((later.clearness_mean - 0.5).abs() < 1e-12);
        assert_eq!(history.push(10_000, 200.0, 0.3).roof_max_wm2, 200.0);
    }
}
