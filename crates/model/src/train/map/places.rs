//! Cross-validation by place. Held-out days would share the places' errors, and bear out any fit to them.
//! The constants are by judgement.

use std::collections::BTreeMap;

use vipv_log::units::position::Position;

use super::rows::{Lit, Row};
use crate::shade::Exposure;

/// Few houses shade more than one such square.
const SQUARE_M: f64 = 150.0;
const FOLDS: usize = 5;
const LEAST_PLACES: usize = 8;
/// The mean gain must be so many of its standard errors, and this much of the light.
const LEAST_STANDARD_ERRORS: f64 = 2.0;
const LEAST_GAIN: f64 = 0.002;

/// The stops in one square are a place, and so are the drives through it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    square: usize,
    parked: bool,
}

#[derive(Default)]
pub struct Places {
    origin: Option<Position>,
    squares: BTreeMap<[i64; 2], usize>,
    numbers: BTreeMap<Place, usize>,
    all: Vec<Place>,
}

impl Places {
    pub fn number(&mut self, position: Position, parked: bool) -> usize {
        let offset_m = <[f64; 2]>::from(self.origin.get_or_insert(position).offset_to(position));
        let next_square = self.squares.len();
        let square = *self
            .squares
            .entry(offset_m.map(|metres| (metres / SQUARE_M).round() as i64))
            .or_insert(next_square);
        let place = Place { square, parked };
        *self.numbers.entry(place).or_insert_with(|| {
            self.all.push(place);
            self.all.len() - 1
        })
    }

    pub fn count(&self) -> usize {
        self.all.len()
    }

    pub fn fold(&self, place: usize) -> usize {
        self.all[place].square % FOLDS
    }

    /// Each place's error over its visits, as a share of the mean of the forecast and the measured light.
    pub fn errors(&self, lit: &[Lit], forecast_wm2: impl Fn(&Row, &Exposure) -> f32) -> Vec<f64> {
        let mut errors = vec![0.0; self.count()];
        let mut energies = vec![f64::MIN_POSITIVE; self.count()];
        for visit in lit.chunk_by(|a, b| a.spell() == b.spell() && a.row.place == b.row.place) {
            let place = visit[0].row.place;
            let mut error = 0.0;
            for one in visit {
                for (exposure, measured) in one.measured() {
                    let forecast = forecast_wm2(one.row, exposure);
                    error += f64::from(one.row.sample.seconds * (forecast - measured));
                    energies[place] +=
                        f64::from(one.row.sample.seconds * (forecast + measured.max(0.0))) / 2.0;
                }
            }
            errors[place] += error.abs();
        }
        errors.iter().zip(energies).map(|(error, energy)| (error / energy).min(2.0)).collect()
    }

    /// The best candidate, by each one's errors. The first stands unless choosing helps the places that had no say.
    pub fn choose(&self, errors: &[Vec<f64>]) -> usize {
        let best_without = |fold: Option<usize>| {
            let others = || (0..self.count()).filter(move |&place| Some(self.fold(place)) != fold);
            let sum = |candidate: usize| others().map(|place| errors[candidate][place]).sum::<f64>();
            (0..errors.len()).min_by(|&a, &b| sum(a).total_cmp(&sum(b))).unwrap_or(0)
        };
        let by_fold: [usize; FOLDS] = std::array::from_fn(|fold| best_without(Some(fold)));
        let held_out: Vec<f64> =
            (0..self.count()).map(|place| errors[by_fold[self.fold(place)]][place]).collect();
        if self.bear_out(&errors[0], &held_out) { best_without(None) } else { 0 }
    }

    /// Whether the errors fell by more than chance, and rose neither for stops nor for drives.
    fn bear_out(&self, before: &[f64], after: &[f64]) -> bool {
        let gains = [true, false].map(|parked| self.gains(parked, before, after));
        is_beyond_chance(&gains.concat()) && gains.iter().all(|alike| alike.iter().sum::<f64>() >= 0.0)
    }

    /// Whether they fell by more than chance for stops by themselves, or for drives.
    pub fn bear_out_for(&self, parked: bool, before: &[f64], after: &[f64]) -> bool {
        is_beyond_chance(&self.gains(parked, before, after))
    }

    fn gains(&self, parked: bool, before: &[f64], after: &[f64]) -> Vec<f64> {
        let alike = (0..self.count()).filter(|&place| self.all[place].parked == parked);
        alike.map(|place| before[place] - after[place]).collect()
    }
}

fn is_beyond_chance(gains: &[f64]) -> bool {
    let count = gains.len() as f64;
    let mean = gains.iter().sum::<f64>() / count;
    let variance = gains.iter().map(|gain| (gain - mean).powi(2)).sum::<f64>() / (count - 1.0);
    gains.len() >= LEAST_PLACES && mean > LEAST_GAIN.max(LEAST_STANDARD_ERRORS * (variance / count).sqrt())
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::testing::HOME;

    /// Drives through so many squares, and then stops in the first three.
    fn places(squares: u8) -> Places {
        let mut places = Places::default();
        let visits = (0..squares).map(|square| (square, false)).chain((0..3).map(|square| (square, true)));
        for (square, parked) in visits {
            places.number(HOME.moved(SQUARE_M * f64::from(square), 0.0), parked);
        }
        places
    }

    #[test]
    fn stops_and_drives_of_one_square_are_held_out_together() {
        let mut places = places(7);
        assert_eq!((places.number(HOME.moved(SQUARE_M + 30.0, 30.0), true), places.count()), (8, 10));
        assert!(places.fold(8) == places.fold(1) && places.fold(1) != places.fold(2));
    }

    #[test]
    fn candidate_wins_by_helping_most_places_and_not_by_one_nor_at_the_cost_of_stops() {
        let places = places(20);
        let choice = |error: fn(usize) -> f64| places.choose(&[vec![0.5; 23], (0..23).map(error).collect()]);
        assert_eq!(choice(|place| if place % 6 == 0 { 0.52 } else { 0.45 }), 1);
        assert_eq!(choice(|place| if place == 21 { 0.0 } else { 0.5 }), 0);
        assert_eq!(choice(|place| if place < 20 { 0.3 } else { 0.55 }), 0);
    }

    #[test]
    fn many_drives_do_not_vouch_for_three_stops() {
        let places = places(20);
        let [before, after] = [[0.5; 23], [0.4; 23]];
        assert!(places.bear_out_for(false, &before, &after) && !places.bear_out_for(true, &before, &after));
    }

    #[test]
    fn best_of_many_candidates_by_chance_is_seldom_taken() {
        let places = places(30);
        let mut rng = ChaCha8Rng::seed_from_u64(0);
        let mut drawn = |_| (0..33).map(|_| rng.random_range(0.1..0.3)).collect::<Vec<f64>>();
        let taken =
            (0..400).filter(|_| places.choose(&(0..7).map(&mut drawn).collect::<Vec<_>>()) != 0).count();
        assert!(taken < 24, "{taken}");
    }
}
