//! JSON that is no GeoJSON: which service it is from.

use std::collections::BTreeMap;
use std::io::Read;

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;
use serde_json::value::RawValue;
use vipv_log::record::text::read_document;

use super::found::{Found, name};
use super::source::SIZE_LIMIT;
use super::{planner, timeline};

/// Of one route or segment, which takes ten times that in memory.
const ITEM_LIMIT: usize = 32 << 20;

/// The items of a list, parsed one at a time. What is no list is its only item.
fn items(raw: &RawValue) -> impl Iterator<Item = Result<Value>> {
    let list: Vec<&RawValue> = serde_json::from_str(raw.get()).unwrap_or_else(|_| vec![raw]);
    list.into_iter().map(|item| {
        ensure!(item.get().len() <= ITEM_LIMIT, "one route is larger than the limit of 32 MiB");
        Ok(serde_json::from_str(item.get())?)
    })
}

/// The format's name; `None` if it is not known.
pub fn read(bytes: impl Read, found: &mut Found) -> Result<Option<&'static str>> {
    let text = read_document(bytes, SIZE_LIMIT)?;
    let Ok(root) = serde_json::from_str::<&RawValue>(&text) else { return Ok(None) };
    let Ok(members) = serde_json::from_str::<BTreeMap<String, &RawValue>>(root.get()) else {
        let is_timeline = items(root).flatten().next().is_some_and(|first| first.get("startTime").is_some());
        return is_timeline.then(|| timeline::read(items(root), found)).transpose();
    };
    let under =
        |keys: &'static [&str]| keys.iter().filter_map(|key| members.get(*key)).flat_map(|raw| items(raw));
    for (keys, format) in planner::SERVICES {
        if under(keys).next().is_some() {
            under(keys)
                .try_for_each(|route| planner::read(&route?, found))
                .with_context(|| format!("the answer of {format}"))?;
            return Ok(Some(format));
        }
    }
    if under(timeline::KEYS).next().is_some() {
        return timeline::read(under(timeline::KEYS), found).map(Some);
    }
    match under(&["message", "error"]).flatten().find_map(|said| name(said.as_str()?)) {
        Some(said) => bail!("the service answered with an error: {said}"),
        None => Ok(None),
    }
}
