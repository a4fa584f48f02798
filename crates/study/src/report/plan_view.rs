//! A drawing from above, with north up, that holds some places.

use serde::Serialize;
use vipv_log::units::position::Position;

use super::svg;

/// In pixels.
pub const SIZE: [f64; 2] = [1200.0, 900.0];
/// The drawing is so much wider than its places.
const MARGIN: f64 = 1.25;
const LEAST_WIDTH_M: f64 = 200.0;

pub struct PlanView {
    origin: Position,
    /// East and north of the origin.
    middle_m: [f64; 2],
    pub pixel_m: f64,
}

#[derive(Serialize)]
pub struct Ruler {
    label: String,
    /// Of the drawing's width.
    pct: f64,
}

impl PlanView {
    /// `None` without a place.
    pub fn around(places: &[Position]) -> Option<Self> {
        let origin = *places.first()?;
        let [[west, east], [south, north]] = [0, 1].map(|axis| {
            let metres = places.iter().map(|place| <[f64; 2]>::from(origin.offset_to(*place))[axis]);
            metres.fold([0.0f64; 2], |[low, high], at| [low.min(at), high.max(at)])
        });
        let width_m = MARGIN * (east - west).max((north - south) * SIZE[0] / SIZE[1]).max(LEAST_WIDTH_M);
        Some(Self {
            origin,
            middle_m: [(west + east) / 2.0, (south + north) / 2.0],
            pixel_m: width_m / SIZE[0],
        })
    }

    /// From the left and from the top.
    pub fn pixels(&self, position: Position) -> [f64; 2] {
        let (east_m, north_m) = self.origin.offset_to(position);
        [
            SIZE[0] / 2.0 + (east_m - self.middle_m[0]) / self.pixel_m,
            SIZE[1] / 2.0 - (north_m - self.middle_m[1]) / self.pixel_m,
        ]
    }

    pub fn position(&self, [x, y]: [f64; 2]) -> Position {
        let east_m = self.middle_m[0] + (x - SIZE[0] / 2.0) * self.pixel_m;
        let north_m = self.middle_m[1] - (y - SIZE[1] / 2.0) * self.pixel_m;
        self.origin.moved(east_m, north_m)
    }

    pub fn ruler(&self) -> Ruler {
        let width_m = SIZE[0] * self.pixel_m;
        let metres = svg::ticks(0.0..width_m, 6).get(1).copied().unwrap_or(width_m);
        let label = if metres >= 1000.0 { format!("{} km", metres / 1000.0) } else { format!("{metres} m") };
        Ruler { label, pct: 100.0 * metres / width_m }
    }
}
