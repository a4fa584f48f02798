//! Stops and streets, coloured by the share of the light that they lose.

use std::fmt::Write;

use plotters::style::colors::colormaps::ViridisRGB;
use serde::Serialize;

use super::svg::{self, hex};
use crate::year::places::{ParkingPlace, Spot};

const SIZE: [f64; 2] = [1200.0, 900.0];
const CLASSES: usize = 10;

#[derive(Serialize)]
pub struct LossMap {
    shapes: String,
    /// From no loss to all.
    colours: Vec<String>,
    bar_label: String,
    bar_pct: f64,
}

impl LossMap {
    /// The listed places get their numbers.
    pub fn of(spots: &[Spot], listed: &[&ParkingPlace]) -> Option<Self> {
        let origin = spots.first()?.pose.position;
        let metres = |position| <[f64; 2]>::from(origin.offset_to(position));
        let [[west, east], [south, north]] = [0, 1].map(|axis| {
            spots
                .iter()
                .map(|spot| metres(spot.pose.position)[axis])
                .fold([0.0f64; 2], |[low, high], at| [low.min(at), high.max(at)])
        });
        let width_m = 1.25 * (east - west).max((north - south) * SIZE[0] / SIZE[1]).max(200.0);
        let pixels = |position| {
            let ([x, y], scale) = (metres(position), SIZE[0] / width_m);
            [
                SIZE[0] / 2.0 + scale * (x - (west + east) / 2.0),
                SIZE[1] / 2.0 - scale * (y - (south + north) / 2.0),
            ]
        };
        // The scale's palest end would vanish on paper.
        let colours: Vec<String> = (0..CLASSES)
            .map(|class| hex(ViridisRGB::get_color(0.96 * (1.0 - class as f64 / (CLASSES - 1) as f64))))
            .collect();
        let colour = |spot: &Spot| {
            &colours[((spot.light_lost_pct() / 100.0 * CLASSES as f64) as usize).min(CLASSES - 1)]
        };
        let longest_hours =
            spots.iter().filter(|spot| spot.place.is_some()).fold(1e-9, |most, spot| spot.hours.max(most));
        let mut order: Vec<&Spot> = spots.iter().collect();
        order.sort_by(|a, b| a.place.is_some().cmp(&b.place.is_some()).then(b.hours.total_cmp(&a.hours)));
        let mut shapes = String::new();
        for spot in order {
            let ([x, y], fill) = (pixels(spot.pose.position), colour(spot));
            let (radius, edge) = match spot.place.is_some() {
                true => {
                    (8.0 + 34.0 * (spot.hours / longest_hours).sqrt(), r#" stroke="white" stroke-width="3""#)
                }
                false => ((12.0 * SIZE[0] / width_m).clamp(4.0, 12.0), ""),
            };
            let _ =
                write!(shapes, r#"<circle cx="{x:.0}" cy="{y:.0}" r="{radius:.0}" fill="{fill}"{edge}/>"#);
        }
        let mut labels: Vec<([f64; 2], String)> = Vec::new();
        for (at, number) in listed.iter().map(|place| pixels(place.pose.position)).zip(1..) {
            match labels.iter_mut().find(|([x, y], _)| (x - at[0]).hypot(y - at[1]) < 35.0) {
                Some((_, label)) => *label += &format!(",{number}"),
                None => labels.push((at, number.to_string())),
            }
        }
        for ([x, y], label) in labels {
            let _ = write!(shapes, r#"<text x="{x:.0}" y="{y:.0}" dy=".35em">{label}</text>"#);
        }
        let bar_m = svg::ticks(0.0..width_m, 6).get(1).copied().unwrap_or(width_m);
        let bar_label = if bar_m >= 1000.0 { format!("{} km", bar_m / 1000.0) } else { format!("{bar_m} m") };
        Some(Self { shapes, colours, bar_label, bar_pct: 100.0 * bar_m / width_m })
    }
}
