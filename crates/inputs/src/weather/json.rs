//! The services' JSON, rewritten as the CSV that they also serve, so that one reader knows the conventions.

use std::collections::BTreeMap;
use std::fmt::Write;

use serde_json::Value;
use serde_json::value::RawValue;

/// Bounds the table that a file of another kind can become. By judgement.
const MOST_COLUMNS: usize = 200;

/// Its values stay text until they are needed: as trees, a long series would take ten times the room.
type Object<'a> = BTreeMap<String, &'a RawValue>;

pub fn is_json(start: &[u8]) -> bool {
    let mut marks = start.iter().filter(|byte| !byte.is_ascii_whitespace());
    matches!((marks.next(), marks.next()), (Some(b'{'), _) | (Some(b'['), Some(b'{' | b']') | None))
}

fn member<'a, T: serde::Deserialize<'a>>(object: &Object<'a>, key: &str) -> Option<T> {
    serde_json::from_str(object.get(key)?.get()).ok()
}

/// One for each place.
pub fn as_tables(document: &str) -> Result<Vec<String>, String> {
    let broken = |error: serde_json::Error| format!("broken JSON: {error}");
    if document.trim_start().starts_with('{') {
        return Ok(vec![of_object(&serde_json::from_str(document).map_err(broken)?)?]);
    }
    let records: Vec<&RawValue> = serde_json::from_str(document).map_err(broken)?;
    let object = |record: &&RawValue| {
        serde_json::from_str::<Object>(record.get())
            .is_ok_and(|place| place.contains_key("utc_offset_seconds"))
    };
    if !records.first().is_some_and(object) {
        return Ok(vec![of_records(String::new(), &records)?]);
    }
    records.iter().map(|place| of_object(&serde_json::from_str(place.get()).map_err(broken)?)).collect()
}

fn of_object(top: &Object) -> Result<String, String> {
    if let Some(outputs) = member::<Object>(top, "outputs") {
        return of_pvgis(&member(top, "inputs").unwrap_or_default(), &outputs);
    }
    if let Some(records) =
        ["forecasts", "estimated_actuals"].iter().find_map(|key| member::<Vec<&RawValue>>(top, key))
    {
        return of_records(String::new(), &records);
    }
    if let Some(parameters) = member::<Object>(top, "properties").and_then(|all| member(&all, "parameter")) {
        return Ok(of_nasa_power(top, &parameters));
    }
    if let Some(reason) = member::<String>(top, "reason").or_else(|| member(top, "message")) {
        return Err(format!("this is the service's error message, not weather: {reason:?}"));
    }
    of_open_meteo(top)
}

fn cell(value: &Value) -> String {
    match value {
        Value::String(text) => text.replace(['\t', '\n', '\r', '\0', '"'], " "),
        Value::Number(number) => number.to_string(),
        Value::Null => String::new(),
        _ => "?".into(),
    }
}

fn push_row(table: &mut String, cells: impl Iterator<Item = String>) {
    let _ = writeln!(table, "{}", cells.collect::<Vec<_>>().join("\t"));
}

fn push_metadata(table: &mut String, name: &str, value: &Value) {
    if !value.is_null() {
        let _ = writeln!(table, "{name}: {}", cell(value));
    }
}

fn of_pvgis(inputs: &Value, outputs: &Object) -> Result<String, String> {
    let Some(records) =
        ["tmy_hourly", "hourly"].iter().find_map(|key| member::<Vec<&RawValue>>(outputs, key))
    else {
        return Err(
            "this is PVGIS's monthly or daily output; download its hourly data or its typical year".into()
        );
    };
    let mut table = String::new();
    for name in ["latitude", "longitude", "irradiance_time_offset"] {
        push_metadata(&mut table, name, &inputs["location"][name]);
    }
    push_metadata(&mut table, "Radiation database", &inputs["meteo_data"]["radiation_db"]);
    push_metadata(&mut table, "Use horizon", &inputs["meteo_data"]["use_horizon"]);
    push_metadata(&mut table, "Slope", &inputs["mounting_system"]["fixed"]["slope"]["value"]);
    of_records(table, &records)
}

fn of_records(mut table: String, records: &[&RawValue]) -> Result<String, String> {
    let mut names: Vec<String> = Vec::new();
    for (index, record) in records.iter().enumerate() {
        let record: BTreeMap<String, Value> = serde_json::from_str(record.get())
            .map_err(|_| format!("record {} is not an object", index + 1))?;
        if index == 0 {
            names = record.keys().take(MOST_COLUMNS).cloned().collect();
            push_row(&mut table, names.iter().map(|name| cell(&name.as_str().into())));
        }
        push_row(&mut table, names.iter().map(|name| record.get(name).map(cell).unwrap_or_default()));
    }
    Ok(table)
}

/// Each parameter holds its values by `YYYYMMDDhh`.
fn of_nasa_power(top: &Object, parameters: &Value) -> String {
    let [geometry, header, units]: [Value; 3] =
        ["geometry", "header", "parameters"].map(|key| member(top, key).unwrap_or_default());
    let [lon, lat] = [0, 1].map(|axis| cell(&geometry["coordinates"][axis]));
    let unit = cell(&units["ALLSKY_SFC_SW_DWN"]["units"]);
    let mut table =
        format!("latitude {lat} longitude {lon} in {} ({unit})\n", cell(&header["time_standard"]));
    let columns: Vec<_> = parameters.as_object().into_iter().flatten().take(MOST_COLUMNS).collect();
    let names = columns.iter().map(|(name, _)| cell(&name.as_str().into()));
    push_row(&mut table, ["YEAR", "MO", "DY", "HR"].map(String::from).into_iter().chain(names));
    for time in parameters["ALLSKY_SFC_SW_DWN"].as_object().into_iter().flat_map(|values| values.keys()) {
        let parts = [0..4, 4..6, 6..8, 8..10].map(|part| cell(&time.get(part).unwrap_or_default().into()));
        push_row(&mut table, parts.into_iter().chain(columns.iter().map(|(_, values)| cell(&values[time]))));
    }
    table
}

fn of_open_meteo(top: &Object) -> Result<String, String> {
    let blocks = ["minutely_15", "hourly", "daily"]
        .into_iter()
        .filter_map(|key| Some((key, member::<Object>(top, key)?)));
    let has_light = |(_, block): &(_, Object)| {
        block.keys().any(|name| name.contains("radiation") || name.contains("irradiance"))
    };
    let (with_light, without): (Vec<_>, Vec<_>) = blocks.partition(has_light);
    if with_light.is_empty() && without.is_empty() {
        return Err(
            "this JSON is not PVGIS's, Open-Meteo's, Solcast's or NASA POWER's, nor a list of records".into(),
        );
    }
    let mut table = String::new();
    for name in ["latitude", "longitude", "utc_offset_seconds"] {
        push_metadata(&mut table, name, &member(top, name).unwrap_or_default());
    }
    for (key, block) in if with_light.is_empty() { without } else { with_light } {
        push_block(&mut table, &block, &member(top, &format!("{key}_units")).unwrap_or_default())?;
    }
    Ok(table)
}

fn push_block(table: &mut String, block: &Object, units: &Value) -> Result<(), String> {
    let mut names: Vec<&String> = block.keys().collect();
    // As they stand in the document, since the first model counts.
    names.sort_by_key(|name| block[*name].get().as_ptr());
    let columns: Vec<(&String, Vec<Value>)> =
        names.into_iter().filter_map(|name| Some((name, member(block, name)?))).collect();
    let rows = columns.first().map_or(0, |(_, values)| values.len());
    if let Some((name, values)) = columns.iter().find(|(_, values)| values.len() != rows) {
        return Err(format!("{name} has {} values and {} has {rows}", values.len(), columns[0].0));
    }
    let heading = |name: &str| cell(&format!("{name} ({})", cell(&units[name])).into());
    push_row(table, columns.iter().map(|(name, _)| heading(name)));
    (0..rows).for_each(|row| push_row(table, columns.iter().map(|(_, values)| cell(&values[row]))));
    Ok(())
}
