//! How often the wind came from where, and how strong.

use anyhow::Result;
use plotters::prelude::*;
use serde::Serialize;
use vipv_log::units::angle::Bearing;

use super::svg::{self, GREY, hex};

const SECTORS: usize = 16;
const SECTOR_DEG: f64 = 360.0 / SECTORS as f64;
/// In calmer air the direction means nothing.
const CALM_MPS: f64 = 0.5;
/// The upper edge, the label and the colour of each class of speed.
const CLASSES: [(f64, &str, RGBColor); 4] = [
    (2.0, "under 2", RGBColor(178, 214, 238)),
    (5.0, "2 to 5", RGBColor(86, 165, 218)),
    (10.0, "5 to 10", RGBColor(0, 102, 168)),
    (f64::INFINITY, "over 10 m/s", RGBColor(8, 44, 84)),
];

#[derive(Default)]
pub struct Rose {
    counts: [[u64; CLASSES.len()]; SECTORS],
    pub rows: u64,
}

#[derive(Serialize)]
pub struct Drawing {
    shapes: String,
    legend: Vec<(&'static str, String)>,
    ring_pct: f64,
    calm_pct: f64,
    /// For hovering, as JSON.
    sector_pct: String,
}

impl Rose {
    pub fn add(&mut self, speed_mps: Option<f64>, from: Option<Bearing>) {
        let Some((speed, from)) = speed_mps.zip(from) else { return };
        self.rows += 1;
        if speed >= CALM_MPS {
            let class = CLASSES.iter().filter(|(edge, ..)| *edge <= speed).count();
            self.counts[(from.degrees() / SECTOR_DEG).round() as usize % SECTORS][class] += 1;
        }
    }

    /// `None` without a reading.
    pub fn drawing(&self) -> Result<Option<Drawing>> {
        if self.rows == 0 {
            return Ok(None);
        }
        let percent = |counts: &[u64]| 100.0 * counts.iter().sum::<u64>() as f64 / self.rows as f64;
        let sector_pct = self.counts.map(|counts| percent(&counts));
        let reach = sector_pct.into_iter().fold(1.0, f64::max);
        let rings = svg::ticks(0.0..reach, 5);
        let arc = |radius: f64, from_deg: f64, width_deg: f64, pieces: u32| {
            (0..=pieces)
                .map(move |piece| {
                    Bearing::from_degrees(from_deg + width_deg * f64::from(piece) / f64::from(pieces))
                        .east_north()
                })
                .map(move |(x, y)| (radius * x, radius * y))
        };
        let range = -1.04 * reach..1.04 * reach;
        let shapes = svg::shapes((2000, 2000), range.clone(), range, |canvas| {
            let axes = [vec![(-reach, 0.0), (reach, 0.0)], vec![(0.0, -reach), (0.0, reach)]];
            let lines = rings.iter().map(|&ring| arc(ring, 0.0, 360.0, 90).collect()).chain(axes);
            canvas.draw_series(lines.map(|points: Vec<_>| PathElement::new(points, GREY)))?;
            for (sector, counts) in self.counts.iter().enumerate() {
                let from_deg = (sector as f64 - 0.44) * SECTOR_DEG;
                let wedge = |class: usize| {
                    arc(percent(&counts[..=class]), from_deg, 0.88 * SECTOR_DEG, 6)
                        .chain([(0.0, 0.0)])
                        .collect::<Vec<_>>()
                };
                let present = (0..CLASSES.len()).rev().filter(|&class| counts[class] > 0);
                canvas.draw_series(present.map(|class| Polygon::new(wedge(class), CLASSES[class].2)))?;
            }
            Ok(())
        })?;
        Ok(Some(Drawing {
            shapes,
            legend: CLASSES.iter().map(|&(_, label, colour)| (label, hex(colour))).collect(),
            ring_pct: rings.get(1).copied().unwrap_or(reach),
            calm_pct: (100.0 - sector_pct.iter().sum::<f64>()).max(0.0),
            sector_pct: serde_json::to_string(&sector_pct)?,
        }))
    }
}
