//! One fleet's year from studies that were made apart, as their JSON has them.

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use vipv_model::caveat::Coded;

use super::mean_car::{MeanCar, VehicleSums};
use super::{Study, VehicleYear, caveats};
use crate::panels::Array;

const PROGRAM: &str = env!("CARGO_PKG_VERSION");

#[derive(Serialize, Deserialize)]
struct Vehicle {
    name: String,
    sums: VehicleSums,
    reasons: Vec<Coded>,
    warnings: Vec<Coded>,
}

/// What a merge needs beside a study's figures. Only this very program reads it.
#[derive(Serialize, Deserialize)]
struct Sums {
    program: String,
    array: Array,
    key_id: Option<String>,
    vehicles: Vec<Vehicle>,
}

impl Study {
    pub fn sums(&self) -> Result<String> {
        let of_vehicle = |one: &VehicleYear| Vehicle {
            name: one.vehicle.clone(),
            sums: one.sums.clone(),
            reasons: Coded::all(&one.reasons),
            warnings: Coded::all(&self.warnings),
        };
        Ok(serde_json::to_string(&Sums {
            program: PROGRAM.into(),
            array: self.array.clone(),
            key_id: self.key_id.clone(),
            vehicles: self.vehicles.iter().map(of_vehicle).collect(),
        })?)
    }
}

impl Sums {
    fn parse(text: &str) -> Result<Self> {
        let sums: Self = serde_json::from_str(text).context("a year is damaged, or of another release")?;
        ensure!(sums.program == PROGRAM, "a year is of release {}; work it out again", sums.program);
        Ok(sums)
    }

    fn append(&mut self, more: Self) -> Result<()> {
        ensure!(
            json!(more.array) == json!(self.array),
            "the years have different panels or prices, so they have no mean car"
        );
        ensure!(
            more.key_id.is_some() == self.key_id.is_some(),
            "some of the years are private, and some are not"
        );
        ensure!(
            more.key_id == self.key_id,
            "the years have different private keys, so one car may be in two; give each the same private_key"
        );
        for Vehicle { name, .. } in &more.vehicles {
            let is_new = self.vehicles.iter().all(|known| known.name != *name);
            ensure!(is_new, "vehicle {name:?} is in two of the years");
        }
        self.vehicles.extend(more.vehicles);
        Ok(())
    }

    fn fleet_caveats(&self, of: fn(&Vehicle) -> &[Coded]) -> Vec<Coded> {
        caveats::of_fleet(self.vehicles.iter().map(|one| (one.name.as_str(), of(one))), |vehicle, caveat| {
            Coded { text: format!("{vehicle}: {caveat}"), ..caveat.clone() }
        })
    }
}

/// In the order of the vehicles' names, which tells nothing of what pseudonyms stand for.
fn joined<'a>(studies: &'a [Value], key: &str) -> Vec<&'a Value> {
    let mut items: Vec<_> = studies.iter().filter_map(|study| study[key].as_array()).flatten().collect();
    items.sort_by_key(|item| item["vehicle"].as_str());
    items
}

/// Each vehicle may have had its own.
fn names(studies: &[Value], key: &str) -> String {
    let mut names: Vec<&str> = studies.iter().filter_map(|study| study[key].as_str()).collect();
    names.dedup();
    names.join("; ")
}

/// Takes each study's figures and its sums, and returns the fleet's.
pub fn merge(studies: &[Value], sums: &[String]) -> Result<(Value, String)> {
    let (first, first_sums) = studies.first().zip(sums.first()).context("there are no years to merge")?;
    let mut all = Sums::parse(first_sums)?;
    for text in &sums[1..] {
        all.append(Sums::parse(text)?)?;
    }
    all.vehicles.sort_by(|one, other| one.name.cmp(&other.name));
    let vehicles = joined(studies, "vehicles");
    ensure!(vehicles.len() == all.vehicles.len(), "a year's figures have been changed");
    ensure!(
        studies.iter().all(|study| study["losses"] == first["losses"]),
        "the years have different losses, so they have no mean car"
    );

    let MeanCar { year, fleet_total_kwh, least_seen } =
        MeanCar::of(&all.array, &Vec::from_iter(all.vehicles.iter().map(|one| &one.sums)));
    let mut reasons = all.fleet_caveats(|one| &one.reasons);
    reasons.sort_by_key(|reason| !reason.is_grave);
    let warnings = all.fleet_caveats(|one| &one.warnings);
    let texts = |caveats: &[Coded]| Vec::from_iter(caveats.iter().map(Coded::to_string));
    let of_fleet = json!({
        "fleet_total_kwh": fleet_total_kwh,
        "log_next": vehicles.get(least_seen).map(|one| &one["log_next"]),
        "rests_on_too_little": reasons.iter().any(|reason| reason.is_grave),
        "vehicles": vehicles,
        "places": joined(studies, "places"),
        "model": names(studies, "model"),
        "weather": names(studies, "weather"),
        "reasons": texts(&reasons),
        "warnings": texts(&warnings),
        "caveats": Vec::from_iter(reasons.iter().chain(&warnings)),
    });
    let parts = [first.clone(), json!(year), of_fleet];
    let fleet = parts.into_iter().filter_map(|mut part| part.as_object_mut().map(std::mem::take)).flatten();
    Ok((Value::Object(fleet.collect()), serde_json::to_string(&all)?))
}
