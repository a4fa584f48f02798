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
/// Of a label's letter and its outline, in the map's pixels, with the font of `.losses text`.
const LETTER_WIDTH: f64 = 24.0;
const LETTER_HEIGHT: f64 = 38.0;

struct Label {
    at: [f64; 2],
    numbers: Vec<usize>,
}

impl Label {
    fn text(&self) -> String {
        Vec::from_iter(self.numbers.iter().map(usize::to_string)).join(",")
    }

    fn overlaps(&self, other: &Self) -> bool {
        let half_widths = LETTER_WIDTH * (self.text().len() + other.text().len()) as f64 / 2.0;
        (self.at[0] - other.at[0]).abs() < half_widths && (self.at[1] - other.at[1]).abs() < LETTER_HEIGHT
    }
}

/// Numbers the points. Labels that would overlap become one, at the lowest number's point.
fn labels(points: impl Iterator<Item = [f64; 2]>) -> Vec<Label> {
    let mut labels = Vec::<Label>::new();
    for (at, number) in points.zip(1..) {
        let mut label = Label { at, numbers: vec![number] };
        while let Some(index) = labels.iter().position(|other| other.overlaps(&label)) {
            let other = labels.remove(index);
            if other.numbers < label.numbers {
                label.at = other.at;
            }
            label.numbers.extend(other.numbers);
            label.numbers.sort_unstable();
        }
        labels.push(label);
    }
    labels
}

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
        order.sort_by(|a, b| b.hours.total_cmp(&a.hours));
        // A number must stand on its own place's colour, so those come last.
        let is_listed =
            |spot: &Spot| listed.iter().any(|place| place.spot_pose.position == spot.pose.position);
        order.sort_by_cached_key(|spot| spot.place.is_some().then(|| is_listed(spot)));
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
        for label in labels(listed.iter().map(|place| view.pixels(place.spot_pose.position))) {
            let [x, y] = label.at;
            let _ = write!(shapes, r#"<text x="{x:.0}" y="{y:.0}" dy=".35em">{}</text>"#, label.text());
        }
        Some(Self { shapes, colours, ruler: view.ruler() })
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn label_that_grows_over_its_neighbour_takes_it_in() {
        let points = [[100.0, 100.0], [140.0, 100.0], [105.0, 110.0], [100.0, 140.0], [300.0, 100.0]];
        let labels = super::labels(points.into_iter());
        let found = Vec::from_iter(labels.iter().map(|label| (label.text(), label.at)));
        assert_eq!(found, [("1,2,3".into(), points[0]), ("4".into(), points[3]), ("5".into(), points[4])]);
    }
}
