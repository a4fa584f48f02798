//! The paper's figures, as SVG files.

use std::ops::Range;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;
use vipv_elm::simulation::Spread;
use vipv_log::record::Side;

use super::svg::{Canvas, GREY, INK, SKY_BLUE, SURFACE_COLOURS, VERMILION};
use crate::evaluate::{METHODS, Observation};

const PANEL: (u32, u32) = (420, 400);
const POINT_LIMIT: usize = 1500;
const METHOD_COLOURS: [RGBColor; METHODS.len()] =
    [GREY, SKY_BLUE, SURFACE_COLOURS[3], SURFACE_COLOURS[0], SURFACE_COLOURS[1]];

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

fn figure(panels: usize, mut draw: impl FnMut(usize, &Area) -> Result<()>) -> Result<String> {
    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, (PANEL.0 * panels as u32, PANEL.1)).into_drawing_area();
        area.fill(&WHITE)?;
        area.split_evenly((1, panels))
            .iter()
            .enumerate()
            .try_for_each(|(index, panel)| draw(index, panel))?;
        area.present()?;
    }
    Ok(svg)
}

fn axes<'a, 'b>(
    area: &'a Area<'b>,
    title: &str,
    x: (&str, Range<f64>),
    y: (&str, Range<f64>),
) -> Result<Canvas<'a, 'b>> {
    let mut builder = ChartBuilder::on(area);
    builder.caption(title, ("sans-serif", 20)).margin(14).x_label_area_size(42).y_label_area_size(62);
    let mut canvas = builder.build_cartesian_2d(x.1, y.1)?;
    let short = |value: &f64| format!("{}", (value * 1000.0).round() / 1000.0);
    let mut mesh = canvas.configure_mesh();
    mesh.x_desc(x.0).y_desc(y.0).x_labels(7).y_labels(7).x_label_formatter(&short).y_label_formatter(&short);
    mesh.label_style(("sans-serif", 15)).max_light_lines(0).bold_line_style(GREY.mix(0.5)).draw()?;
    Ok(canvas)
}

type Curve = (&'static str, RGBColor, Vec<(f64, f64)>);

fn labelled_curves<'a, 'b: 'a>(canvas: &mut Canvas<'a, 'b>, curves: Vec<Curve>) -> Result<()> {
    for (label, colour, points) in curves {
        let style = colour.stroke_width(if colour == INK { 1 } else { 2 });
        canvas
            .draw_series(LineSeries::new(points, style))?
            .label(label)
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], style));
    }
    let mut legend = canvas.configure_series_labels();
    Ok(legend
        .position(SeriesLabelPosition::UpperLeft)
        .label_font(("sans-serif", 15))
        .background_style(WHITE.mix(0.8))
        .draw()?)
}

pub fn observed_against_predicted(sides: &[Vec<Observation>; 3]) -> Result<String> {
    figure(3, |index, area| {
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
    figure(3, |index, area| {
        let (rows, every) = (&sides[index], sides[index].len() / POINT_LIMIT + 1);
        let curve = |wm2: &dyn Fn(&Observation) -> f32| -> Vec<(f64, f64)> {
            let running = rows.iter().scan((0.0, 0.0), |(hours, kwh), one| {
                let step_h = f64::from(one.seconds) / 3600.0;
                (*hours, *kwh) = (*hours + step_h, *kwh + step_h * f64::from(wm2(one)) / 1000.0);
                Some((*hours, *kwh))
            });
            running.step_by(every).filter(|(_, kwh)| kwh.is_finite()).collect()
        };
        let methods = (0..METHODS.len())
            .map(|method| (METHODS[method], METHOD_COLOURS[method], curve(&|one| one.predicted[method])));
        let curves: Vec<_> = methods.chain([("observed", INK, curve(&|one| one.measured))]).collect();
        let (hours, kwh) = curves
            .iter()
            .flat_map(|(.., points)| points)
            .fold((1e-3, 1e-3), |(x, y), point| (point.0.max(x), point.1.max(y)));
        let mut canvas = axes(
            area,
            Side::ALL[index].name(),
            ("hours of daylight logged", 0.0..hours),
            ("kWh/m²", 0.0..1.03 * kwh),
        )?;
        labelled_curves(&mut canvas, curves)
    })
}

/// How the validation error of the draws spreads, against the number of neurons.
pub fn simulation(spreads: &[Spread]) -> Result<String> {
    figure(1, |_, area| {
        let (low, high) = spreads
            .iter()
            .fold((f64::MAX, 0.0), |(low, high), one| (one.least.min(low), one.greatest.max(high)));
        let most = spreads.iter().map(|one| one.neurons).max().unwrap_or(1) as f64;
        let mut canvas = axes(
            area,
            "Errors of random draws",
            ("hidden neurons", 0.0..most + 1.0),
            ("validation error", 0.95 * low..high + 0.5 * (high - low)),
        )?;
        let labels = ["greatest", "95 % quantile", "mean", "25 % quantile", "least"];
        let colours = [VERMILION, SURFACE_COLOURS[0], INK, SKY_BLUE, SURFACE_COLOURS[1]];
        let curve = |index: usize| {
            let point = |one: &Spread| {
                (
                    one.neurons as f64,
                    [one.greatest, one.quantile_95, one.mean, one.quantile_25, one.least][index],
                )
            };
            (labels[index], colours[index], spreads.iter().map(point).collect())
        };
        labelled_curves(&mut canvas, (0..labels.len()).map(curve).collect())
    })
}
