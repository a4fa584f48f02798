//! A distribution of values from 0 up, in little memory. Its quantiles are good to 2 %.

/// Up to `EVEN_BINS` of these, a bin holds one value as the log has them. Above, each is wider by `GROWTH`.
const RESOLUTION: f64 = 0.1;
const EVEN_BINS: usize = 50;
const GROWTH: f64 = 1.02;
const EVEN_END: f64 = (EVEN_BINS as f64 - 0.5) * RESOLUTION;

#[derive(Clone, Default)]
pub struct Histogram {
    bins: Vec<u64>,
    pub count: u64,
    sum: f64,
    greatest: f64,
}

fn lower_edge(bin: usize) -> f64 {
    match bin.checked_sub(EVEN_BINS) {
        Some(grown) => EVEN_END * GROWTH.powi(grown as i32),
        None => bin as f64 * RESOLUTION,
    }
}

impl Histogram {
    pub fn add(&mut self, value: f64) {
        let bin = match value < EVEN_END {
            true => (value / RESOLUTION).round() as usize,
            false => EVEN_BINS + (value / EVEN_END).log(GROWTH) as usize,
        };
        self.bins.resize(self.bins.len().max(bin + 1), 0);
        self.bins[bin] += 1;
        self.count += 1;
        self.sum += value;
        self.greatest = self.greatest.max(value);
    }

    pub fn merge(&mut self, other: &Self) {
        self.bins.resize(self.bins.len().max(other.bins.len()), 0);
        self.bins.iter_mut().zip(&other.bins).for_each(|(count, more)| *count += more);
        self.count += other.count;
        self.sum += other.sum;
        self.greatest = self.greatest.max(other.greatest);
    }

    pub fn mean(&self) -> Option<f64> {
        (self.count > 0).then(|| self.sum / self.count as f64)
    }

    pub fn greatest(&self) -> Option<f64> {
        (self.count > 0).then_some(self.greatest)
    }

    /// The value at this place from 0, if those of a wide bin lie evenly in it.
    fn at_rank(&self, rank: u64) -> f64 {
        let mut below = 0;
        for (bin, &count) in self.bins.iter().enumerate() {
            if rank < below + count {
                let share = if bin < EVEN_BINS { 0.0 } else { ((rank - below) as f64 + 0.5) / count as f64 };
                return (lower_edge(bin) * GROWTH.powf(share)).min(self.greatest);
            }
            below += count;
        }
        self.greatest
    }

    /// Between neighbours, as NumPy and R do by default.
    pub fn quantile(&self, share: f64) -> Option<f64> {
        let place = share * self.count.checked_sub(1)? as f64;
        let [below, above] = [place.floor(), place.ceil()].map(|rank| self.at_rank(rank as u64));
        Some(below + (above - below) * place.fract())
    }

    /// Values above 0, each with the share that is at least as great.
    pub fn exceedance(&self) -> Vec<(f64, f64)> {
        let mut left = self.count;
        let point = |(bin, &count): (usize, &u64)| {
            left -= count;
            (bin > 0 && count > 0).then(|| (lower_edge(bin), (left + count) as f64 / self.count as f64))
        };
        self.bins.iter().enumerate().filter_map(point).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_agree_with_those_of_the_sorted_values() {
        for count in [1, 7, 5000] {
            let values: Vec<f64> =
                (0..count).map(|at| (f64::from(at * at) / 2500.0).round() / 10.0 + 3.0).collect();
            let mut halves = [Histogram::default(), Histogram::default()];
            values.iter().enumerate().for_each(|(at, value)| halves[at % 2].add(*value));
            let [mut whole, other] = halves;
            whole.merge(&other);
            for share in [0.0, 0.03, 0.5, 0.99, 1.0] {
                let exact = vipv_elm::quantile(&values, share).unwrap();
                assert!((whole.quantile(share).unwrap() / exact - 1.0).abs() < 0.02, "{count} {share}");
            }
        }
        assert_eq!(Histogram::default().quantile(0.5), None);
    }
}
