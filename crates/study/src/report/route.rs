//! The route, coloured by light.

use anyhow::Result;
use plotters::prelude::*;
use plotters::style::colors::colormaps::ViridisRGB;
use serde::Serialize;
use vipv_log::units::position::Position;

use super::houses;
use super::plan_view::{PlanView, Ruler, SIZE};
use super::svg::{self, GREY, hex};

const POINT_LIMIT: usize = 2500;
const CLASSES: usize = 8;
/// Keeping so far to the right shows the way there beside the way back.
const ASIDE_PX: f64 = 7.0;

#[derive(Clone, Copy)]
struct Point {
    position: Position,
    /// Since the point before: the sum and count of the light values.
    light: (f64, f64),
    is_joined: bool,
}

/// Points along the way, thinned to a bounded number.
#[derive(Default)]
pub struct Trail {
    points: Vec<Point>,
    /// The last position met, kept or not.
    last: Option<Position>,
    light: (f64, f64),
    has_jumped: bool,
    thinnings: i32,
}

#[derive(Serialize)]
pub struct Map {
    shapes: String,
    /// The colours of the scale, and the light at its ends.
    colours: Vec<String>,
    greatest_wm2: f64,
    ruler: Ruler,
    /// For hovering, as JSON: x and y in the drawing, light, latitude and longitude.
    points: String,
}

impl Trail {
    pub fn add(&mut self, position: Option<Position>, wm2: Option<f64>) {
        let Some(position) = position else { return };
        let last = self.last.replace(position);
        // Hours of parking must not colour the road.
        if last.is_some_and(|last| last.metres_to(position) < 1.0) {
            return;
        }
        self.has_jumped |= last.is_none_or(|last| last.metres_to(position) > 600.0);
        self.light = wm2.map_or(self.light, |wm2| (self.light.0 + wm2, self.light.1 + 1.0));
        if self
            .points
            .last()
            .is_none_or(|kept| kept.position.metres_to(position) >= 8.0 * 2f64.powi(self.thinnings))
        {
            self.points.push(Point {
                position,
                light: std::mem::take(&mut self.light),
                is_joined: !std::mem::take(&mut self.has_jumped),
            });
        }
        if self.points.len() >= POINT_LIMIT {
            let merged = |[a, b]: &[Point; 2]| Point {
                light: (a.light.0 + b.light.0, a.light.1 + b.light.1),
                is_joined: a.is_joined && b.is_joined,
                ..*b
            };
            (self.points, self.thinnings) =
                (self.points.as_chunks().0.iter().map(merged).collect(), self.thinnings + 1);
        }
    }

    /// `None` without a position.
    pub fn map(&self, surroundings: Option<&vipv_surroundings::Map>) -> Result<Option<Map>> {
        let positions: Vec<Position> = self.points.iter().map(|point| point.position).collect();
        let Some(view) = PlanView::around(&positions) else { return Ok(None) };
        let places: Vec<[f64; 2]> = positions.iter().map(|position| view.pixels(*position)).collect();

        let light = |point: &Point| (point.light.1 > 0.0).then(|| point.light.0 / point.light.1);
        let greatest_wm2 = (self.points.iter().filter_map(light).fold(1.0, f64::max) / 100.0).ceil() * 100.0;
        // The scale's palest end would vanish on paper.
        let colour_of = |class: usize| ViridisRGB::get_color(0.94 * class as f64 / (CLASSES - 1) as f64);
        let colour = |point: &Point| {
            light(point).map_or(GREY, |wm2| {
                colour_of(((wm2 / greatest_wm2 * CLASSES as f64) as usize).min(CLASSES - 1))
            })
        };
        let shapes =
            svg::shapes(SIZE.map(|side| side as u32).into(), 0.0..SIZE[0], 0.0..SIZE[1], |canvas| {
                let segment = |(index, point): (usize, &Point)| {
                    let from = places[index - usize::from(point.is_joined && index > 0)];
                    let to = places[index];
                    let aside = ASIDE_PX / (to[0] - from[0]).hypot(to[1] - from[1]).max(1e-9);
                    // The plot counts from the bottom.
                    let shifted = |[x, y]: [f64; 2]| {
                        (x - aside * (to[1] - from[1]), SIZE[1] - y - aside * (to[0] - from[0]))
                    };
                    PathElement::new([shifted(from), shifted(to)], colour(point).stroke_width(12))
                };
                Ok(canvas.draw_series(self.points.iter().enumerate().map(segment)).map(drop)?)
            })?;

        let rounded = |degrees: f64| (degrees * 1e5).round() / 1e5;
        let hover = |(point, place): (&Point, &[f64; 2])| {
            let [x, y] = place.map(|pixels| pixels.round() as i32);
            (
                x,
                y,
                light(point).map(|wm2| wm2.round() as i32),
                rounded(point.position.lat_deg),
                rounded(point.position.lon_deg),
            )
        };
        Ok(Some(Map {
            shapes: houses::shapes(surroundings, &view, &positions) + &shapes,
            colours: (0..CLASSES).map(|class| hex(colour_of(class))).collect(),
            greatest_wm2,
            ruler: view.ruler(),
            points: serde_json::to_string(&self.points.iter().zip(&places).map(hover).collect::<Vec<_>>())?,
        }))
    }
}
