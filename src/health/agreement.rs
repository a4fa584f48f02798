//! The sensors held against the predictions.

use serde::{Deserialize, Serialize};

use super::Suspicion;
use crate::record::{Column, Row, Side, Surface};

/// Less light than this on the roof says little.
const LEAST_ROOF_WM2: f64 = 50.0;
const LEAST_ROWS: f64 = 20.0;
/// Seconds of driving in daylight before a user is told of a doubt.
const LEAST_EVIDENCE_S: f64 = 900.0;

/// Sums over daylight rows.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Agreement {
    rows: [f64; 3],
    measured: [f64; 3],
    predicted: [f64; 3],
    /// The squared error of each side's measurement against each side's prediction.
    squares: [[f64; 3]; 3],
}

impl Agreement {
    /// Even a flagged side counts: a covered sensor is flagged as stuck.
    pub fn add(&mut self, row: &Row, predicted: [f64; 3], weight: f64) {
        let roof_wm2 = row.get(Column::Roof).unwrap_or(0.0);
        for (side, measured) in
            Side::ALL.map(|side| row.get(side.surface().irradiance())).into_iter().enumerate()
        {
            let Some(measured) = measured.filter(|_| roof_wm2.max(measured.unwrap_or(0.0)) >= LEAST_ROOF_WM2)
            else {
                continue;
            };
            self.rows[side] += weight;
            self.measured[side] += weight * measured;
            self.predicted[side] += weight * predicted[side];
            for (sum, predicted) in self.squares[side].iter_mut().zip(predicted) {
                *sum += weight * (measured - predicted).powi(2);
            }
        }
    }

    /// Lets the oldest rows fade once there is more weight than this.
    pub fn forget_beyond(&mut self, weight: f64) {
        let keep = weight / self.rows().max(weight);
        let sums =
            [&mut self.rows, &mut self.measured, &mut self.predicted].into_iter().chain(&mut self.squares);
        sums.flatten().for_each(|sum| *sum *= keep);
    }

    /// The physics knows nothing of the streets, and snow lifts all sides at once, so those get more room.
    pub fn verdict(&self, against_a_model: bool) -> Option<Suspicion> {
        let is_of_a_side = |suspicion: &Suspicion| !matches!(suspicion, Suspicion::Level(Surface::Roof, _));
        self.suspicion(1.6)
            .or(self.suspicion(1.2).filter(|suspicion| against_a_model && is_of_a_side(suspicion)))
    }

    /// The verdict, once there is enough behind it to tell a user.
    pub fn firm_verdict(&self, against_a_model: bool) -> Option<Suspicion> {
        self.verdict(against_a_model).filter(|_| self.rows() >= LEAST_EVIDENCE_S)
    }

    pub fn rows(&self) -> f64 {
        self.rows.into_iter().fold(0.0, f64::max)
    }

    /// `tolerance` is the factor by which a sound sensor may be off, either way.
    fn suspicion(&self, tolerance: f64) -> Option<Suspicion> {
        let judged: Vec<usize> = (0..3).filter(|&side| self.rows[side] >= LEAST_ROWS).collect();
        let surface = |side: usize| Side::ALL[side].surface();
        for (a, b) in
            [(0, 1), (0, 2), (1, 2)].into_iter().filter(|(a, b)| judged.contains(a) && judged.contains(b))
        {
            if self.squares[a][b] < 0.4 * self.squares[a][a] && self.squares[b][a] < 0.4 * self.squares[b][b]
            {
                return Some(Suspicion::Swapped(surface(a), surface(b)));
            }
        }
        let mut shares: Vec<_> =
            judged.iter().map(|&side| (self.measured[side] / self.predicted[side].max(1.0), side)).collect();
        shares.sort_by(|a, b| a.0.total_cmp(&b.0));
        let is_off = |share: f64| !(1.0 / tolerance..=tolerance).contains(&share);
        let (least, most) = (shares.first()?.0, shares.last()?.0);
        // All sides off the same way points at the roof, from which they are predicted.
        if shares.len() >= 2 && (least > tolerance || most < 1.0 / tolerance) {
            return Some(Suspicion::Level(Surface::Roof, 1.0 / shares[shares.len() / 2].0.max(0.01)));
        }
        let typical = if shares.len() == 3 { shares[1].0 } else { 1.0 };
        let stands_out = |(share, _): &&(f64, usize)| is_off(*share) && is_off(share / typical);
        shares.iter().find(stands_out).map(|&(share, side)| Suspicion::Level(surface(side), share))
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
        agreement.suspicion(1.15)
    }

    #[test]
    fn each_fault_names_its_sensor() {
        assert_eq!(suspicion(|[l, r, b]| [l * 1.05, r, b * 0.95]), None);
        assert_eq!(suspicion(|[l, r, b]| [l, r, b * 0.75]), Some(Suspicion::Level(Surface::Back, 0.75)));
        assert_eq!(suspicion(|all| all.map(|side| side * 2.0)), Some(Suspicion::Level(Surface::Roof, 0.5)));
        assert_eq!(suspicion(|[l, r, b]| [r, l, b]), Some(Suspicion::Swapped(Surface::Left, Surface::Right)));
    }
}
