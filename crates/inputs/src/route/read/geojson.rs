//! GeoJSON lines and points. The format has no times, so they are looked for where converters put them.

use anyhow::{Context, Result, ensure};
use vipv_log::units::time::Utc;

use super::found::{Found, Kind, Point};
use super::json::{self, Key, Value};
use super::source::Source;

pub const NAME: &str = "GeoJSON";

pub fn read(source: Source, found: &mut Found) -> Result<&'static str> {
    json::read(source, found, feature).context("not a valid GeoJSON file")?;
    Ok(NAME)
}

fn feature(feature: &Value, found: &mut Found) -> Result<()> {
    let properties = feature.all(Key::Properties).next().unwrap_or(&Value::Nothing);
    let holders = || properties.all(Key::Properties).chain([properties, feature]);
    let times = || holders().flat_map(|holder| holder.all(Key::Time));
    // A line may have one time of its own beside the list of its points' times.
    let times = times().find(|times| !times.items().is_empty()).or(times().next());
    let vehicle = properties.text(Key::Vehicle);
    geometry(feature, times.unwrap_or(&Value::Nothing), vehicle, found)?;
    // OpenRouteService states the time in its summary.
    let stated = properties.all(Key::Properties).flat_map(|summary| summary.all(Key::Duration)).next();
    if let (Some(Value::Number(seconds)), [line]) =
        (stated.filter(|_| !found.ignores_times), &mut found.track.segments[..])
        && let [first @ Point { time: None, .. }, .., last @ Point { time: None, .. }] = &mut line[..]
    {
        first.time = Some(Utc::default());
        last.time = Some(Utc::default().plus_seconds(*seconds));
    }
    found.track.name = holders().find_map(|holder| holder.text(Key::Name)).map(String::from);
    found.end_track()
}

fn time(value: &Value) -> Option<Utc> {
    if let Value::Time(time) = value { Some(*time) } else { None }
}

fn lat_lon(value: &Value) -> [f64; 2] {
    if let Value::LatLon(lat_lon) = value { *lat_lon } else { [f64::NAN; 2] }
}

fn geometry(object: &Value, times: &Value, vehicle: Option<&str>, found: &mut Found) -> Result<()> {
    let coordinates = object.all(Key::Coordinates).next().unwrap_or(&Value::Nothing);
    match object.text(Key::Type).unwrap_or_default().to_lowercase().as_str() {
        "point" => found.push_lone(vehicle.map(String::from), lat_lon(coordinates), time(times)),
        "multipoint" => coordinates.items().iter().enumerate().try_for_each(|(index, point)| {
            found.push_lone(None, lat_lon(point), times.items().get(index).and_then(time))
        }),
        "linestring" => lines(std::slice::from_ref(coordinates), times, found),
        "multilinestring" => lines(coordinates.items(), times, found),
        "polygon" if found.track.segments.is_empty() => {
            lines(coordinates.items().get(..1).unwrap_or_default(), &Value::Nothing, found)?;
            found.track.kind = Kind::Outline;
            Ok(())
        }
        _ => object
            .all(Key::Geometry)
            .flat_map(one_or_many)
            .try_for_each(|part| geometry(part, times, vehicle, found)),
    }
}

fn one_or_many(value: &Value) -> &[Value] {
    if let Value::List(items) = value { items } else { std::slice::from_ref(value) }
}

/// The times are one list, or a list for each line.
fn lines(lines: &[Value], times: &Value, found: &mut Found) -> Result<()> {
    found.drop_outline();
    let mut times = times.items().iter().flat_map(one_or_many).map(time);
    let (time_count, count) =
        (times.clone().count(), lines.iter().map(|line| line.items().len()).sum::<usize>());
    ensure!(
        time_count == count || times.clone().all(|time| time.is_none()),
        "a line has {time_count} times for {count} positions; mend it, or give --ignore-times (line {})",
        found.line
    );
    for line in lines {
        for point in line.items() {
            found.push(lat_lon(point), times.next().flatten())?;
        }
        found.end_segment()?;
    }
    Ok(())
}
