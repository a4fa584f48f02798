//! What was done to a car: the technicians' notes, and the changes that the descriptions of its logs show.

mod description;
pub mod files;
mod history;
pub mod notes;
#[cfg(test)]
mod tests;

use std::fmt;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};

pub use self::description::{Description, SensorIdentity};
pub use self::history::{Doubt, History};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Topic {
    Note,
    Settings,
    Sensor,
    Firmware,
    Model,
}

/// They sort by date.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Entry {
    /// A note may lack it, until a logger has met it.
    pub date: Option<NaiveDate>,
    /// `None` for a note that names no car, on a stick that several share.
    pub vehicle: Option<String>,
    pub topic: Topic,
    pub text: String,
}

impl Entry {
    pub fn of_model(vehicle: &str, date: NaiveDate, model: &str) -> Self {
        let text = format!("The predictions are now by {model}");
        Self { date: Some(date), vehicle: Some(vehicle.into()), topic: Topic::Model, text }
    }
}

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.date.iter().try_for_each(|date| write!(f, "{date} "))?;
        self.vehicle.iter().try_for_each(|vehicle| write!(f, "{vehicle}: "))?;
        f.write_str(&self.text)
    }
}

/// In order, and each once. An undated note goes where a logger has dated its like.
pub fn tidy(entries: &mut Vec<Entry>) {
    entries.sort();
    entries.dedup();
    let (undated, dated) = entries.split_at(entries.partition_point(|entry| entry.date.is_none()));
    let is_known = |note: &&Entry| {
        dated.iter().any(|other| (&other.vehicle, &other.text) == (&note.vehicle, &note.text))
    };
    *entries = dated.iter().chain(undated.iter().filter(|note| !is_known(note))).cloned().collect();
}
