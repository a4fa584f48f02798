//! Charts over time. They are drawn very wide, and the page zooms by showing a part.

use anyhow::Result;
use plotters::prelude::*;
use serde::Serialize;
use serde_json::{Value, json};
use vipv_log::units::time::Utc;

use super::series::{Series, Step};
use super::svg::{self, GREY, SKY_BLUE, VERMILION, hex};

const SIZE: (u32, u32) = (100_000, 500);

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Stroke {
    /// Through the least and the greatest value of each step.
    Peaks,
    Mean,
    /// An area from this trace's series up to the next series.
    Band,
}

pub struct Trace {
    pub label: &'static str,
    pub series: usize,
    pub colour: RGBColor,
    pub stroke: Stroke,
}

#[derive(Serialize)]
pub struct Chart {
    title: String,
    unit: &'static str,
    shapes: String,
    /// Each label, with its height in percent.
    ticks: Vec<(String, f64)>,
    legend: Vec<Value>,
}

#[derive(Serialize)]
pub struct Lane {
    label: &'static str,
    series: usize,
    shapes: String,
    delivered_pct: f64,
}

pub struct Timeline<'a> {
    series: &'a Series,
    /// Runs of steps with no gap, each step with its start.
    stretches: Vec<Vec<(f64, &'a Step)>>,
    spacing: f64,
    span: std::ops::Range<f64>,
}

impl<'a> Timeline<'a> {
    pub fn new(series: &'a Series) -> Self {
        let steps: Vec<(f64, &Step)> =
            series.steps.iter().map(|(&start, step)| (start as f64, step)).collect();
        let spacing = series.spacing() as f64;
        let stretches = steps.chunk_by(|a, b| b.0 - a.0 <= 3.0 * spacing).map(<[_]>::to_vec).collect();
        let span =
            steps.first().zip(steps.last()).map_or(0.0..1.0, |(first, last)| first.0..last.0 + spacing);
        Self { series, stretches, spacing, span }
    }

    /// Where on a chart the first rows of this UTC day lie, or else its start. `None` beyond the chart.
    pub fn place_of_day(&self, day: i64) -> Option<u32> {
        let [start, end] = [day, day + 1].map(|day| Utc::start_of_day(day).millis() / self.series.width_ms);
        let at = self.series.steps.range(start..end).next().map_or(start, |(first, _)| *first) as f64;
        let share = (at - self.span.start) / (self.span.end - self.span.start);
        self.span.contains(&at).then(|| (share.max(0.002) * f64::from(SIZE.0)) as u32)
    }

    /// Where on a chart these UTC days begin and end. Without a last one, they run to its end.
    pub fn extent_of_days(&self, first: i64, last: Option<i64>) -> [u32; 2] {
        let place = |day: i64| {
            let at = (Utc::start_of_day(day).millis() / self.series.width_ms) as f64;
            let share = (at - self.span.start) / (self.span.end - self.span.start);
            (share.clamp(0.0, 1.0) * f64::from(SIZE.0)) as u32
        };
        [place(first), last.map_or(SIZE.0, |last| place(last + 1))]
    }

    /// The unbroken runs of steps in which a series has values.
    fn pieces(&self, series: usize) -> impl Iterator<Item = &[(f64, &'a Step)]> {
        self.stretches
            .iter()
            .flat_map(move |stretch| stretch.split(move |(_, step)| step.cells[series].count == 0))
            .filter(|piece| !piece.is_empty())
    }

    fn outline(&self, trace: &Trace, piece: &[(f64, &Step)]) -> Vec<(f64, f64)> {
        let edge = |series: usize, end: usize| {
            piece.iter().filter_map(move |(at, step)| {
                Some((at + self.spacing / 2.0, step.cells[series].extremes()?[end]))
            })
        };
        let mut points: Vec<(f64, f64)> = Vec::new();
        match trace.stroke {
            Stroke::Band => points.extend(edge(trace.series, 0).chain(edge(trace.series + 1, 1).rev())),
            Stroke::Mean => {
                points.extend(piece.iter().filter_map(|(at, step)| {
                    Some((at + self.spacing / 2.0, step.cells[trace.series].mean()?))
                }))
            }
            Stroke::Peaks => {
                for (low, high) in edge(trace.series, 0).zip(edge(trace.series, 1)) {
                    let comes_from_above = points.last().is_some_and(|last| 2.0 * last.1 > low.1 + high.1);
                    points.extend(if comes_from_above { [high, low] } else { [low, high] });
                }
            }
        }
        // The inner points of a level run add nothing; nights are long ones. A lone point stays as a dot.
        let is_level = |index: usize| {
            index > 0
                && points
                    .get(index + 1)
                    .is_some_and(|next| [next.1, points[index - 1].1] == [points[index].1; 2])
        };
        let mut kept: Vec<_> =
            (0..points.len()).filter(|&index| !is_level(index)).map(|index| points[index]).collect();
        kept.dedup();
        kept.extend(kept.first().copied().filter(|_| kept.len() == 1));
        kept
    }

    /// `None` if no trace has a value.
    pub fn chart(&self, title: &str, unit: &'static str, traces: &[Trace]) -> Result<Option<Chart>> {
        let outlines = |trace: &Trace| {
            self.pieces(trace.series).map(|piece| self.outline(trace, piece)).collect::<Vec<_>>()
        };
        let drawn: Vec<_> = traces
            .iter()
            .map(|trace| (trace, outlines(trace)))
            .filter(|(_, outlines)| !outlines.is_empty())
            .collect();
        // A band's spike is cut off, so that it cannot flatten the curves.
        let curves = || drawn.iter().filter(|(trace, _)| !matches!(trace.stroke, Stroke::Band));
        let values = || curves().flat_map(|(_, outlines)| outlines.iter().flatten().map(|(_, value)| *value));
        let Some(greatest) = values().reduce(f64::max) else { return Ok(None) };
        let least = values().fold(0.0, f64::min);
        let room = (greatest - least).max(10.0);
        let range = least - 0.01 * room..least + 1.1 * room;
        let shapes = svg::shapes(SIZE, self.span.clone(), range.clone(), |canvas| {
            for (trace, outlines) in &drawn {
                match trace.stroke {
                    Stroke::Band => canvas.draw_series(
                        outlines.iter().map(|points| Polygon::new(points.clone(), trace.colour.mix(0.22))),
                    )?,
                    _ => canvas.draw_series(
                        outlines.iter().map(|points| PathElement::new(points.clone(), trace.colour)),
                    )?,
                };
            }
            Ok(())
        })?;
        let tick = |value: f64| {
            (format!("{}", value + 0.0), 100.0 * (value - range.start) / (range.end - range.start))
        };
        let key = |(trace, _): &(&Trace, _)| json!({"label": trace.label, "colour": hex(trace.colour), "series": trace.series, "stroke": trace.stroke});
        let ticks = svg::ticks(range.clone(), 6).into_iter().map(tick).collect();
        Ok(Some(Chart { title: title.into(), unit, shapes, ticks, legend: drawn.iter().map(key).collect() }))
    }

    /// When a series had values in every row, in some, and in none.
    pub fn lane(&self, label: &'static str, series: usize) -> Result<Lane> {
        let look = |step: &Step| match step.cells[series].count {
            0 => (VERMILION, 1.0),
            count if count < step.rows => (VERMILION, 0.5),
            _ => (SKY_BLUE, 1.0),
        };
        let shapes = svg::shapes(SIZE, self.span.clone(), 0.0..1.0, |canvas| {
            for alike in
                self.stretches.iter().flat_map(|stretch| stretch.chunk_by(|a, b| look(a.1) == look(b.1)))
            {
                let ((colour, height), from, to) =
                    (look(alike[0].1), alike[0].0, alike[alike.len() - 1].0 + self.spacing);
                let bar =
                    |colour: RGBColor, height| Rectangle::new([(from, 0.0), (to, height)], colour.filled());
                canvas.draw_series(
                    (height < 1.0).then(|| bar(GREY, 1.0)).into_iter().chain([bar(colour, height)]),
                )?;
            }
            Ok(())
        })?;
        let total = |of: &dyn Fn(&Step) -> u32| {
            self.series.steps.values().map(|step| f64::from(of(step))).sum::<f64>()
        };
        Ok(Lane {
            label,
            series,
            shapes,
            delivered_pct: 100.0 * total(&|step| step.cells[series].count) / total(&|step| step.rows),
        })
    }

    /// For the page's script: each step's start, the means of the `charted` series, and the shares of rows for `lanes`.
    /// It holds numbers only.
    pub fn data(&self, is_utc: bool, charted: impl Fn(usize) -> bool, lanes: &[Lane]) -> String {
        let steps = || self.series.steps.values();
        let tenths = |index: usize| {
            steps()
                .map(|step| step.cells[index].mean().map(|mean| (10.0 * mean).round() as i64))
                .collect::<Vec<_>>()
        };
        let percent = |lane: &Lane| {
            (
                lane.series.to_string(),
                steps()
                    .map(|step| 100 * u64::from(step.cells[lane.series].count) / u64::from(step.rows))
                    .collect(),
            )
        };
        let data = json!({
            "utc": is_utc,
            "width": self.series.width_ms,
            "spacing": self.spacing,
            "span": [self.span.start, self.span.end],
            "starts": self.series.steps.keys().map(|&start| start - self.span.start as i64).collect::<Vec<_>>(),
            "tenths": (0..steps().next().map_or(0, |step| step.cells.len())).map(|index| charted(index).then(|| tenths(index))).collect::<Vec<_>>(),
            "delivered": lanes.iter().map(percent).collect::<serde_json::Map<String, Value>>(),
        });
        data.to_string()
    }
}
