//! The paper's figures, as SVG files.

use anyhow::Result;
use plotters::prelude::*;
use vipv_elm::simulation::Spread;
use vipv_log::record::Side;

use super::plot::{Key, PANEL, axes, curve, figure};
use super::svg::{GREY, INK, SKY_BLUE, SURFACE_COLOURS, VERMILION};
use crate::evaluate::{METHODS, Observation};

const POINT_LIMIT: usize = 1500;
const METHOD_COLOURS: [RGBColor; METHODS.len()] =
    [GREY, SKY_BLUE, SURFACE_COLOURS[3], SURFACE_COLOURS[0], SURFACE_COLOURS[1]];

pub fn observed_against_predicted(sides: &[Vec<Observation>; 3]) -> Result<String> {
    figure(PANEL, 3, &[], |index, area| {
        let pairs = || {
            sides[index]
                .iter()
                .map(|one| (f64::from(one.predicted[METHODS.len() - 1]), f64::from(one.measured)))
        };
        let top = 1.03 * pairs().fold(10.0, |top, (predicted, measured)| predicted.max(measured).max(top));
        let mut canvas =
            axes(area, Side::ALL[index].name(), ("predicted, W/m²", 0.0..top), ("observed, W/m²", 0.0..top))?;
        let shown = pairs().step_by(sides[index].len() / POINT_LIMIT + 1);
        canvas.draw_series(
            shown.map(|pair| Circle::new(pair, 2, SURFACE_COLOURS[index + 1].mix(0.45).filled())),
        )?;
        Ok(canvas.draw_series(LineSeries::new([(0.0, 0.0), (top, top)], INK)).map(drop)?)
    })
}

pub fn cumulated_yield(sides: &[Vec<Observation>; 3]) -> Result<String> {
    // With the paper's preset, the model is the paper's ELM.
    let repeats_another = |method: usize| {
        (0..method)
            .any(|other| sides.iter().flatten().all(|one| one.predicted[other] == one.predicted[method]))
    };
    let methods: Vec<usize> = (0..METHODS.len()).filter(|&method| !repeats_another(method)).collect();
    let of_methods = methods.iter().map(|&method| (METHODS[method], METHOD_COLOURS[method]));
    let keys: Vec<Key> = of_methods.chain([("observed", INK)]).collect();
    figure(PANEL, 3, &keys, |index, area| {
        let rows = &sides[index];
        let cumulated = |wm2: &dyn Fn(&Observation) -> f32| -> Vec<(f64, f64)> {
            let running = rows.iter().scan((0.0, 0.0), |(hours, kwh), one| {
                let step_h = f64::from(one.seconds) / 3600.0;
                *hours += step_h;
                *kwh += step_h * f64::from(wm2(one)) / 1000.0;
                Some((*hours, *kwh))
            });
            running.step_by(rows.len() / POINT_LIMIT + 1).filter(|(_, kwh)| kwh.is_finite()).collect()
        };
        let predicted = methods.iter().map(|&method| cumulated(&|one| one.predicted[method]));
        let curves: Vec<_> = predicted.chain([cumulated(&|one| one.measured)]).collect();
        let (hours, kwh) =
            curves.iter().flatten().fold((1e-3, 1e-3), |(x, y), point| (point.0.max(x), point.1.max(y)));
        let mut canvas = axes(
            area,
            Side::ALL[index].name(),
            ("hours of daylight logged", 0.0..hours),
            ("kWh/m²", 0.0..1.03 * kwh),
        )?;
        keys.iter().zip(curves).try_for_each(|((_, colour), points)| curve(&mut canvas, *colour, points))
    })
}

/// How the validation error of the draws spreads, against the number of neurons.
pub fn simulation(spreads: &[Spread]) -> Result<String> {
    let keys = [
        ("greatest", VERMILION),
        ("95 % quantile", SURFACE_COLOURS[0]),
        ("mean", INK),
        ("25 % quantile", SKY_BLUE),
        ("least", SURFACE_COLOURS[1]),
    ];
    figure(PANEL, 1, &keys, |_, area| {
        let (low, high) = spreads
            .iter()
            .fold((f64::MAX, 0.0), |(low, high), one| (one.least.min(low), one.greatest.max(high)));
        let most = spreads.iter().map(|one| one.neurons).max().unwrap_or(1) as f64;
        let mut canvas = axes(
            area,
            "Errors of random draws",
            ("hidden neurons", 0.0..most + 1.0),
            ("validation error", 0.95 * low..1.03 * high),
        )?;
        for (index, (_, colour)) in keys.iter().enumerate() {
            let point = |one: &Spread| {
                let errors = [one.greatest, one.quantile_95, one.mean, one.quantile_25, one.least];
                (one.neurons as f64, errors[index])
            };
            curve(&mut canvas, *colour, spreads.iter().map(point).collect())?;
        }
        Ok(())
    })
}
