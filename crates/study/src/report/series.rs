//! Values over time, thinned into a bounded number of steps that each keep their least and greatest.

use std::collections::BTreeMap;

/// A day at 1 Hz then has a step for every 30 s.
const STEP_LIMIT: usize = 3000;
/// Each divides the next, so that steps merge whole.
const WIDTHS_MS: [i64; 12] =
    [200, 1000, 2000, 10_000, 30_000, 60_000, 300_000, 600_000, 1_800_000, 3_600_000, 21_600_000, 86_400_000];

#[derive(Clone, Copy, Default)]
pub struct Cell {
    pub count: u32,
    sum: f64,
    least: f32,
    greatest: f32,
}

impl Cell {
    fn merge(&mut self, other: Self) {
        if self.count == 0 {
            *self = other;
        } else if other.count > 0 {
            let (least, greatest) = (self.least.min(other.least), self.greatest.max(other.greatest));
            *self = Self { count: self.count + other.count, sum: self.sum + other.sum, least, greatest };
        }
    }

    pub fn mean(&self) -> Option<f64> {
        (self.count > 0).then(|| self.sum / f64::from(self.count))
    }

    pub fn extremes(&self) -> Option<[f64; 2]> {
        (self.count > 0).then_some([self.least.into(), self.greatest.into()])
    }
}

#[derive(Clone, Default)]
pub struct Step {
    pub rows: u32,
    pub cells: Vec<Cell>,
}

impl Step {
    fn merge(&mut self, rows: u32, cells: impl ExactSizeIterator<Item = Cell>) {
        self.rows += rows;
        self.cells.resize(cells.len(), Cell::default());
        self.cells.iter_mut().zip(cells).for_each(|(ours, theirs)| ours.merge(theirs));
    }
}

pub struct Series {
    pub width_ms: i64,
    /// By their start, in widths.
    pub steps: BTreeMap<i64, Step>,
}

impl Default for Series {
    fn default() -> Self {
        Self { width_ms: WIDTHS_MS[0], steps: BTreeMap::new() }
    }
}

impl Series {
    pub fn add(&mut self, at_ms: i64, values: impl ExactSizeIterator<Item = Option<f64>>) {
        let cell = |value: f64| Cell { count: 1, sum: value, least: value as f32, greatest: value as f32 };
        let cells = values.map(|value| value.map(|value| cell(value.clamp(-1e6, 1e6))).unwrap_or_default());
        self.steps.entry(at_ms.div_euclid(self.width_ms)).or_default().merge(1, cells);
        while self.steps.len() > STEP_LIMIT {
            let wider =
                WIDTHS_MS.into_iter().find(|&width| width > self.width_ms).unwrap_or(2 * self.width_ms);
            for (start, step) in std::mem::take(&mut self.steps) {
                self.steps
                    .entry((start * self.width_ms).div_euclid(wider))
                    .or_default()
                    .merge(step.rows, step.cells.into_iter());
            }
            self.width_ms = wider;
        }
    }

    /// The usual distance between steps, in widths: more than 1 where the rows are further apart than a step is wide.
    pub fn spacing(&self) -> i64 {
        let mut gaps: Vec<i64> =
            self.steps.keys().zip(self.steps.keys().skip(1)).map(|(a, b)| b - a).collect();
        gaps.sort_unstable();
        gaps.get(gaps.len() / 2).copied().unwrap_or(1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_one_second_peaks_and_the_mean() {
        let mut series = Series::default();
        for second in 0..864_000 {
            series.add(
                1000 * second,
                [Some(
                    [(123_456, 1400.0), (654_321, -1200.0)]
                        .iter()
                        .find(|peak| peak.0 == second)
                        .map_or(100.0, |peak| peak.1),
                )]
                .into_iter(),
            );
        }
        let mut all = Cell::default();
        series.steps.values().for_each(|step| all.merge(step.cells[0]));
        assert!(series.steps.len() <= STEP_LIMIT);
        assert_eq!((all.extremes(), all.mean(), all.count), (Some([-1200.0, 1400.0]), Some(100.0), 864_000));
    }
}
