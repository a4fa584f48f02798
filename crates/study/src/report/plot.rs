//! Figures that stand alone as SVG files, with their axes and a legend under them.

use std::ops::Range;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;

use super::svg::{Canvas, GREY, INK};

pub const PANEL: (u32, u32) = (420, 400);
pub const FONT: (&str, i32) = ("sans-serif", 15);
const LEGEND_LINE: u32 = 22;
/// The drawing knows no font, so a label's width is a guess.
const LETTER_WIDTH: u32 = 7;
const KEY_WIDTH: u32 = 44;
const LEGEND_MARGIN: u32 = 40;

pub type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub type Key = (&'static str, RGBColor);

/// Each key's place: pixels from the left, and its line.
fn legend_places(keys: &[Key], width: u32) -> Vec<(u32, u32)> {
    let mut next = (LEGEND_MARGIN, 0);
    let place = |(label, _): &Key| {
        let length = KEY_WIDTH + LETTER_WIDTH * label.chars().count() as u32;
        let (left, line) = if next.0 + length > width { (LEGEND_MARGIN, next.1 + 1) } else { next };
        next = (left + length, line);
        (left, line)
    };
    keys.iter().map(place).collect()
}

/// Panels of this size, side by side.
pub fn figure(
    size: (u32, u32),
    panels: usize,
    keys: &[Key],
    mut draw: impl FnMut(usize, &Area) -> Result<()>,
) -> Result<String> {
    let width = size.0 * panels as u32;
    let places = legend_places(keys, width);
    let legend_height = places.last().map_or(0, |(_, line)| (line + 1) * LEGEND_LINE + 6);
    let mut svg = String::new();
    {
        let whole = SVGBackend::with_string(&mut svg, (width, size.1 + legend_height)).into_drawing_area();
        whole.fill(&WHITE)?;
        let (plots, legend) = whole.split_vertically(size.1);
        for (index, panel) in plots.split_evenly((1, panels)).iter().enumerate() {
            draw(index, panel)?;
        }
        for ((label, colour), (left, line)) in keys.iter().zip(places) {
            let [x, y] = [left as i32, (line * LEGEND_LINE) as i32];
            legend.draw(&PathElement::new([(x, y + 8), (x + 20, y + 8)], colour.stroke_width(3)))?;
            legend.draw(&Text::new(*label, (x + 26, y + 2), FONT))?;
        }
        whole.present()?;
    }
    Ok(svg)
}

pub fn axes<'a, 'b>(
    area: &'a Area<'b>,
    title: &str,
    x: (&str, Range<f64>),
    y: (&str, Range<f64>),
) -> Result<Canvas<'a, 'b>> {
    let mut builder = ChartBuilder::on(area);
    builder.caption(title, (FONT.0, 20)).margin(14).x_label_area_size(42).y_label_area_size(62);
    let mut canvas = builder.build_cartesian_2d(x.1, y.1)?;
    let short = |value: &f64| format!("{}", (value * 1000.0).round() / 1000.0 + 0.0);
    let mut mesh = canvas.configure_mesh();
    mesh.x_desc(x.0).y_desc(y.0).x_labels(7).y_labels(7).x_label_formatter(&short).y_label_formatter(&short);
    mesh.label_style(FONT).max_light_lines(0).bold_line_style(GREY.mix(0.5)).draw()?;
    Ok(canvas)
}

pub fn curve(canvas: &mut Canvas, colour: RGBColor, points: Vec<(f64, f64)>) -> Result<()> {
    let style = colour.stroke_width(if colour == INK { 1 } else { 2 });
    Ok(canvas.draw_series(LineSeries::new(points, style)).map(drop)?)
}
