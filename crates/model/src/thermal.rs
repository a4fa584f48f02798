//! Cell temperature from light, air temperature and wind, after Faiman (2008).

use std::ops::Range;

use nalgebra::{Matrix2, Vector2};
use serde::{Deserialize, Serialize};
use vipv_log::record::{Column, Row, Surface};

/// Faiman's mean coefficients, which pvlib takes too.
const STILL_WM2K: f64 = 25.0;
const WIND_WM2K: f64 = 6.84;

// The fit's limits are by judgement.
/// In weaker light a cell is hardly warmer than the air.
const LEAST_LIGHT_WM2: f64 = 200.0;
const BAND_MPS: f64 = 3.0;
const BANDS: usize = 10;
const LEAST_BAND_ROWS: f64 = 100.0;
const PLAUSIBLE_STILL_WM2K: Range<f64> = 5.0..100.0;
const PLAUSIBLE_WIND_WM2K: Range<f64> = 0.0..30.0;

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
        Self { still_wm2k: STILL_WM2K, wind_wm2k: WIND_WM2K, fitted: false }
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
    bands: [BandSums; BANDS],
}

#[derive(Clone, Copy, Default)]
struct BandSums {
    rows: f64,
    wind_mps: f64,
    light_wm2: f64,
    rise_k: f64,
}

impl ThermalFit {
    pub const COLUMNS: [Column; 3] = [Column::RoofTemp, Column::AirTemp, Column::WindSpeed];

    pub fn add(&mut self, row: &Row) {
        let [Some(cell_c), Some(air_c), Some(wind_mps)] = Self::COLUMNS.map(|column| row.in_range(column))
        else {
            return;
        };
        let Some(light_wm2 @ LEAST_LIGHT_WM2..) = row.trusted(Surface::Roof) else { return };
        let band = &mut self.bands[((wind_mps / BAND_MPS) as usize).min(BANDS - 1)];
        band.rows += 1.0;
        band.wind_mps += wind_mps;
        band.light_wm2 += light_wm2;
        band.rise_k += cell_c - air_c;
    }

    /// The textbook values, unless the logs span enough wind speeds and give plausible ones.
    pub fn finish(&self) -> Thermal {
        let bands = || self.bands.iter().filter(|band| band.rows >= LEAST_BAND_ROWS && band.rise_k > 0.0);
        let mut normal = Matrix2::zeros();
        let mut right = Vector2::zeros();
        for band in bands() {
            let terms = Vector2::new(1.0, band.wind_mps / band.rows) * (band.rise_k / band.light_wm2);
            normal += terms * terms.transpose();
            right += terms;
        }
        let is_plausible = |fit: &Vector2<f64>| {
            PLAUSIBLE_STILL_WM2K.contains(&fit.x) && PLAUSIBLE_WIND_WM2K.contains(&fit.y)
        };
        let fit = normal.lu().solve(&right).filter(|fit| bands().count() >= 2 && is_plausible(fit));
        fit.map_or_else(Thermal::default, |fit| Thermal { still_wm2k: fit.x, wind_wm2k: fit.y, fitted: true })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn coefficients_are_recovered_only_from_a_range_of_winds() {
        let truth = Thermal { still_wm2k: 32.0, wind_wm2k: 4.0, fitted: true };
        let mut fit = ThermalFit::default();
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
