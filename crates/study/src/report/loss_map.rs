//! Stops and streets, coloured by the share of the light that they lose.

use std::fmt::Write;

use plotters::style::colors::colormaps::ViridisRGB;
use serde::Serialize;
use vipv_surroundings::Map;

use super::houses;
use super::plan_view::{PlanView, Ruler};
use super::svg::hex;
use crate::year::places::{ParkingPlace, Spot};

const CLASSES: usize = 10;

#[derive(Serialize)]
pub struct LossMap {
    shapes: String,
    /// From no loss to all.
    colours: Vec<String>,
    ruler: Ruler,
}

impl LossMap {
    /// The listed places get their numbers.
    pub fn of(spots: &[Spot], listed: &[&ParkingPlace], map: Option<&Map>) -> Option<Self> {
        let places: Vec<_> = spots.iter().map(|spot| spot.pose.position).collect();
        let view = PlanView::around(&places)?;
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
        let mut shapes = houses::shapes(map, &view, &places);
        for spot in order {
            let ([x, y], fill) = (view.pixels(spot.pose.position), colour(spot));
            let (radius, edge) = match spot.place.is_some() {
                true => {
                    (8.0 + 34.0 * (spot.hours / longest_hours).sqrt(), r#" stroke="white" stroke-width="3""#)
                }
                false => ((12.0 / view.pixel_m).clamp(4.0, 12.0), ""),
            };
            let _ =
                write!(shapes, r#"<circle cx="{x:.0}" cy="{y:.0}" r="{radius:.0}" fill="{fill}"{edge}/>"#);
        }
        let mut labels: Vec<([f64; 2], String)> = Vec::new();
        for (at, number) in listed.iter().map(|place| view.pixels(place.pose.position)).zip(1..) {
            match labels.iter_mut().find(|([x, y], _)| (x - at[0]).hypot(y - at[1]) < 35.0) {
                Some((_, label)) => *label += &format!(",{number}"),
                None => labels.push((at, number.to_string())),
            }
        }
        for ([x, y], label) in labels {
            let _ = write!(shapes, r#"<text x="{x:.0}" y="{y:.0}" dy=".35em">{label}</text>"#);
        }
        Some(Self { shapes, colours, ruler: view.ruler() })
    }
}
