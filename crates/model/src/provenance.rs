//! What a model was made from, and how. The logs are told by their content and not by their files' names,
//! so the same rows and options give the same model however they were saved.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use vipv_log::record::Logs;
use vipv_log::units::time::Utc;

use crate::health::Finding;
use crate::train::Options;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Provenance {
    pub program: String,
    pub seed: u64,
    pub options: Value,
    pub inputs: Inputs,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Inputs {
    /// By vehicle.
    pub logs: BTreeMap<String, DaysLearnt>,
    /// Weather files were given.
    pub open_sky: bool,
    /// Its fingerprint.
    pub map: Option<String>,
    pub corrections: Vec<String>,
    pub faults_left_out: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DaysLearnt {
    pub first: NaiveDate,
    pub last: NaiveDate,
    pub days: usize,
}

impl Inputs {
    /// `seen` has the first and last row of each vehicle's days.
    pub(crate) fn of(logs: &Logs, seen: &BTreeMap<String, Vec<[Utc; 2]>>, left_out: &[Finding]) -> Self {
        let days = |(vehicle, days): (&String, &Vec<[Utc; 2]>)| {
            Some((
                vehicle.clone(),
                DaysLearnt { first: days.first()?[0].date(), last: days.last()?[1].date(), days: days.len() },
            ))
        };
        Self {
            logs: seen.iter().filter_map(days).collect(),
            open_sky: false,
            map: None,
            corrections: logs.corrections().all().map(ToString::to_string).collect(),
            faults_left_out: left_out
                .iter()
                .map(|finding| format!("{}: {finding}", finding.vehicle))
                .collect(),
        }
    }
}

impl Provenance {
    pub(crate) fn of(options: &Options, inputs: Inputs) -> Self {
        let Options {
            paper_preset,
            hidden,
            draws,
            precision,
            folds,
            without_position,
            on_device,
            left_out,
            ..
        } = *options;
        let chosen = json!({
            "preset": paper_preset.then_some("paper"),
            "hidden": hidden,
            "draws": draws,
            "precision": precision.map(|(percent, _)| percent),
            "max_draws": precision.map(|(_, most)| most),
            "folds": folds,
            "without_position": without_position,
            "leave_out": left_out,
            "keep_faulty_days": options.days.is_some() && !on_device,
            "on_device": on_device,
        });
        Self {
            program: format!("vipv {}", env!("CARGO_PKG_VERSION")),
            seed: options.seed,
            options: chosen,
            inputs,
        }
    }
}
