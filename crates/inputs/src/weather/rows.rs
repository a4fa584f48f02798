//! Times and values by column: 12 bytes a row for the light alone, and 4 more for each other quantity.

use std::ops::Range;

use vipv_log::units::time::Utc;

/// The median step is taken from about this many, to save memory. By judgement.
const STEPS_SAMPLED: usize = 10_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Column {
    Global,
    Diffuse,
    BeamNormal,
    Air,
    Wind,
}

impl Column {
    pub const ALL: [Self; 5] = [Self::Global, Self::Diffuse, Self::BeamNormal, Self::Air, Self::Wind];

    fn is_light(self) -> bool {
        matches!(self, Self::Global | Self::Diffuse | Self::BeamNormal)
    }
}

#[derive(Default)]
pub struct Rows {
    pub times: Vec<Utc>,
    /// By `Column`, and NaN where a value is missing.
    /// A column ends with its last value, so one that the file lacks is empty.
    columns: [Vec<f32>; Column::ALL.len()],
}

/// Between the rows of one time.
#[derive(Clone, Copy, Default)]
pub struct Disagreement {
    /// At which their light differs.
    pub times: usize,
    /// Each such time's mean deviation from its mean.
    pub summed_wm2: f64,
    /// Each such time's mean.
    pub summed_light_wm2: f64,
}

impl Disagreement {
    fn add(&mut self, light_wm2: &[f32]) {
        let mean = mean_of_known(light_wm2);
        let deviations = Vec::from_iter(light_wm2.iter().map(|value| (value - mean).abs()));
        self.times += 1;
        self.summed_wm2 += f64::from(mean_of_known(&deviations));
        self.summed_light_wm2 += f64::from(mean);
    }
}

impl Rows {
    /// `value_of` gives NaN for a missing value.
    pub fn push(&mut self, time: Utc, value_of: impl Fn(Column) -> f32) {
        for (column, values) in Column::ALL.into_iter().zip(&mut self.columns) {
            let value = value_of(column);
            if column == Column::Global || !value.is_nan() {
                values.resize(self.times.len(), f32::NAN);
                values.push(value);
            }
        }
        self.times.push(time);
    }

    pub fn extend(&mut self, other: &Self, range: Range<usize>, later_s: f64) {
        for at in range {
            self.push(other.times[at].plus_seconds(later_s), |column| other.stored(column, at));
        }
    }

    /// NaN if it is missing.
    pub fn stored(&self, column: Column, at: usize) -> f32 {
        self.columns[column as usize].get(at).copied().unwrap_or(f32::NAN)
    }

    pub fn get(&self, column: Column, at: usize) -> Option<f64> {
        Some(self.stored(column, at)).filter(|value| !value.is_nan()).map(f64::from)
    }

    pub fn has(&self, column: Column) -> bool {
        self.columns[column as usize].iter().any(|value| !value.is_nan())
    }

    pub fn global(&self) -> &[f32] {
        &self.columns[Column::Global as usize]
    }

    pub fn leave_out(&mut self, column: Column, at: usize) {
        self.columns[column as usize].get_mut(at).into_iter().for_each(|value| *value = f32::NAN);
    }

    pub fn clear(&mut self, column: Column) {
        self.columns[column as usize].clear();
    }

    pub fn shift(&mut self, later_s: f64) {
        self.times.iter_mut().for_each(|time| *time = time.plus_seconds(later_s));
    }

    pub fn light_mut(&mut self) -> impl Iterator<Item = &mut f32> {
        let columns = Column::ALL.into_iter().zip(&mut self.columns);
        columns.filter(|(column, _)| column.is_light()).flat_map(|(_, values)| values)
    }

    /// From one row to the next in time.
    pub fn median_step_s(&self) -> Option<f64> {
        let mut times = std::borrow::Cow::from(&self.times[..]);
        if !times.is_sorted() {
            times.to_mut().sort_unstable();
        }
        let steps = times.windows(2).map(|pair| pair[1].millis() - pair[0].millis()).filter(|step| *step > 0);
        let mut steps: Vec<_> = steps.step_by(times.len() / STEPS_SAMPLED + 1).collect();
        steps.sort_unstable();
        steps.get(steps.len().checked_sub(1)? / 2).map(|&millis| millis as f64 / 1000.0)
    }

    /// Sorts, drops the rows without light, and averages those of one time.
    pub fn sort_and_merge(&mut self) -> Disagreement {
        self.sort();
        let count = self.times.len();
        self.columns_in_use().for_each(|values| values.resize(count, f32::NAN));
        let mut start = 0;
        let mut kept = 0;
        let mut disagreement = Disagreement::default();
        while let Some(&time) = self.times.get(start) {
            let same = start..start + self.times[start..].iter().take_while(|other| **other == time).count();
            start = same.end;
            let light = self.global()[same.clone()].iter().filter(|value| !value.is_nan());
            let Some(first) = light.clone().next() else { continue };
            if light.clone().any(|other| other != first) {
                disagreement.add(&self.global()[same.clone()]);
            }
            for values in self.columns_in_use() {
                values[kept] = mean_of_known(&values[same.clone()]);
            }
            self.times[kept] = time;
            kept += 1;
        }
        self.shrink_to(kept);
        disagreement
    }

    /// Of the global light, from each row to the next.
    pub fn summed_change_wm2(&self) -> f64 {
        self.global().windows(2).map(|pair| f64::from(pair[1] - pair[0]).abs()).sum()
    }

    fn columns_in_use(&mut self) -> impl Iterator<Item = &mut Vec<f32>> {
        self.columns.iter_mut().filter(|values| !values.is_empty())
    }

    fn sort(&mut self) {
        if self.times.is_sorted() {
            return;
        }
        let mut order: Vec<usize> = (0..self.times.len()).collect();
        order.sort_by_key(|&at| self.times[at]);
        let mut sorted = Self::default();
        for at in order {
            sorted.push(self.times[at], |column| self.stored(column, at));
        }
        *self = sorted;
    }

    fn shrink_to(&mut self, count: usize) {
        self.times.truncate(count);
        self.times.shrink_to_fit();
        for values in &mut self.columns {
            values.truncate(count);
            values.shrink_to_fit();
        }
    }
}

/// NaN if none is known.
fn mean_of_known(values: &[f32]) -> f32 {
    let known = || values.iter().filter(|value| !value.is_nan());
    let sum = known().fold(0.0, |sum, &value| sum + f64::from(value));
    (sum / known().count() as f64) as f32
}

/// The places of the runs in which each value goes with the next.
pub fn runs<T>(
    values: &[T],
    go_together: impl FnMut(&T, &T) -> bool,
) -> impl Iterator<Item = std::ops::Range<usize>> {
    values.chunk_by(go_together).scan(0, |start, run| {
        *start += run.len();
        Some(*start - run.len()..*start)
    })
}
