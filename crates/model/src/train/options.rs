//! What a training run may be told.

use vipv_surroundings::Map;

use super::selection::DayFilter;

/// The usual choice: each fit sees four fifths of the days.
const FOLDS: usize = 5;

pub type Progress<'a> = &'a dyn Fn(&str);

#[derive(Clone, Copy, Default)]
pub struct Options<'a> {
    pub paper_preset: bool,
    pub hidden: Option<usize>,
    pub draws: Option<usize>,
    /// The wanted half-width of the mean validation error, in percent of it, and the most draws to spend on that.
    pub precision: Option<(f64, usize)>,
    pub folds: Option<usize>,
    pub seed: u64,
    pub without_position: bool,
    /// The logs then correct it as a whole.
    pub map: Option<&'a Map>,
    /// Without it, the days on which a sensor is found faulty are left out.
    pub days: Option<DayFilter<'a>>,
    /// Spares the Pi: fewer neurons, and parked rows thinned instead of weighted.
    pub on_device: bool,
    /// For `benches/ablation.py`: families of the skyline, `split-net`, `correction-net`, `local-nets` or `tiles`.
    pub left_out: &'a [String],
}

impl Options<'_> {
    pub(super) fn learns(&self, part: &str) -> bool {
        !self.left_out.iter().any(|name| name == part)
    }

    pub(super) fn folds(&self) -> usize {
        self.folds.unwrap_or(FOLDS)
    }
}
