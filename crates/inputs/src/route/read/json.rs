//! JSON cut down to what a route needs while it streams by. A whole `serde_json::Value` would take a gigabyte
//! for a million points.

use std::fmt;
use std::rc::Rc;

use anyhow::Result;
use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use vipv_log::units::time::Utc;

use super::found::{Found, POINT_LIMIT, TOO_MANY_POINTS, name, number};
use super::source::{DEPTH_LIMIT, Progress, Source, TOO_DEEP};
use crate::route::LONGEST_S;

/// What a list, an object or a text takes of memory, counted in numbers.
const HEAP_WEIGHT: usize = 8;
/// Of one feature: a position and a time for each point.
const WEIGHT_LIMIT: usize = 2 * POINT_LIMIT;

/// What a member is to us. Other members are dropped.
#[derive(Clone, Copy, PartialEq)]
pub enum Key {
    Features,
    Geometry,
    Type,
    Coordinates,
    Properties,
    Name,
    Vehicle,
    /// A time, or a list of them.
    Time,
    Duration,
}

impl Key {
    fn of(text: &str) -> Option<Self> {
        Some(match text {
            "features" => Self::Features,
            "geometry" | "geometries" => Self::Geometry,
            "type" => Self::Type,
            "coordinates" => Self::Coordinates,
            "properties" | "coordinateProperties" | "summary" => Self::Properties,
            "name" | "Name" | "title" => Self::Name,
            "duration" => Self::Duration,
            "vehicle" => Self::Vehicle,
            "time" | "times" | "coordTimes" | "timestamp" | "timestamps" | "time_utc" => Self::Time,
            _ => return None,
        })
    }
}

pub enum Value {
    Nothing,
    Number(f64),
    Text(Box<str>),
    Time(Utc),
    LatLon([f64; 2]),
    List(Box<[Value]>),
    Object(Box<[(Key, Value)]>),
}

impl Value {
    /// This object's members of that meaning.
    pub fn all(&self, wanted: Key) -> impl Iterator<Item = &Value> {
        let members = if let Self::Object(members) = self { &members[..] } else { &[] };
        members.iter().filter(move |(key, _)| *key == wanted).map(|(_, value)| value)
    }

    pub fn text(&self, key: Key) -> Option<&str> {
        self.all(key).find_map(|value| if let Self::Text(text) = value { Some(&**text) } else { None })
    }

    pub fn items(&self) -> &[Value] {
        if let Self::List(items) = self { items } else { &[] }
    }
}

type Take = fn(&Value, &mut Found) -> Result<()>;

struct Reading<'a> {
    found: &'a mut Found,
    progress: Rc<Progress>,
    take: Take,
    weight: usize,
    /// A time of 0 was met, so small ones are seconds from the start, as BRouter's are.
    counts_from_zero: bool,
}

/// Hands `take` each feature of a collection as it ends, and then what is left of the document.
pub fn read(source: Source, found: &mut Found, take: Take) -> Result<()> {
    let mut reading =
        Reading { found, progress: source.progress.clone(), take, weight: 0, counts_from_zero: false };
    let mut parser = serde_json::Deserializer::from_reader(source);
    let root = Node { reading: &mut reading, key: Some(Key::Features), depth: 0 }.deserialize(&mut parser)?;
    parser.end()?;
    take(&root, reading.found)
}

struct Node<'a, 'b> {
    reading: &'a mut Reading<'b>,
    key: Option<Key>,
    depth: usize,
}

impl<'de> DeserializeSeed<'de> for Node<'_, '_> {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<Value, D::Error> {
        let Self { reading, key, depth } = self;
        reading.found.line = reading.progress.end_piece();
        if depth > DEPTH_LIMIT {
            return Err(Error::custom(TOO_DEEP));
        }
        let before = reading.weight;
        let value = parser.deserialize_any(Node { reading: &mut *reading, key, depth })?;
        match value {
            _ if key.is_none() => return Ok(Value::Nothing),
            Value::LatLon(_) => reading.weight = before + 1,
            Value::Text(_) | Value::List(_) | Value::Object(_) => reading.weight += HEAP_WEIGHT,
            _ => reading.weight += 1,
        }
        if reading.weight > WEIGHT_LIMIT {
            return Err(Error::custom(TOO_MANY_POINTS));
        }
        Ok(value)
    }
}

impl<'de> Visitor<'de> for Node<'_, '_> {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("GeoJSON")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Nothing)
    }

    fn visit_bool<E>(self, _: bool) -> Result<Value, E> {
        Ok(Value::Nothing)
    }

    fn visit_i64<E: Error>(self, number: i64) -> Result<Value, E> {
        self.visit_f64(number as f64)
    }

    fn visit_u64<E: Error>(self, number: u64) -> Result<Value, E> {
        self.visit_f64(number as f64)
    }

    fn visit_f64<E: Error>(self, number: f64) -> Result<Value, E> {
        match self.key {
            Some(Key::Time) if number == 0.0 || self.reading.counts_from_zero && number <= LONGEST_S => {
                self.reading.counts_from_zero = true;
                Ok(Value::Time(Utc::default().plus_seconds(number)))
            }
            Some(Key::Time) => self.visit_str(&number.to_string()),
            _ => Ok(Value::Number(number)),
        }
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Value, E> {
        Ok(match self.key {
            None => Value::Nothing,
            Some(Key::Coordinates) => Value::Number(number(text)),
            Some(Key::Time) => {
                self.reading.found.time(text).map_err(E::custom)?.map_or(Value::Nothing, Value::Time)
            }
            Some(_) => name(text).map_or(Value::Nothing, |text| Value::Text(text.into())),
        })
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Value, A::Error> {
        let Self { reading, key, depth } = self;
        let (mut items, before) = (Vec::new(), reading.weight);
        while let Some(item) =
            list.next_element_seed(Node { reading: &mut *reading, key, depth: depth + 1 })?
        {
            if key == Some(Key::Features) {
                (reading.take)(&item, reading.found).map_err(Error::custom)?;
                reading.weight = before;
            } else if key.is_some() {
                items.push(item);
            }
        }
        Ok(match items[..] {
            [Value::Number(lon), Value::Number(lat), ..] => Value::LatLon([lat, lon]),
            _ => Value::List(items.into()),
        })
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<Value, A::Error> {
        let mut members = Vec::new();
        while let Some(text) = object.next_key::<String>()? {
            let key = self.key.and(Key::of(&text));
            let value =
                object.next_value_seed(Node { reading: &mut *self.reading, key, depth: self.depth + 1 })?;
            members.extend(key.map(|key| (key, value)));
        }
        Ok(Value::Object(members.into()))
    }
}
