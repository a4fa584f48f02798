//! The three figures of the paper's section 4.2, in its colours.

use std::ops::Range;

use anyhow::Result;
use plotters::prelude::*;

use super::plot::{Key, axes, figure};
use super::svg::{GREY, INK, SURFACE_COLOURS, VERMILION};
use crate::paper::{Analysis, Predicted};

const SIZE: (u32, u32) = (1000, 420);
/// Longer samples are drawn by the least and the greatest value of so many runs of rows.
const MOST_RUNS: usize = 2000;
const KEYS: [Key; 5] = [
    ("observed", INK),
    ("null model", SURFACE_COLOURS[2]),
    ("linear regression", VERMILION),
    ("ELM", SURFACE_COLOURS[1]),
    ("validation sample", GREY),
];

/// In the order of [`KEYS`].
fn light(rows: &[Predicted]) -> [Vec<f64>; 4] {
    let of_row = |one: &Predicted| [one.observation.side_wm2, one.wm2[0], one.wm2[1], one.wm2[2]];
    std::array::from_fn(|series| rows.iter().map(|one| of_row(one)[series]).collect())
}

fn with_peaks_kept(values: &[f64]) -> Vec<(f64, f64)> {
    let points: Vec<(f64, f64)> =
        values.iter().enumerate().map(|(at, value)| (at as f64 + 1.0, *value)).collect();
    let mut kept = Vec::new();
    for run in points.chunks(points.len().div_ceil(MOST_RUNS).max(1)) {
        let by_value = |a: &&(f64, f64), b: &&(f64, f64)| a.1.total_cmp(&b.1);
        kept.extend(run.iter().min_by(by_value).into_iter().chain(run.iter().max_by(by_value)));
    }
    kept.sort_by(|a: &(f64, f64), b| a.0.total_cmp(&b.0));
    kept.dedup();
    kept
}

fn over_rows(
    title: &str,
    unit: &str,
    series: &[Vec<f64>; 4],
    validation: Option<&Range<usize>>,
    width: u32,
) -> Result<String> {
    let (least, greatest) = series
        .iter()
        .flatten()
        .fold((0.0, 1e-3), |(least, greatest), value| (value.min(least), value.max(greatest)));
    let top = 1.03 * greatest;
    figure(SIZE, 1, &KEYS[..series.len() + usize::from(validation.is_some())], |_, area| {
        let mut canvas = axes(area, title, ("observation", 0.0..series[0].len() as f64), (unit, least..top))?;
        let corners = validation.map(|rows| [(rows.start as f64, least), (rows.end as f64, top)]);
        canvas.draw_series(corners.map(|corners| Rectangle::new(corners, GREY.mix(0.4).filled())))?;
        for (values, (_, colour)) in series.iter().zip(KEYS) {
            canvas
                .draw_series(LineSeries::new(with_peaks_kept(values), colour.mix(0.8).stroke_width(width)))?;
        }
        Ok(())
    })
}

/// Each with its file's name.
pub fn figures(analysis: &Analysis, side: &str) -> Result<[(&'static str, String); 3]> {
    let held_out = light(&analysis.held_out);
    let cumulated = held_out.each_ref().map(|wm2| {
        let energies =
            wm2.iter().zip(&analysis.held_out).map(|(wm2, one)| wm2 * one.observation.seconds / 3600.0);
        let running = energies.scan(0.0, |sum, wh_m2| {
            *sum += wh_m2;
            Some(*sum)
        });
        running.collect()
    });
    let has_test = analysis.validation.len() < analysis.held_out.len();
    let validation = has_test.then_some(&analysis.validation);
    let title = if has_test { "Validation and test sample" } else { "Validation sample" };
    let irradiance = format!("{side} side, W/m²");
    Ok([
        ("training.svg", over_rows("Training sample", &irradiance, &light(&analysis.training), None, 1)?),
        ("test.svg", over_rows(title, &irradiance, &held_out, validation, 1)?),
        (
            "cumulated.svg",
            over_rows(title, &format!("{side} side, cumulated Wh/m²"), &cumulated, validation, 2)?,
        ),
    ])
}
