//! What the logs show of a map as a whole. Whatever is to hold for streets never driven is cross-validated
//! by place: first the map's properties, one after another, and then an ELM on what is left.

mod log_weights;
mod places;
mod rows;

use std::io;

use anyhow::Result;
use vipv_elm::{self as elm, Samples};
use vipv_surroundings::{Map, Properties};

use self::places::Places;
pub use self::rows::MapSamples;
use self::rows::{Lit, Row};
use super::report::MapReport;
use super::shade::{CORRECTION_NET, FittedShade};
use super::small_net::SmallNet;
use crate::shade::{CORRECTION_INPUTS, Corrected, Exposure, MapFit};

/// One property, and the values that are tried beside the usual one. They span what towns have, by judgement.
struct Trial {
    property: fn(&mut Properties) -> &mut f32,
    values: &'static [f32],
}

/// Those that can change the light most come first.
const TRIALS: [Trial; 3] = [
    Trial { property: |all| &mut all.guessed_height_factor, values: &[0.4, 0.55, 0.75, 1.35, 1.8, 2.5] },
    Trial { property: |all| &mut all.crown_transmittance, values: &[0.01, 0.12, 0.25, 0.45] },
    Trial { property: |all| &mut all.wall_albedo, values: &[0.1, 0.17, 0.35, 0.5] },
];

pub fn train(samples: MapSamples, shade: &FittedShade, seed: u64) -> Result<(MapFit, MapReport)> {
    let map = samples.map;
    let (rows, places) = samples.into_rows(&shade.model);
    let mut properties = Properties::default();
    let has_guesses = map.description().street_map.is_some_and(|counts| counts.guessed > 0);
    for trial in &TRIALS[usize::from(!has_guesses)..] {
        properties = trial.best(map, properties, &rows, &places);
    }
    let lit = Lit::by(&map.with_properties(properties), &rows);
    map.check()?;
    let (net, corrects) = correction_net(&lit, &places, shade.model.net_weight, seed)?.unzip();
    let fit = MapFit {
        name: map.name(),
        fingerprint: map.fingerprint()?,
        properties,
        log_weights: log_weights::choose(&lit, &shade.without_fold, map.kind()),
        correction_net: net.map(|net| net.network),
        corrects: corrects.unwrap_or_default(),
    };
    let report = MapReport {
        name: fit.name.clone(),
        fingerprint: fit.fingerprint.clone(),
        places: places.count(),
        properties,
        log_weights: fit.log_weights,
        elm_corrects: fit.corrects,
    };
    Ok((fit, report))
}

impl Trial {
    fn best(&self, map: &Map, so_far: Properties, rows: &[Row], places: &Places) -> Properties {
        let with_value = |value: &f32| {
            let mut properties = so_far;
            *(self.property)(&mut properties) = *value;
            properties
        };
        let candidates: Vec<_> = [so_far].into_iter().chain(self.values.iter().map(with_value)).collect();
        let errors_with = |properties: &Properties| {
            let lit = Lit::by(&map.with_properties(*properties), rows);
            places.errors(&lit, |row, exposure| exposure.wm2(row.light))
        };
        candidates[places.choose(&candidates.iter().map(errors_with).collect::<Vec<_>>())]
    }
}

/// `None` unless it helps at places that it never saw.
fn correction_net(
    lit: &[Lit],
    places: &Places,
    net_weight: f32,
    seed: u64,
) -> Result<Option<(SmallNet, Corrected)>> {
    let Some(net) = SmallNet::fit(&Corrections::of(lit, places), CORRECTION_NET, places.count(), seed)?
    else {
        return Ok(None);
    };
    let corrected = |row: &Row, exposure: &Exposure| {
        let inputs = exposure.map_net_inputs(&row.sample.site, row.light);
        let output = net.out_of_fold(&inputs, |_| places.fold(row.place) as i64)[0];
        exposure.corrected_wm2(row.light, net_weight * output as f32)
    };
    let before = places.errors(lit, |row, exposure| exposure.wm2(row.light));
    let after = places.errors(lit, corrected);
    let [stops, drives] = [true, false].map(|parked| places.bear_out_for(parked, &before, &after));
    Ok((stops || drives).then_some((net, Corrected { stops, drives })))
}

/// The share by which each surface's light exceeds the map's figure.
struct Corrections<'a> {
    lit: &'a [Lit<'a>],
    places: &'a Places,
    /// Each place counts alike, or the one where the car stands longest would decide.
    energy_by_place: Vec<f64>,
}

impl<'a> Corrections<'a> {
    fn of(lit: &'a [Lit<'a>], places: &'a Places) -> Self {
        let mut energy_by_place = vec![0.0; places.count()];
        for one in lit {
            let wm2: f32 = one
                .measured()
                .map(|(exposure, measured)| exposure.wm2(one.row.light).max(measured) + 1.0)
                .sum();
            energy_by_place[one.row.place] += f64::from(one.row.sample.seconds * wm2);
        }
        Self { lit, places, energy_by_place }
    }
}

impl Samples for Corrections<'_> {
    fn shape(&self) -> (usize, usize) {
        (CORRECTION_INPUTS, 1)
    }

    fn visit(&self, visit: &mut dyn FnMut(elm::Sample)) -> io::Result<()> {
        for one in self.lit {
            let Row { sample, light, place, .. } = one.row;
            for (exposure, measured) in one.measured() {
                let wm2 = exposure.wm2(*light);
                visit(elm::Sample {
                    inputs: &exposure.map_net_inputs(&sample.site, *light),
                    targets: &[f64::from((measured - wm2) / (wm2 + 1.0))],
                    weight: f64::from(sample.seconds * (wm2 + 1.0)) / self.energy_by_place[*place],
                    group: self.places.fold(*place) as i64,
                });
            }
        }
        Ok(())
    }
}
