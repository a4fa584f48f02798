//! Out-of-fold predictions in; the error, the bands and the spread of whole trips out.

use std::collections::BTreeMap;

use super::Sides;
use super::examples::{Example, Examples};
use super::spill::Spill;
use crate::parameters::Uncertainty;
use crate::score::Score;
use crate::shade;
use crate::sides::band::ErrorHistograms;

/// Fewer trips than this say nothing about the next.
const LEAST_TRIPS: usize = 5;

#[derive(Clone, Copy, Default)]
struct Trip {
    /// Measured and predicted sums.
    sides: [f64; 2],
    roof: [f64; 2],
}

#[derive(Default)]
pub struct Tally {
    pub score: Score,
    histograms: ErrorHistograms,
    trips: BTreeMap<u32, Trip>,
}

impl Tally {
    /// Of the second of each row's predictions.
    pub fn of(examples: &Examples, predicted: &Spill<[Sides; 2]>) -> std::io::Result<Self> {
        let mut tally = Self::default();
        examples.rows.zip(predicted, |example, [_, predicted]| {
            tally.add(example, predicted.map(f64::from), 1.0, true);
            Ok(())
        })?;
        Ok(tally)
    }

    /// `roof_share` is the predicted share of the open sky's light on the roof.
    pub fn add(&mut self, example: &Example, predicted: [f64; 3], roof_share: f64, for_bands: bool) {
        let (conditions, weight) = (&example.conditions, f64::from(example.weight));
        let trip = self.trips.entry(example.trip).or_default();
        trip.roof[0] += weight * conditions.roof();
        trip.roof[1] += weight * conditions.roof() / f64::from(conditions.of_recent_max) * roof_share;
        for (side, measured) in example.sides() {
            let predicted = predicted[side as usize];
            self.score.add(measured, predicted, weight);
            trip.sides = [trip.sides[0] + weight * measured, trip.sides[1] + weight * predicted];
            if for_bands {
                self.histograms.add(conditions, side, predicted, measured, weight);
            }
        }
    }

    pub fn uncertainty(&self) -> Uncertainty {
        let trips: Vec<_> = self.trips.values().filter(|trip| trip.sides[1] > 0.0).collect();
        let sides = |trip: &Trip| trip.sides[0] / trip.sides[1];
        // An error in the roof's shade carries over to the sides, which are predicted from the roof.
        let all = |trip: &Trip| {
            (trip.sides[0] + trip.roof[0]) / (trip.sides[1] + trip.roof[0]) * trip.roof[0] / trip.roof[1]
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
