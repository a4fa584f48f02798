//! Cell temperature from light, air temperature and wind, after Faiman (2008).

use nalgebra::{Matrix2, Vector2};
use serde::{Deserialize, Serialize};
use vipv_log::record::{Column, Row, Surface};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Thermal {
    /// Heat lost per kelvin above the air, in still air.
    pub still_wm2k: f64,
    /// And for each m/s of wind.
    pub wind_wm2k: f64,
    pub fitted: bool,
}

impl Default for Thermal {
    fn default() -> Self {
        Self { still_wm2k: 25.0, wind_wm2k: 6.84, fitted: false }
    }
}

impl Thermal {
    pub fn cell_c(&self, light_wm2: f64, air_c: f64, wind_mps: f64) -> f64 {
        air_c + light_wm2 / (self.still_wm2k + self.wind_wm2k * wind_mps).max(1.0)
    }
}

/// Fits rise / light = 1 / (still + wind x speed) to the mean of each band of wind speed.
/// Means, because a cell lags its light by minutes.
#[derive(Default)]
pub struct ThermalFit {
    /// Rows, and the sums of wind, light and rise.
    bands: [[f64; 4]; 10],
}

impl ThermalFit {
    pub const COLUMNS: [Column; 3] = [Column::RoofTemp, Column::AirTemp, Column::WindSpeed];

    pub fn add(&mut self, row: &Row) {
        if let ([Some(cell), Some(air), Some(wind)], Some(light @ 200.0..)) =
            (Self::COLUMNS.map(|column| row.get(column)), row.trusted(Surface::Roof))
        {
            let band = &mut self.bands[((wind / 3.0) as usize).min(9)];
            band.iter_mut().zip([1.0, wind, light, cell - air]).for_each(|(sum, value)| *sum += value);
        }
    }

    /// The textbook values, unless the logs span enough wind speeds and give plausible ones.
    pub fn finish(&self) -> Thermal {
        let (mut normal, mut right, mut used) = (Matrix2::zeros(), Vector2::zeros(), 0);
        for [rows, wind, light, rise] in
            self.bands.iter().filter(|[rows, .., rise]| *rows >= 100.0 && *rise > 0.0)
        {
            let terms = Vector2::new(1.0, wind / rows) * (rise / light);
            normal += terms * terms.transpose();
            right += terms;
            used += 1;
        }
        let plausible =
            |fit: &Vector2<f64>| used >= 2 && (5.0..100.0).contains(&fit.x) && (0.0..30.0).contains(&fit.y);
        let fit = normal.lu().solve(&right).filter(plausible);
        fit.map_or_else(Thermal::default, |fit| Thermal { still_wm2k: fit.x, wind_wm2k: fit.y, fitted: true })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn coefficients_are_recovered_only_from_a_range_of_winds() {
        let (truth, mut fit) =
            (Thermal { still_wm2k: 32.0, wind_wm2k: 4.0, fitted: true }, ThermalFit::default());
        for wind in [1.0, 14.0] {
            assert!(!fit.finish().fitted);
            let mut row = Row::default();
            row.set(Column::Roof, 800.0);
            let values = [truth.cell_c(800.0, 20.0, wind), 20.0, wind];
            ThermalFit::COLUMNS.into_iter().zip(values).for_each(|(column, value)| row.set(column, value));
            (0..100).for_each(|_| fit.add(&row));
        }
        let found = fit.finish();
        assert!((found.still_wm2k - 32.0).abs() < 1e-6 && (found.wind_wm2k - 4.0).abs() < 1e-6);
    }
}
