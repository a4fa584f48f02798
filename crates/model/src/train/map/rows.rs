//! The logged rows that a map is held against, and the light that it gives for them.

use anyhow::Result;
use rayon::prelude::*;
use vipv_log::units::durations::HOUR_S;
use vipv_surroundings::{Coverage, Map, MapKind, MapLight, Standpoint};

use super::places::Places;
use crate::caveat::Caveat;
use crate::shade::{BeamSplit, Exposure, ShadeModel};
use crate::skyline::learn::Sample;
use crate::skyline::{OpenLight, View};
use crate::train::selection::is_drawn;
use crate::train::skyline_samples::SkylineSamples;

/// Of standing, and of driving. Each is traced about fifteen times.
const MOST_SAMPLES: usize = 6000;
/// Near a wider gap, a map errs for want of houses. By judgement.
const MOST_GAP_SHARE: f32 = 0.25;

/// Those on the map, with the weather as its file has it.
pub struct MapSamples<'a> {
    pub(super) map: &'a Map,
    samples: Vec<(Sample, Standpoint)>,
}

pub struct Row {
    pub sample: Sample,
    pub light: OpenLight,
    /// Its number among the [`Places`].
    pub place: usize,
    car: Standpoint,
    horizon_share: f32,
}

/// A row as a map has it.
pub struct Lit<'a> {
    pub row: &'a Row,
    pub exposures: [Exposure; 4],
}

fn trace(map: &Map, sample: &Sample, car: Standpoint) -> Option<(MapLight, Coverage)> {
    map.light(car, sample.time, &sample.sun())
}

impl<'a> MapSamples<'a> {
    /// A map that covers none of the logs is an error.
    pub fn of(map: &'a Map, SkylineSamples { samples, projection, .. }: &SkylineSamples) -> Result<Self> {
        let with_car = |sample: &Sample| {
            let site = &sample.site;
            let position = site.position(*projection);
            (*sample, Standpoint { position, heading_deg: site.heading_deg.into(), parked: site.parked })
        };
        let mut covered: Vec<_> =
            samples.iter().map(with_car).filter(|(_, car)| map.holds(car.position)).collect();
        if let Some(first) = samples.first().filter(|_| covered.is_empty()) {
            return Err(map.not_covered(first.site.position(*projection)));
        }
        // A sky that is inferred from the logs could not tell the map's errors from its own.
        covered.retain(|(sample, _)| sample.weather.is_some() && map.kind() != MapKind::Terrain);
        let shares = [false, true].map(|parked| {
            MOST_SAMPLES as f64 / covered.iter().filter(|(_, car)| car.parked == parked).count() as f64
        });
        let is_used = |(sample, car): &(Sample, Standpoint)| {
            let is_whole = |(_, coverage): (_, Coverage)| {
                coverage.kind == map.kind() && coverage.gap_share <= MOST_GAP_SHARE
            };
            is_drawn(sample.time, sample.vehicle, shares[usize::from(car.parked)])
                && trace(map, sample, *car).is_some_and(is_whole)
        };
        let samples = covered.into_par_iter().filter(is_used).collect();
        map.check()?;
        Ok(Self { map, samples })
    }

    pub fn warning(&self) -> Option<Caveat> {
        (self.samples.is_empty() && self.map.kind() != MapKind::Terrain).then_some(Caveat::MapWithoutWeather)
    }

    pub(super) fn into_rows(self, model: &ShadeModel) -> (Vec<Row>, Places) {
        let mut places = Places::default();
        let row = |(sample, car): (Sample, Standpoint)| {
            let step_s = if sample.has_fine_weather() { 0.0 } else { HOUR_S };
            let split = BeamSplit::new(sample.weather?.global_wm2.into(), None, step_s, &sample.sun());
            Some(Row {
                sample,
                light: model.open_light(&split, sample.site.cos_zenith()),
                place: places.number(car.position, car.parked),
                car,
                horizon_share: split.horizon_share,
            })
        };
        (self.samples.into_iter().filter_map(row).collect(), places)
    }
}

impl<'a> Lit<'a> {
    pub fn by(map: &Map, rows: &'a [Row]) -> Vec<Self> {
        let lit = |row: &'a Row| {
            let site = &row.sample.site;
            let view = View::of_map(site, &trace(map, &row.sample, row.car)?.0, row.horizon_share);
            Some(Self { row, exposures: Exposure::of_sensors(&view, site) })
        };
        rows.par_iter().filter_map(lit).collect()
    }

    /// The surfaces that were measured, each with its light.
    pub fn measured(&self) -> impl Iterator<Item = (&Exposure, f32)> {
        self.exposures.iter().zip(self.row.sample.light_wm2).filter(|(_, wm2)| !wm2.is_nan())
    }

    pub fn spell(&self) -> (u32, u32) {
        (self.row.sample.vehicle, self.row.sample.spell)
    }
}
