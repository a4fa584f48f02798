//! The sensors held against the predictions, over enough places that no single wall can pass for a fault.

use serde::{Deserialize, Serialize};
use vipv_log::record::{Column, Row, Side, Surface};
use vipv_log::units::angle::Bearing;
use vipv_log::units::position::Position;

use super::Suspicion;

/// The factors by which a sound sensor may be off, either way. The physics knows nothing
/// of the streets, and white ground lifts all sides at once, so those get more room.
pub(super) const WIDE_TOLERANCE: f64 = 1.6;
pub(super) const MODEL_TOLERANCE: f64 = 1.2;
/// A narrow street takes this much more light from the sides than the physics expects.
const NARROW_STREET: f64 = 2.5;
/// A fault is there in every light: three rows in four must err its way.
const LEAST_LEAN: f64 = 0.5;
/// Less light than this on the roof says little.
const LEAST_ROOF_WM2: f64 = 50.0;
const LEAST_ROWS_FOR_A_SWAP: f64 = 20.0;
/// However long the car stands in one place, that says no more of a sensor's level than this many seconds of driving.
const PLACE_WORTH_S: f64 = 20.0;
const LEAST_ROWS_FOR_A_LEVEL: f64 = 5.0 * PLACE_WORTH_S;
/// Seconds of driving in daylight before a user is told of a doubt.
const LEAST_EVIDENCE_S: f64 = 900.0;
/// Within this distance and turn, a side faces the same wall.
const PLACE_M: f64 = 50.0;
const PLACE_DEG: f64 = 45.0;
const PLACES_KEPT: usize = 12;

/// Over daylight rows.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Sums {
    rows: [f64; 3],
    /// As shares of their sum in each row, so that a few rows of misjudged sunshine do not outweigh the rest.
    measured: [f64; 3],
    predicted: [f64; 3],
    /// Rows above their prediction, less those below it.
    #[serde(default)]
    lean: [f64; 3],
    /// The squared error of each side's measurement against each side's prediction.
    squares: [[f64; 3]; 3],
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Place {
    position: Position,
    heading: Bearing,
    sums: Sums,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Agreement {
    /// Of the places that are no longer kept apart.
    #[serde(flatten)]
    elsewhere: Sums,
    /// Where the car has stood longest, and last of all where it is now.
    #[serde(default)]
    places: Vec<Place>,
}

impl Sums {
    fn weight(&self) -> f64 {
        self.rows.into_iter().fold(0.0, f64::max)
    }

    fn each(&mut self) -> impl Iterator<Item = &mut f64> {
        [&mut self.rows, &mut self.measured, &mut self.predicted, &mut self.lean]
            .into_iter()
            .chain(&mut self.squares)
            .flatten()
    }

    fn plus(mut self, mut other: Self) -> Self {
        self.each().zip(other.each()).for_each(|(sum, more)| *sum += *more);
        self
    }

    fn times(mut self, factor: f64) -> Self {
        self.each().for_each(|sum| *sum *= factor);
        self
    }

    fn as_one_place(self) -> Self {
        self.times(PLACE_WORTH_S / self.weight().max(PLACE_WORTH_S))
    }
}

impl Agreement {
    /// Even a flagged side counts: a covered sensor is flagged as stuck.
    pub fn add(&mut self, row: &Row, predicted: [f64; 3], weight: f64) {
        let roof_wm2 = row.get(Column::Roof).unwrap_or(0.0);
        let sums = self.sums_for(row);
        for (side, measured) in
            Side::ALL.map(|side| row.get(side.surface().irradiance())).into_iter().enumerate()
        {
            let Some(measured) = measured.filter(|&wm2| roof_wm2.max(wm2) >= LEAST_ROOF_WM2) else {
                continue;
            };
            sums.rows[side] += weight;
            let both_wm2 = (measured.abs() + predicted[side]).max(1.0);
            sums.measured[side] += weight * measured / both_wm2;
            sums.predicted[side] += weight * predicted[side] / both_wm2;
            sums.lean[side] += weight.copysign(measured - predicted[side]);
            for (sum, predicted) in sums.squares[side].iter_mut().zip(predicted) {
                *sum += weight * (measured - predicted).powi(2);
            }
        }
    }

    /// A row without a fix, as in a garage, belongs to the last place.
    fn sums_for(&mut self, row: &Row) -> &mut Sums {
        if let Some((position, heading)) = row.position().zip(row.bearing(Column::Heading)) {
            let known = self.places.iter().rposition(|place| {
                place.heading.turn_from(heading).abs() < PLACE_DEG
                    && place.position.metres_to(position) < PLACE_M
            });
            let place = known.map(|index| self.places.remove(index));
            if self.places.len() >= PLACES_KEPT {
                self.places.sort_by(|a, b| b.sums.weight().total_cmp(&a.sums.weight()));
                for briefest in self.places.drain(PLACES_KEPT - 1..) {
                    self.elsewhere = self.elsewhere.plus(briefest.sums.as_one_place());
                }
            }
            self.places.push(place.unwrap_or(Place { position, heading, sums: Sums::default() }));
        }
        self.places.last_mut().map_or(&mut self.elsewhere, |place| &mut place.sums)
    }

    fn over_time(&self) -> Sums {
        self.places.iter().fold(self.elsewhere, |total, place| total.plus(place.sums))
    }

    fn over_places(&self) -> Sums {
        self.places.iter().fold(self.elsewhere, |total, place| total.plus(place.sums.as_one_place()))
    }

    pub fn rows(&self) -> f64 {
        self.over_time().weight()
    }

    /// Lets the oldest rows fade once there is more weight than this.
    pub fn forget_beyond(&mut self, weight: f64) {
        let keep = weight / self.rows().max(weight);
        for sums in self.places.iter_mut().map(|place| &mut place.sums).chain([&mut self.elsewhere]) {
            *sums = sums.times(keep);
        }
    }

    pub fn verdict(&self, against_a_model: bool) -> Option<Suspicion> {
        let is_of_a_side = |suspicion: &Suspicion| !matches!(suspicion, Suspicion::Level(Surface::Roof, _));
        let may_be_the_street = |suspicion: &Suspicion| match *suspicion {
            Suspicion::Level(Surface::Roof, share) => (1.0..NARROW_STREET).contains(&share),
            _ => false,
        };
        self.suspicion(WIDE_TOLERANCE)
            .filter(|suspicion| against_a_model || !may_be_the_street(suspicion))
            .or(self
                .suspicion(MODEL_TOLERANCE)
                .filter(|suspicion| against_a_model && is_of_a_side(suspicion)))
    }

    /// The verdict, once there is enough behind it to tell a user.
    pub fn firm_verdict(&self, against_a_model: bool) -> Option<Suspicion> {
        self.verdict(against_a_model).filter(|suspicion| {
            let evidence = match suspicion {
                Suspicion::Swapped(..) => self.over_time(),
                Suspicion::Level(..) => self.over_places(),
            };
            evidence.weight() >= LEAST_EVIDENCE_S
        })
    }

    /// Measured over predicted, in rising order, for each side that was seen in enough places.
    fn shares(&self) -> Vec<(f64, Surface)> {
        let sums = self.over_places();
        let mut shares: Vec<_> = (0..3)
            .filter(|&side| sums.rows[side] >= LEAST_ROWS_FOR_A_LEVEL)
            .map(|side| (sums.measured[side] / sums.predicted[side].max(0.01), Side::ALL[side].surface()))
            .collect();
        shares.sort_by(|a, b| a.0.total_cmp(&b.0));
        shares
    }

    pub(super) fn level(&self, surface: Surface) -> Option<f64> {
        let shares = self.shares();
        let typical = (shares.len() == 3).then(|| shares[1].0.max(0.01));
        if surface == Surface::Roof {
            return typical.map(f64::recip);
        }
        shares.iter().find(|(_, which)| *which == surface).map(|(share, _)| share / typical.unwrap_or(1.0))
    }

    /// From -1, if every row is below its prediction, to 1.
    fn lean(&self, surface: Surface) -> f64 {
        let Sums { rows, lean, .. } = self.over_places();
        let side = Side::ALL.iter().position(|side| side.surface() == surface);
        side.map_or(0.0, |side| lean[side] / rows[side].max(1.0))
    }

    /// A wall seldom gives two sides each other's light, so one place is enough to see this.
    fn swap(&self) -> Option<Suspicion> {
        let Sums { rows, squares, .. } = self.over_time();
        let follows =
            |a: usize, b: usize| rows[a] >= LEAST_ROWS_FOR_A_SWAP && squares[a][b] < 0.4 * squares[a][a];
        let (a, b) = [(0, 1), (0, 2), (1, 2)].into_iter().find(|&(a, b)| follows(a, b) && follows(b, a))?;
        Some(Suspicion::Swapped(Side::ALL[a].surface(), Side::ALL[b].surface()))
    }

    fn suspicion(&self, tolerance: f64) -> Option<Suspicion> {
        if let Some(swap) = self.swap() {
            return Some(swap);
        }
        let shares = self.shares();
        let is_off = |share: f64| !(1.0 / tolerance..=tolerance).contains(&share);
        let least = shares.first()?.0;
        let most = shares.last()?.0;
        // All sides off the same way points at the roof, from which they are predicted.
        if shares.len() >= 2 && (least > tolerance || most < 1.0 / tolerance) {
            return Some(Suspicion::Level(Surface::Roof, 1.0 / shares[shares.len() / 2].0.max(0.01)));
        }
        let stands_out = |&(share, surface): &(f64, Surface)| {
            is_off(share)
                && self.level(surface).is_some_and(is_off)
                && self.lean(surface) * (share - 1.0).signum() >= LEAST_LEAN
        };
        shares.into_iter().find(stands_out).map(|(share, surface)| Suspicion::Level(surface, share))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn suspicion(measure: impl Fn([f64; 3]) -> [f64; 3]) -> Option<Suspicion> {
        let mut agreement = Agreement::default();
        for step in 0..100 {
            let predicted = if step % 2 == 0 { [600.0, 100.0, 200.0] } else { [100.0, 600.0, 300.0] };
            let mut row = Row::default();
            Side::ALL
                .into_iter()
                .zip(measure(predicted))
                .for_each(|(side, wm2)| row.set(side.surface().irradiance(), wm2));
            agreement.add(&row, predicted, 1.0);
        }
        agreement.suspicion(1.15).map(|suspicion| match suspicion {
            Suspicion::Level(surface, share) => Suspicion::Level(surface, (100.0 * share).round() / 100.0),
            swap => swap,
        })
    }

    #[test]
    fn each_fault_names_its_sensor() {
        assert_eq!(suspicion(|[l, r, b]| [l * 1.05, r, b * 0.95]), None);
        assert_eq!(suspicion(|[l, r, b]| [l, r, b * 0.75]), Some(Suspicion::Level(Surface::Back, 0.75)));
        assert_eq!(suspicion(|all| all.map(|side| side * 2.0)), Some(Suspicion::Level(Surface::Roof, 0.5)));
        assert_eq!(suspicion(|[l, r, b]| [r, l, b]), Some(Suspicion::Swapped(Surface::Left, Surface::Right)));
    }

    #[test]
    fn sunshine_that_was_not_expected_in_some_rows_is_no_fault() {
        let sunlit_at_times = |[l, r, b]: [f64; 3]| [if l < r { 8.0 * l } else { 0.98 * l }, r, b];
        assert_eq!(suspicion(sunlit_at_times), None);
    }

    #[test]
    fn low_side_is_suspected_only_once_it_is_low_in_several_places() {
        let verdict = |places: u32| {
            let mut agreement = Agreement::default();
            let mut row = Row::default();
            for step in 0..6000 {
                let east_m = 100.0 * f64::from(step / 100 % places);
                row.set_position(Some(Position::default().moved(east_m, 0.0)));
                let cells = [
                    (Column::Heading, 0.0),
                    (Column::Left, 60.0),
                    (Column::Right, 300.0),
                    (Column::Back, 300.0),
                ];
                cells.into_iter().for_each(|(column, value)| row.set(column, value));
                agreement.add(&row, [300.0; 3], 1.0);
            }
            agreement.verdict(true)
        };
        assert_eq!([1, 2].map(verdict), [None; 2]);
        assert!(
            matches!(verdict(6), Some(Suspicion::Level(Surface::Left, share)) if (share - 0.2).abs() < 1e-9)
        );
    }
}
