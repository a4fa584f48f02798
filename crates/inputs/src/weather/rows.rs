//! Times and values by column: 12 bytes a row for the light alone, and 4 more for each other quantity.

use vipv_log::units::time::Utc;

pub const GLOBAL: usize = 0;
pub const DIFFUSE: usize = 1;
pub const BEAM_NORMAL: usize = 2;
pub const AIR: usize = 3;
pub const WIND: usize = 4;

#[derive(Default)]
pub struct Rows {
    pub times: Vec<Utc>,
    /// NaN where a value is missing. A column ends with its last value, so one that the file lacks is empty.
    columns: [Vec<f32>; 5],
}

impl Rows {
    pub fn push(&mut self, time: Utc, values: [f32; 5]) {
        for (index, (column, value)) in self.columns.iter_mut().zip(values).enumerate() {
            if index == GLOBAL || !value.is_nan() {
                column.resize(self.times.len(), f32::NAN);
                column.push(value);
            }
        }
        self.times.push(time);
    }

    pub fn extend(&mut self, other: &Self, range: std::ops::Range<usize>, later_s: f64) {
        range.for_each(|at| self.push(other.times[at].plus_seconds(later_s), other.values(at)));
    }

    pub fn values(&self, at: usize) -> [f32; 5] {
        self.columns.each_ref().map(|column| column.get(at).copied().unwrap_or(f32::NAN))
    }

    pub fn get(&self, column: usize, at: usize) -> Option<f64> {
        self.columns[column].get(at).filter(|value| !value.is_nan()).map(|&value| value.into())
    }

    pub fn has(&self, column: usize) -> bool {
        self.columns[column].iter().any(|value| !value.is_nan())
    }

    pub fn global(&self) -> &[f32] {
        &self.columns[GLOBAL]
    }

    pub fn leave_out(&mut self, at: usize) {
        self.columns[GLOBAL][at] = f32::NAN;
    }

    pub fn light_mut(&mut self) -> impl Iterator<Item = &mut f32> {
        self.columns[..=BEAM_NORMAL].iter_mut().flatten()
    }

    /// The median time from one row to the next in time.
    pub fn usual_step_s(&self) -> Option<f64> {
        let mut times = std::borrow::Cow::from(&self.times[..]);
        if !times.is_sorted() {
            times.to_mut().sort_unstable();
        }
        let steps = times.windows(2).map(|pair| pair[1].millis() - pair[0].millis()).filter(|step| *step > 0);
        let mut steps: Vec<_> = steps.step_by(times.len() / 10_000 + 1).collect();
        steps.sort_unstable();
        steps.get(steps.len().checked_sub(1)? / 2).map(|&millis| millis as f64 / 1000.0)
    }

    /// Sorts, drops the rows without light, and averages those of one time.
    /// Returns at how many times they differed.
    pub fn sort_and_merge(&mut self) -> usize {
        if !self.times.is_sorted() {
            let mut order: Vec<usize> = (0..self.times.len()).collect();
            order.sort_by_key(|&at| self.times[at]);
            let mut sorted = Self::default();
            order.into_iter().for_each(|at| sorted.push(self.times[at], self.values(at)));
            *self = sorted;
        }
        let count = self.times.len();
        self.columns
            .iter_mut()
            .filter(|column| !column.is_empty())
            .for_each(|column| column.resize(count, f32::NAN));
        let (mut start, mut kept, mut differing) = (0, 0, 0);
        while let Some(&time) = self.times.get(start) {
            let same = start..start + self.times[start..].iter().take_while(|other| **other == time).count();
            start = same.end;
            let mut light = self.global()[same.clone()].iter().filter(|value| !value.is_nan());
            let Some(first) = light.next() else { continue };
            differing += usize::from(light.any(|other| other != first));
            for column in self.columns.iter_mut().filter(|column| !column.is_empty()) {
                let known = column[same.clone()].iter().filter(|value| !value.is_nan());
                let (sum, count) =
                    known.fold((0.0, 0.0), |(sum, count), &value| (sum + f64::from(value), count + 1.0));
                column[kept] = (sum / count) as f32;
            }
            self.times[kept] = time;
            kept += 1;
        }
        self.times.truncate(kept);
        self.times.shrink_to_fit();
        for column in &mut self.columns {
            column.truncate(kept);
            column.shrink_to_fit();
        }
        differing
    }
}
