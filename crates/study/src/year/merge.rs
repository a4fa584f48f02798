//! One fleet's year from studies that were made apart, as their JSON has them.

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::Study;
use super::mean_car::{MeanCar, VehicleSums};
use crate::panels::Array;

/// What a merge needs beside a study's figures. Only this very program reads it.
#[derive(Serialize, Deserialize)]
struct Sums<V> {
    program: String,
    array: Array,
    is_private: bool,
    vehicles: V,
}

fn sums_as_text(array: &Array, is_private: bool, vehicles: &[VehicleSums]) -> Result<String> {
    Ok(serde_json::to_string(&Sums {
        program: env!("CARGO_PKG_VERSION").into(),
        array: array.clone(),
        is_private,
        vehicles,
    })?)
}

impl Study {
    pub fn sums(&self) -> Result<String> {
        sums_as_text(&self.array, self.is_private, &self.sums)
    }
}

fn items<'a>(study: &'a Value, key: &str) -> &'a [Value] {
    study[key].as_array().map_or(&[], Vec::as_slice)
}

/// One that not every study has is told with its vehicle's name.
fn merged_caveats(studies: &[Value], key: &str) -> Vec<Value> {
    let mut merged = Vec::new();
    for (study, caveat) in
        studies.iter().flat_map(|study| items(study, key).iter().map(move |caveat| (study, caveat)))
    {
        let mut caveat = caveat.clone();
        let is_shared = studies.iter().all(|other| items(other, key).contains(&caveat));
        if let ([only], false) = (items(study, "vehicles"), is_shared) {
            let text = if caveat.is_object() { &mut caveat["text"] } else { &mut caveat };
            *text = json!([&only["vehicle"], text].map(|part| part.as_str().unwrap_or_default()).join(": "));
        }
        if !merged.contains(&caveat) {
            merged.push(caveat);
        }
    }
    merged
}

/// Takes each study's figures and its sums, and returns the fleet's.
pub fn merge(studies: &[Value], sums: &[String]) -> Result<(Value, String)> {
    let mut fleet =
        studies.first().and_then(Value::as_object).context("there are no years to merge")?.clone();
    let mut array = Array::default();
    let mut is_private = None;
    let mut all_sums = Vec::new();
    for (study, text) in studies.iter().zip(sums) {
        let sums: Sums<Vec<VehicleSums>> =
            serde_json::from_str(text).context("a year is damaged, or of another release")?;
        ensure!(
            sums.program == env!("CARGO_PKG_VERSION"),
            "a year is of release {}; work it out again",
            sums.program
        );
        ensure!(
            all_sums.is_empty() || (json!(sums.array) == json!(array) && study["losses"] == fleet["losses"]),
            "the years have different panels, prices or losses, so they have no mean car"
        );
        ensure!(
            *is_private.get_or_insert(sums.is_private) == sums.is_private,
            "some of the years are private, and some are not"
        );
        array = sums.array;
        all_sums.extend(sums.vehicles);
    }
    let joined = |key: &str| studies.iter().flat_map(|study| items(study, key)).cloned().collect::<Vec<_>>();
    let vehicles = joined("vehicles");
    for (at, one) in vehicles.iter().enumerate() {
        ensure!(
            vehicles[..at].iter().all(|other| other["vehicle"] != one["vehicle"]),
            "vehicle {} is in two of the years",
            one["vehicle"]
        );
    }

    let MeanCar { year, fleet_total_kwh, least_seen } = MeanCar::of(&array, &all_sums);
    let of_fleet = json!({
        "fleet_total_kwh": fleet_total_kwh,
        "log_next": vehicles.get(least_seen).map(|one| &one["log_next"]),
        "rests_on_too_little": studies.iter().any(|study| study["rests_on_too_little"] == true),
        "vehicles": vehicles,
        "places": joined("places"),
        "reasons": merged_caveats(studies, "reasons"),
        "warnings": merged_caveats(studies, "warnings"),
        "caveats": merged_caveats(studies, "caveats"),
    });
    for mut part in [json!(year), of_fleet] {
        fleet.extend(part.as_object_mut().map(std::mem::take).unwrap_or_default());
    }
    // Each vehicle may have had its own.
    for key in ["model", "weather"] {
        let mut names: Vec<&str> = studies.iter().filter_map(|study| study[key].as_str()).collect();
        names.dedup();
        fleet.insert(key.into(), json!(names.join("; ")));
    }
    Ok((fleet.into(), sums_as_text(&array, is_private == Some(true), &all_sums)?))
}
