//! What goes beside an export to say what its columns hold, as a Frictionless Data Package.

use std::path::Path;

use serde_json::{Value, json};
use vipv_log::record::{Column, Field};

use super::{Format, fields};

pub const ENDING: &str = "datapackage.json";
/// By the end of a column's name.
const UNITS: [(&str, &str); 7] = [
    ("_wm2", "W/m2"),
    ("_deg", "degree"),
    ("_mps", "m/s"),
    ("_ut", "uT"),
    ("_c", "degC"),
    ("_m", "m"),
    ("_s", "s"),
];
const PRIVATE: &str = "Near any stop, a row has only its time, light and temperatures, and the flag gps:private. Vehicles and runs have pseudonyms.";

fn meaning(column: Column) -> &'static str {
    use Column::*;
    match column {
        Boot => "the number of the logger's start",
        Seq => "the number of the tick in its run",
        Uptime => "the time since the run began",
        Lat => "latitude, WGS 84",
        Lon => "longitude, WGS 84",
        Alt => "height above the sea",
        Speed => "speed over the ground",
        Course => "direction of travel, clockwise from true north",
        Satellites => "satellites in the fix",
        Hdop => "horizontal dilution of precision",
        Heading => "direction of the nose, clockwise from true north",
        HeadingSd => "standard deviation of the heading",
        MagX | MagY | MagZ => "raw magnetic field along this axis of the magnetometer",
        Roof => "irradiance on the roof, facing up",
        Left | Right | Back => "irradiance on this upright side",
        RoofTemp | LeftTemp | RightTemp | BackTemp => "cell temperature of this irradiance sensor",
        WindSpeed => "wind speed as felt on the vehicle",
        WindDir => "where the felt wind comes from, clockwise from the nose",
        AirTemp => "acoustic air temperature",
        TrueWindSpeed => "wind speed without the vehicle's motion",
        TrueWindDir => "where the true wind comes from, clockwise from true north",
        SunElevation => "the sun's elevation, with refraction",
        SunAzimuth => "the sun's azimuth, clockwise from true north",
        LeftPred | RightPred | BackPred => "predicted irradiance on this side",
        LeftLo | RightLo | BackLo => "low end of the prediction's 90 % band",
        LeftHi | RightHi | BackHi => "high end of the prediction's 90 % band",
        StandsFor => "the time that a mean or a sample stands for",
        _ => "",
    }
}

fn described(field: Field) -> Value {
    let (kind, meaning) = match field {
        Field::Time => ("datetime", "the time in UTC; of a mean, its start"),
        Field::TimeSource => ("string", "gps, holdover, system or none"),
        Field::Vehicle => ("string", "the vehicle's name"),
        Field::Run => ("string", "identifies one start of the logger"),
        Field::HeadingSource => ("string", "gps, compass or held"),
        Field::Model => ("string", "the model that predicted the sides"),
        Field::Check => ("string", "the row's checksum"),
        Field::Flags => ("string", "why cells are empty or in doubt, as subject:reason, separated by spaces"),
        Field::Number(column) => (if column.decimals() == 0 { "integer" } else { "number" }, meaning(column)),
    };
    let mut entry = json!({ "name": field.name(), "type": kind, "description": meaning });
    if let Some((_, unit)) = UNITS.iter().find(|(ending, _)| field.name().ends_with(ending)) {
        entry["unit"] = json!(unit);
    }
    if field == Field::Time {
        entry["format"] = json!("any");
    }
    entry
}

/// `None` for GPX, which has no columns.
pub fn of(format: Format, export: &Path, is_private: bool) -> Option<String> {
    let file_name = export.file_name().unwrap_or_default().to_string_lossy();
    let (format, path) = match format {
        Format::Csv => ("csv", &*file_name),
        Format::Geojson => ("geojson", &*file_name),
        Format::Parquet => ("parquet", "vehicle=*/date=*/*.parquet"),
        Format::Gpx => return None,
    };
    let schema =
        json!({ "fields": fields().into_iter().map(described).collect::<Vec<_>>(), "missingValues": [""] });
    let package = json!({
        "name": "vipv-log",
        "version": "1",
        "description": format!("Irradiance on vehicles, logged by vipv. {}", if is_private { PRIVATE } else { "It shows where they park." }),
        "private": is_private,
        "resources": [{ "name": "rows", "path": path, "format": format, "schema": schema }],
    });
    Some(format!("{package:#}\n"))
}

pub fn says_private(path: &Path) -> bool {
    let stored = std::fs::read(path).ok().and_then(|bytes| serde_json::from_slice::<Value>(&bytes).ok());
    stored.is_some_and(|package| package["private"] == true)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_column_has_a_meaning_and_all_but_counts_have_a_unit() {
        let columns = Column::ALL.iter().map(|&column| described(Field::Number(column)));
        assert!(columns.clone().all(|entry| entry["description"] != ""));
        let without_unit: Vec<Value> =
            columns.filter(|entry| entry["unit"].is_null()).map(|entry| entry["name"].clone()).collect();
        assert_eq!(without_unit, ["boot", "seq", "satellites", "hdop"]);
    }
}
