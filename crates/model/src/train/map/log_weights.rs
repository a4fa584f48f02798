//! How far the logs should count beside this map. They count only where the car has been, so held-out days tell it.

use vipv_surroundings::MapKind;

use super::rows::Lit;
use crate::shade::{Exposure, LogWeights};
use crate::skyline::Skyline;

const STEPS: u8 = 20;
/// With so many stops or drives, what they show counts as much as the usual weight. By judgement.
const HALF_WEIGHT_SPELLS: f32 = 20.0;

/// A spell's error is linear in the weight.
#[derive(Default)]
struct SpellError {
    of_map: f32,
    per_weight: f32,
}

/// `without_fold` holds, for each fold of days, the skyline that never saw it.
pub fn choose(lit: &[Lit], without_fold: &[Skyline], kind: MapKind) -> LogWeights {
    let weight = |parked: bool| {
        let spells = lit.chunk_by(|a, b| a.spell() == b.spell());
        let alike = spells.filter(|spell| spell[0].row.sample.site.parked == parked);
        let errors =
            alike.map(|spell| SpellError::of(spell, without_fold)).filter(|error| error.per_weight != 0.0);
        best_weight(&errors.collect::<Vec<_>>(), LogWeights::usual(kind).of(parked))
    };
    LogWeights { parked: weight(true), driving: weight(false) }
}

impl SpellError {
    fn of(spell: &[Lit], without_fold: &[Skyline]) -> Self {
        let mut error = Self::default();
        for Lit { row, exposures } in spell {
            let site = &row.sample.site;
            let skyline = &without_fold[usize::from(row.sample.fold)];
            let familiarity = skyline.familiarity(site);
            let pairs = exposures.iter().zip(Exposure::of_sensors(&skyline.view(site), site));
            for ((by_map, by_logs), measured) in
                pairs.zip(row.sample.light_wm2).filter(|(_, wm2)| !wm2.is_nan())
            {
                let direct = by_logs.direct_wm2(row.light) - by_map.direct_wm2(row.light);
                let scattered = by_logs.scatter.wm2(row.light) - by_map.scatter.wm2(row.light);
                error.of_map += row.sample.seconds * (by_map.wm2(row.light) - measured);
                error.per_weight +=
                    row.sample.seconds * (familiarity.overall() * direct + familiarity.place * scattered);
            }
        }
        error
    }
}

fn best_weight(errors: &[SpellError], usual: f32) -> f32 {
    let sum = |weight: f32| {
        errors.iter().map(|error| (error.of_map + weight * error.per_weight).abs()).sum::<f32>()
    };
    let weights = (0..=STEPS).map(|step| f32::from(step) / f32::from(STEPS));
    let best = weights.min_by(|&a, &b| sum(a).total_cmp(&sum(b))).unwrap_or(usual);
    let count = errors.len() as f32;
    usual + (best - usual) * count / (count + HALF_WEIGHT_SPELLS)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_near;

    #[test]
    fn weight_moves_to_the_spells_median_as_they_grow_in_number() {
        // The weight that would make each spell right: 0.2, 0.8 and 3 in turn.
        let spells = |count: usize| {
            let spell =
                |number: usize| SpellError { of_map: -[2.0, 8.0, 30.0][number % 3], per_weight: 10.0 };
            (0..count).map(spell).collect::<Vec<_>>()
        };
        assert_near(best_weight(&spells(0), 0.4), 0.4, 1e-6);
        assert_near(best_weight(&spells(20), 0.4), 0.6, 1e-6);
        assert_near(best_weight(&spells(3000), 0.4), 0.8, 0.005);
    }
}
