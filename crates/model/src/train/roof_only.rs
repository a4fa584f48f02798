//! The model of logs that have no side: the roof's skyline, with the sides left to the physics.

use anyhow::Result;
use vipv_log::record::Side;

use super::Report;
use super::examples::Examples;
use super::shade::SkylineReport;
use crate::Model;
use crate::parameters::{Parameters, Uncertainty};
use crate::shade::ShadeModel;
use crate::sides::band::Bands;

pub fn finish(
    examples: Examples,
    outlook: ShadeModel,
    skyline: SkylineReport,
    validation: String,
    warnings: Vec<String>,
) -> Result<(Model, Report)> {
    let of_physics = Uncertainty { bands: Bands::PHYSICS, trip_ratios: None };
    let model = Model::new(Parameters {
        rows: examples.rows.len() as u64,
        cross_validated_error_pct: None,
        seen: examples.seen,
        measured: [false; 3],
        nets: None,
        usual_peak: None,
        paper: [None, None, None],
        new_place: of_physics.clone(),
        known_place: of_physics,
        thermal: examples.thermal,
        places: Default::default(),
        shade: Some(outlook),
        local_nets: [None, None],
        tile_share: None,
        least_side_share: 0.0,
    })?;
    let report = Report {
        model: model.id.clone(),
        rows: model.parameters.rows,
        rows_read: examples.read.rows,
        validation,
        draws: Default::default(),
        averaged_draws: 0,
        place_tiles: 0,
        skyline: Some(skyline),
        instructions: vipv_elm::instruction_set(),
        unmeasured_sides: Side::ALL.map(Side::name).into(),
        error_pct: Vec::new(),
        warnings,
    };
    Ok((model, report))
}
