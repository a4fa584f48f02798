//! The tags that bear on shade, and what they mean.

use vipv_log::record::cells::lone_number;

use super::StreetKind;
use crate::sources::FOOT_M;

const KEYS: [&str; 24] = [
    "building",
    "building:part",
    "height",
    "building:height",
    "est_height",
    "min_height",
    "building:levels",
    "building:min_level",
    "roof:levels",
    "roof:height",
    "location",
    "layer",
    "natural",
    "landuse",
    "diameter_crown",
    "leaf_cycle",
    "leaf_type",
    "highway",
    "tunnel",
    "bridge",
    "covered",
    "area",
    "name",
    "type",
];
const ROADS: [&str; 12] = [
    "motorway",
    "trunk",
    "primary",
    "secondary",
    "tertiary",
    "unclassified",
    "residential",
    "living_street",
    "service",
    "road",
    "busway",
    "track",
];
/// What OpenStreetMap's renderers take for a storey.
pub const STOREY_M: f32 = 3.0;
/// No building is taller, so more is a slip of the pen.
const TALLEST_M: f64 = 1000.0;
/// From the road beneath to the deck, for each layer. By judgement.
const DECK_M: f32 = 6.0;

#[derive(Clone, Default)]
pub struct Tags(Vec<(&'static str, String)>);

impl Tags {
    /// It keeps only those that matter.
    pub fn add(&mut self, key: &str, value: &str) {
        if let Some(key) = KEYS.into_iter().find(|known| *known == key) {
            self.0.push((key, value.trim().into()));
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.0.iter().find(|(known, _)| *known == key).map(|(_, value)| value.as_str())
    }

    pub fn has(&self, key: &str) -> bool {
        self.get(key).is_some_and(|value| !["no", "false", ""].contains(&value))
    }

    pub fn is(&self, key: &str, values: &[&str]) -> bool {
        self.get(key).is_some_and(|value| values.contains(&value))
    }

    pub fn length_m(&self, key: &str) -> Option<f32> {
        length_m(self.get(key)?)
            .filter(|metres| (0.0..TALLEST_M).contains(metres))
            .map(|metres| metres as f32)
    }

    /// Of a list such as `3;5`, the first.
    fn count(&self, key: &str) -> Option<f32> {
        lone_number(self.get(key)?.split(';').next()?)
            .filter(|count| count.abs() < 200.0)
            .map(|count| count as f32)
    }

    pub fn height_m(&self) -> Option<f32> {
        ["height", "building:height", "est_height"]
            .iter()
            .find_map(|key| self.length_m(key))
            .filter(|metres| *metres > 0.0)
    }

    pub fn height_by_storeys_m(&self) -> Option<f32> {
        let roof_m =
            self.length_m("roof:height").or(self.count("roof:levels").map(|levels| STOREY_M * levels));
        Some(
            STOREY_M * self.count("building:levels").filter(|levels| *levels > 0.0)?
                + roof_m.unwrap_or(0.0).max(0.0),
        )
    }

    pub fn base_m(&self) -> Option<f32> {
        self.length_m("min_height")
            .or(self.count("building:min_level").map(|level| STOREY_M * level.max(0.0)))
    }

    /// A house beneath a bridge may have a negative layer too, but then it has a height.
    pub fn is_underground(&self) -> bool {
        let has_height = self.height_m().or(self.height_by_storeys_m()).is_some();
        self.is("location", &["underground"])
            || self.count("layer").is_some_and(|layer| layer < 0.0) && !has_height
    }

    pub fn is_roof(&self) -> bool {
        ["building", "building:part"].iter().any(|key| self.is(key, &["roof", "carport", "canopy"]))
    }

    pub fn is_wood(&self) -> bool {
        self.is("natural", &["wood"]) || self.is("landuse", &["forest"])
    }

    pub fn is_evergreen(&self) -> bool {
        self.is("leaf_cycle", &["evergreen"])
            || self.is("leaf_type", &["needleleaved"]) && self.get("leaf_cycle").is_none()
    }

    /// `None` unless cars drive on it.
    pub fn street_kind(&self) -> Option<StreetKind> {
        let highway = self.get("highway")?;
        let is_road = ROADS.contains(&highway.trim_end_matches("_link")) && !self.has("area");
        is_road.then(|| match () {
            _ if self.has("tunnel") || self.has("covered") || self.is("location", &["underground"]) => {
                StreetKind::Tunnel
            }
            _ if self.has("bridge") => {
                StreetKind::Bridge { deck_m: DECK_M * self.count("layer").unwrap_or(1.0).max(1.0) }
            }
            _ => StreetKind::Open,
        })
    }
}

/// Such as `22`, `22 m`, `89,10`, `30 ft`, `574'` or `7'6"`.
fn length_m(text: &str) -> Option<f64> {
    let text = text.split(';').next()?.trim().to_lowercase();
    let (digits, unit) =
        text.split_at(text.find(|letter: char| !"0123456789.,".contains(letter)).unwrap_or(text.len()));
    let value = lone_number(digits)?;
    match unit.trim() {
        "" | "m" | "meter" | "meters" | "metre" | "metres" => Some(value),
        "ft" | "feet" | "foot" | "'" => Some(value * FOOT_M),
        other => {
            Some((value + lone_number(other.strip_prefix('\'')?.trim_end_matches('"'))? / 12.0) * FOOT_M)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn heights_are_read_as_people_write_them() {
        for (text, metres) in [
            ("574'", 174.96),
            ("89,10", 89.1),
            ("22 m", 22.0),
            ("7'6\"", 2.286),
            ("30 ft", 9.144),
            ("12;15", 12.0),
        ] {
            assert!((length_m(text).unwrap() - metres).abs() < 0.01, "{text}");
        }
        assert!(["tall", "-3", "3 storeys", ""].iter().all(|text| length_m(text).is_none()));
    }
}
