//! What is kept of one day. Any days' sums add up to those of them all.

use super::histogram::Histogram;

pub const STATES: [&str; 2] = ["parked", "driving"];
/// Meteorological, as the hemisphere has them.
pub const SEASONS: [&str; 4] = ["winter", "spring", "summer", "autumn"];
/// Where each class of speed or wind begins, in m/s.
pub const CLASS_EDGES_MPS: [f64; 7] = [0.0, 1.0, 5.0, 10.0, 15.0, 20.0, 30.0];
pub const CLASSES: [&str; 7] = ["0-1", "1-5", "5-10", "10-15", "15-20", "20-30", "30+"];

/// Of two sums over time.
#[derive(Clone, Copy, Default)]
pub struct Ratio {
    numerator: f64,
    denominator: f64,
}

impl Ratio {
    pub fn add(&mut self, numerator: f64, denominator: f64, seconds: f64) {
        self.numerator += seconds * numerator;
        self.denominator += seconds * denominator;
    }

    pub fn of_all(parts: impl IntoIterator<Item = Self>) -> Option<f64> {
        let mut whole = Self::default();
        parts.into_iter().for_each(|part| whole.add(part.numerator, part.denominator, 1.0));
        (whole.denominator > 0.0).then(|| whole.numerator / whole.denominator)
    }
}

fn merge_ratios(sums: &mut [Ratio], more: &[Ratio]) {
    sums.iter_mut().zip(more).for_each(|(sum, more)| sum.add(more.numerator, more.denominator, 1.0));
}

/// While parked, or while driving.
#[derive(Clone, Default)]
pub struct StateSums {
    pub seconds: f64,
    pub daylight_seconds: f64,
    /// By season.
    pub roof_to_open_sky: [Ratio; 4],
    pub side_to_roof: [Ratio; 3],
    /// By surface.
    pub ramps_wm2_s: [Histogram; 4],
}

#[derive(Clone, Default)]
pub struct Sums {
    /// In the order of [`STATES`].
    pub states: [StateSums; 2],
    pub metres: f64,
    pub shadows_m: Histogram,
    pub shadows_s: Histogram,
    /// The roof's cells over the air, against its light; by class.
    pub rise_by_speed: [Ratio; CLASSES.len()],
    pub rise_by_wind: [Ratio; CLASSES.len()],
}

impl Sums {
    pub fn of_all<'a>(days: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut all = Self::default();
        days.into_iter().for_each(|day| all.merge(day));
        all
    }

    fn merge(&mut self, other: &Self) {
        for (sums, more) in self.states.iter_mut().zip(&other.states) {
            sums.seconds += more.seconds;
            sums.daylight_seconds += more.daylight_seconds;
            merge_ratios(&mut sums.roof_to_open_sky, &more.roof_to_open_sky);
            merge_ratios(&mut sums.side_to_roof, &more.side_to_roof);
            sums.ramps_wm2_s.iter_mut().zip(&more.ramps_wm2_s).for_each(|(ramps, more)| ramps.merge(more));
        }
        self.metres += other.metres;
        self.shadows_m.merge(&other.shadows_m);
        self.shadows_s.merge(&other.shadows_s);
        merge_ratios(&mut self.rise_by_speed, &other.rise_by_speed);
        merge_ratios(&mut self.rise_by_wind, &other.rise_by_wind);
    }
}
