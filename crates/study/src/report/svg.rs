//! What all the drawings share: colours, and a canvas whose text is left to the page.

use std::ops::Range;

use anyhow::Result;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

/// Okabe and Ito's colours, which colour-blind readers can tell apart: roof, left, right and back.
pub const SURFACE_COLOURS: [RGBColor; 4] =
    [RGBColor(230, 159, 0), RGBColor(0, 114, 178), RGBColor(0, 158, 115), RGBColor(204, 121, 167)];
pub const VERMILION: RGBColor = RGBColor(213, 94, 0);
pub const SKY_BLUE: RGBColor = RGBColor(86, 180, 233);
pub const INK: RGBColor = RGBColor(34, 34, 34);
pub const GREY: RGBColor = RGBColor(205, 210, 216);

pub type Canvas<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

pub fn hex(RGBColor(red, green, blue): RGBColor) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// The shapes of a plot, without the `svg` element around them. Labels are HTML, so that they stay legible at any width.
pub fn shapes(
    size: (u32, u32),
    x: Range<f64>,
    y: Range<f64>,
    draw: impl FnOnce(&mut Canvas) -> Result<()>,
) -> Result<String> {
    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        draw(&mut ChartBuilder::on(&area).build_cartesian_2d(x, y)?)?;
        area.present()?;
    }
    Ok(svg.split_once('>').map_or("", |(_, inner)| inner.trim_end().trim_end_matches("</svg>")).into())
}

/// Round values within a range.
pub fn ticks(range: Range<f64>, most: usize) -> Vec<f64> {
    RangedCoordf64::from(range).key_points(most)
}
