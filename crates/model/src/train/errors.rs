//! Out-of-fold predictions in; the error, the bands and the spread of whole trips out.

use std::collections::BTreeMap;

use super::examples::{Example, Examples};
use super::local::BothNets;
use super::spill::Spill;
use crate::parameters::Uncertainty;
use crate::score::Score;
use crate::shade;
use crate::sides::band::ErrorHistograms;

/// Fewer trips than this say nothing about the next.
const LEAST_TRIPS: usize = 5;

#[derive(Clone, Copy, Default)]
struct Sums {
    measured: f64,
    predicted: f64,
}

#[derive(Clone, Copy, Default)]
struct Trip {
    sides: Sums,
    roof: Sums,
}

#[derive(Default)]
pub struct OutOfFoldErrors {
    pub score: Score,
    histograms: ErrorHistograms,
    trips: BTreeMap<u32, Trip>,
}

impl OutOfFoldErrors {
    pub fn of_local(examples: &Examples, predicted: &Spill<BothNets>) -> std::io::Result<Self> {
        let mut errors = Self::default();
        examples.rows.zip(predicted, |example, BothNets { local_wm2, .. }| {
            errors.add(example, local_wm2.map(f64::from), 1.0, true);
            Ok(())
        })?;
        Ok(errors)
    }

    /// `roof_share` is the predicted share of the open sky's light on the roof.
    pub fn add(&mut self, example: &Example, predicted: [f64; 3], roof_share: f64, for_bands: bool) {
        let conditions = &example.conditions;
        let weight = f64::from(example.weight);
        let trip = self.trips.entry(example.trip).or_default();
        trip.roof.measured += weight * conditions.roof();
        trip.roof.predicted += weight * conditions.roof() / f64::from(conditions.of_recent_max) * roof_share;
        for (side, measured) in example.sides() {
            let predicted = predicted[side as usize];
            self.score.add(measured, predicted, weight);
            trip.sides.measured += weight * measured;
            trip.sides.predicted += weight * predicted;
            if for_bands {
                self.histograms.add(conditions, side, predicted, measured, weight);
            }
        }
    }

    pub fn uncertainty(&self) -> Uncertainty {
        let trips: Vec<_> = self.trips.values().filter(|trip| trip.sides.predicted > 0.0).collect();
        let sides = |trip: &Trip| trip.sides.measured / trip.sides.predicted;
        // An error in the roof's shade carries over to the sides, which are predicted from the roof.
        let all = |trip: &Trip| {
            (trip.sides.measured + trip.roof.measured) / (trip.sides.predicted + trip.roof.measured)
                * trip.roof.measured
                / trip.roof.predicted
        };
        let tails = |ratio: &dyn Fn(&Trip) -> f64| {
            let mut ratios: Vec<f64> = trips.iter().map(|trip| ratio(trip)).collect();
            ratios.sort_by(f64::total_cmp);
            shade::tails(&ratios).map(|[low, high]| [low.min(1.0), high.max(1.0)])
        };
        let trip_ratios =
            (trips.len() >= LEAST_TRIPS).then(|| Some([tails(&sides)?, tails(&all)?])).flatten();
        Uncertainty { bands: self.histograms.bands(), trip_ratios }
    }
}
