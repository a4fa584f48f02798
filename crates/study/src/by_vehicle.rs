//! Keeping something for each name that the rows bring.

use std::collections::BTreeMap;

use vipv_log::record::{Logs, Query, ReadError, ReadSummary, Row};

/// Spares the key's copy, but for the first time.
pub fn entry<'a, T: Default>(map: &'a mut BTreeMap<String, T>, key: &str) -> Option<&'a mut T> {
    if !map.contains_key(key) {
        map.insert(key.into(), T::default());
    }
    map.get_mut(key)
}

/// Each vehicle's rows go into a sum of its own, which `finish` gets with the vehicle's name.
pub fn fold<S: Default, T: Send>(
    logs: &Logs,
    query: &Query,
    add: impl Fn(&mut S, &Row) + Sync,
    finish: impl Fn(String, S, &ReadSummary) -> T + Sync,
) -> Result<(Vec<T>, ReadSummary), ReadError> {
    let add = |sums: &mut BTreeMap<String, S>, row: &Row| {
        entry(sums, &row.vehicle).into_iter().for_each(|sum| add(sum, row))
    };
    let finish = |sums: BTreeMap<String, S>, read: &ReadSummary| -> Vec<T> {
        sums.into_iter().map(|(name, sum)| finish(name, sum, read)).collect()
    };
    let (groups, read) = logs.fold_by_vehicles(query, add, finish)?;
    Ok((groups.into_iter().flatten().collect(), read))
}
