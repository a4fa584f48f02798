//! The year's light along each street of a street map, as GeoJSON.

use anyhow::{Result, ensure};
use rayon::prelude::*;
use serde_json::{Value, json};
use vipv_log::units::position::Position;
use vipv_surroundings::survey::YearSky;
use vipv_surroundings::{Map, Street, StreetKind};

const SPACING_M: f64 = 5.0;
/// This bounds what one wrong coordinate can cost.
const MOST_SAMPLES_BETWEEN_NODES: usize = 2000;

/// Means over the street's length, where the map covers it. Left and right are as its line runs.
fn feature(map: &Map, street: &Street, height_m: f32, sky: &YearSky) -> Value {
    let mut length_m = 0.0;
    let mut mapped_m = 0.0;
    let mut sums = [0.0; 5];
    for pair in street.points.windows(2) {
        let [from, to] = [pair[0], pair[1]].map(|[lon_deg, lat_deg]| Position { lat_deg, lon_deg });
        let (east_m, north_m) = from.offset_to(to);
        let metres = from.metres_to(to);
        let heading_deg = from.bearing_to(to).degrees() as f32;
        let count = ((metres / SPACING_M).ceil() as usize).min(MOST_SAMPLES_BETWEEN_NODES);
        length_m += metres;
        for share in (0..count).map(|number| (number as f64 + 0.5) / count as f64) {
            let site =
                map.site(from.moved(share * east_m, share * north_m), height_m, Some(street.kind), Some(sky));
            let Some((sky_view, year)) = site.and_then(|site| Some((site.sky_view, site.year?))) else {
                continue;
            };
            let [left, right, back] =
                [-90.0, 90.0, 180.0].map(|turn_deg| year.on_side(heading_deg + turn_deg));
            for (sum, value) in sums.iter_mut().zip([year.on_roof(), left, right, back, sky_view]) {
                *sum += f64::from(value) * metres / count as f64;
            }
            mapped_m += metres / count as f64;
        }
    }
    let rounded = |value: f64, steps: f64| (value * steps).round() / steps;
    let [roof, left, right, back, sky_view] = sums.map(|sum| sum / mapped_m);
    json!({
        "type": "Feature",
        "geometry": {"type": "LineString", "coordinates": street.points},
        "properties": {
            "osm_id": street.id,
            "name": street.name,
            "highway": street.highway,
            "is_tunnel": street.kind == StreetKind::Tunnel,
            "length_m": rounded(length_m, 10.0),
            "mapped_pct": rounded(100.0 * mapped_m / length_m, 1.0),
            "sky_view": rounded(sky_view, 1000.0),
            "roof_kwh_m2": rounded(roof, 10.0),
            "left_kwh_m2": rounded(left, 10.0),
            "right_kwh_m2": rounded(right, 10.0),
            "back_kwh_m2": rounded(back, 10.0),
        },
    })
}

/// `done` is called after each street.
pub fn geojson(map: &Map, height_m: f32, sky: &YearSky, done: &(dyn Fn() + Sync)) -> Result<Value> {
    ensure!(
        !map.streets().is_empty(),
        "the map holds no street for cars; add OpenStreetMap's with --surroundings, or write a .tif"
    );
    let one = |street| {
        let feature = feature(map, street, height_m, sky);
        done();
        map.check().map(|()| feature)
    };
    let features: Vec<Value> = map.streets().par_iter().map(one).collect::<Result<_>>()?;
    let mut collection =
        json!({"type": "FeatureCollection", "open_sky_kwh_m2": sky.kwh_m2().round(), "features": features});
    if map.description().is_openstreetmap {
        collection["attribution"] = "© OpenStreetMap contributors, ODbL".into();
    }
    Ok(collection)
}
