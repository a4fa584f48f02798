//! Which rows have been met, in a few bits each, so that copies of a log count once.

use std::collections::BTreeMap;

use roaring::RoaringTreemap;

use super::{Column, Row};

#[derive(Default)]
pub struct Seen {
    by_run: BTreeMap<String, RoaringTreemap>,
    by_vehicle: BTreeMap<String, RoaringTreemap>,
}

impl Seen {
    /// Notes the row, and says whether it is the first with its identity.
    pub fn is_new(&mut self, row: &Row) -> bool {
        match (row.get(Column::Seq).filter(|_| !row.run.is_empty()), row.time) {
            (Some(seq), _) => insert(&mut self.by_run, &row.run, seq as u64),
            // With the milliseconds on top, a steady rate fills the set densely.
            (None, Some(time)) => {
                let (second, milli) = (time.millis().div_euclid(1000), time.millis().rem_euclid(1000));
                insert(&mut self.by_vehicle, &row.vehicle, ((milli as u64) << 40) ^ second as u64)
            }
            (None, None) => true,
        }
    }
}

fn insert(sets: &mut BTreeMap<String, RoaringTreemap>, name: &str, key: u64) -> bool {
    match sets.get_mut(name) {
        Some(set) => set.try_push(key).is_ok() || set.insert(key),
        None => sets.entry(name.into()).or_default().insert(key),
    }
}
