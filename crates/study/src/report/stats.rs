//! A campaign's page, and its figures as files.

use std::collections::BTreeSet;

use anyhow::Result;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use serde_json::{Value, json};
use vipv_log::record::Surface;

use super::plot::{Area, FONT, Key, figure};
use super::svg::{GREY, INK, SKY_BLUE, SURFACE_COLOURS};
use super::{data_address, environment, render_in};
use crate::stats::tables::Table;
use crate::stats::{Exceedance, Stats};

/// It is not among the others, since the Pi's program does without it.
pub(super) const TEMPLATE: &str = include_str!("templates/stats.html");
/// A journal's column, at about 9 points.
const SIZE: (u32, u32) = (520, 340);
const BAR_COLOURS: [RGBColor; 3] = [SURFACE_COLOURS[1], SURFACE_COLOURS[0], SKY_BLUE];
const GROUP_WIDTH: f64 = 0.8;

fn frame<'a, 'b, 'c>(area: &'a Area<'c>) -> ChartBuilder<'a, 'b, SVGBackend<'c>> {
    let mut builder = ChartBuilder::on(area);
    builder.margin(14).x_label_area_size(46).y_label_area_size(66);
    builder
}

/// A group of bars for each row, with their bands.
fn bars(table: &Table, x_label: &str, y_label: &str) -> Result<String> {
    let keys: Vec<Key> = table.columns.iter().copied().zip(BAR_COLOURS).collect();
    let figures = table.rows.iter().flat_map(|(_, cells)| cells).filter_map(|cell| cell.figure.as_ref());
    let heights = figures.flat_map(|one| [one.value, one.low, one.high]).flatten();
    let (least, greatest) = heights.fold((0.0, 1e-3), |(least, greatest), y| (y.min(least), y.max(greatest)));
    let width = GROUP_WIDTH / keys.len() as f64;
    figure(SIZE, 1, &keys, |_, area| {
        let mut canvas =
            frame(area).build_cartesian_2d(-0.5..table.rows.len() as f64 - 0.5, least..1.05 * greatest)?;
        let mut mesh = canvas.configure_mesh();
        mesh.disable_x_mesh().x_labels(0).y_labels(7).x_desc(x_label).y_desc(y_label);
        mesh.label_style(FONT).max_light_lines(0).bold_line_style(GREY.mix(0.5)).draw()?;
        for (group, (name, cells)) in table.rows.iter().enumerate() {
            let (x, y) = canvas.backend_coord(&(group as f64, least));
            area.draw(&Text::new(
                *name,
                (x, y + 8),
                TextStyle::from(FONT.into_font()).pos(Pos::new(HPos::Center, VPos::Top)),
            ))?;
            for (at, (cell, (_, colour))) in cells.iter().zip(&keys).enumerate() {
                let Some((one, value)) = cell.figure.as_ref().and_then(|one| Some((one, one.value?))) else {
                    continue;
                };
                let left = group as f64 - GROUP_WIDTH / 2.0 + at as f64 * width;
                canvas
                    .draw_series([Rectangle::new([(left, 0.0), (left + width, value)], colour.filled())])?;
                let whisker =
                    |(low, high)| ErrorBar::new_vertical(left + width / 2.0, low, value, high, INK, 6);
                canvas.draw_series(one.low.zip(one.high).map(whisker))?;
            }
        }
        Ok(())
    })
}

/// On logarithmic axes.
fn exceedance(curves: &[(Key, &Exceedance)], x_label: &str) -> Result<String> {
    let keys: Vec<Key> = curves.iter().map(|(key, _)| *key).collect();
    let points = || curves.iter().flat_map(|(_, points)| points.iter());
    let x = points().fold(1.0..10.0, |range, (x, _)| x.min(range.start)..x.max(range.end));
    let rarest = points().fold(0.1, |rarest, (_, share)| share.min(rarest));
    figure(SIZE, 1, &keys, |_, area| {
        let mut canvas = frame(area).build_cartesian_2d(x.clone().log_scale(), (rarest..1.0).log_scale())?;
        let plain = |value: &f64| format!("{}", (value * 1e9).round() / 1e9);
        let short = |share: &f64| if *share < 0.005 { format!("{share:.0e}") } else { plain(share) };
        let mut mesh = canvas.configure_mesh();
        mesh.x_desc(x_label)
            .y_desc("share that is at least that")
            .x_labels(6)
            .y_labels(8)
            .x_label_formatter(&plain);
        mesh.y_label_formatter(&short);
        mesh.label_style(FONT).light_line_style(GREY.mix(0.2)).bold_line_style(GREY.mix(0.7)).draw()?;
        for ((_, colour), points) in curves {
            canvas.draw_series(LineSeries::new(points.iter().copied(), colour.stroke_width(2)))?;
        }
        Ok(())
    })
}

fn drawing(stats: &Stats, table: &Table) -> Result<Option<String>> {
    let of_surface = |surface: Surface| {
        ((surface.name(), SURFACE_COLOURS[surface as usize]), &stats.ramps_wm2_s[surface as usize])
    };
    let svg = match table.name {
        _ if table.rows.is_empty() => return Ok(None),
        "shading" => bars(table, "season", "shading factor"),
        "side-to-roof" => bars(table, "side", "side / roof"),
        "temperature" => bars(table, "m/s", "cell above air, K per kW/m²"),
        "shadows" => exceedance(&[(("shadows driven through", INK), &stats.shadows_m)], "length, m"),
        "ramps" => exceedance(&Surface::ALL.map(of_surface), "change in a second while driving, W/m²"),
        _ => return Ok(None),
    };
    svg.map(Some)
}

/// The figures and their data, each with its file's name.
pub fn files(stats: &Stats) -> Result<Vec<(String, String)>> {
    let mut files: Vec<_> = stats.csv_files().map(|(name, csv)| (name.into(), csv)).into();
    for table in stats.tables() {
        files.extend(drawing(stats, &table)?.map(|svg| (format!("{}.svg", table.name), svg)));
    }
    Ok(files)
}

pub fn page(stats: &Stats) -> Result<String> {
    let section = |table: Table| {
        let drawing = drawing(stats, &table)?.map(|svg| data_address("image/svg+xml", &svg));
        Ok(json!({ "table": table, "drawing": drawing }))
    };
    let months: BTreeSet<&String> = stats.coverage.iter().map(|one| &one.month).collect();
    let of_vehicle = |vehicle: &String| {
        let of_month = |month: &&String| {
            stats.coverage.iter().find(|one| one.vehicle == *vehicle && one.month == **month)
        };
        json!([vehicle, months.iter().map(of_month).collect::<Vec<_>>()])
    };
    let context = json!({
        "stats": stats,
        "months": months,
        "coverage": stats.vehicles.iter().map(of_vehicle).collect::<Vec<_>>(),
        "sections": stats.tables().into_iter().map(section).collect::<Result<Vec<Value>>>()?,
        "downloads": stats.csv_files().map(|(name, csv)| (name, data_address("text/csv", &csv))),
    });
    let mut environment = environment()?;
    environment.add_template("stats", TEMPLATE)?;
    render_in(&environment, "stats", &context)
}
