use serde_json::json;

use super::*;
use crate::Placement;

#[test]
fn heights_come_from_metres_feet_storeys_or_the_neighbours_and_guesses_are_counted() {
    for tags in
        ["height=12", "height=12 m", "height=12,00", "height=39'4\"", "building:levels=3|roof:levels=1"]
    {
        Osm::wall(&format!("building=yes|{}", tags.replace('"', "&quot;"))).files().assert_wall();
    }
    let files =
        Osm::wall("building=yes").rectangle([100.0, -30.0, 110.0, -20.0], "building=yes|height=12").files();
    files.assert_wall();
    assert!(
        files
            .map()
            .description()
            .to_string()
            .contains("2 buildings: 1 with a height, 0 with storeys, 1 guessed")
    );
}

#[test]
fn parts_replace_their_outline_and_what_is_underground_casts_no_shade() {
    let wall = [-60.0, -30.0, 60.0, -20.0];
    Osm::wall("building=yes|height=80").rectangle(wall, "building:part=yes|height=12").files().assert_wall();
    Osm::wall("building=yes|height=12")
        .rectangle([-9.0, -15.0, 9.0, -5.0], "building=yes|height=9|location=underground")
        .files()
        .assert_wall();
}

#[test]
fn courtyard_is_open_and_outlines_that_lack_nodes_are_counted() {
    let mut osm = Osm::default();
    let halves =
        [[[-40.0, -40.0], [40.0, -40.0], [40.0, 40.0]], [[-40.0, -40.0], [-40.0, 40.0], [40.0, 40.0]]];
    let [one, other] = halves.map(|points| osm.way(&points, ""));
    let inner = osm.way(&[[-20.0, -20.0], [20.0, -20.0], [20.0, 20.0], [-20.0, 20.0], [-20.0, -20.0]], "");
    let members = [(one, "outer"), (other, "outer"), (inner, "inner")]
        .map(|(id, role)| format!(r#"<member type="way" ref="{id}" role="{role}"/>"#));
    osm.text += &format!(
        "<relation id='1'>{}{}</relation>",
        members.concat(),
        Osm::tags("type=multipolygon|building=yes|height=12")
    );
    osm.text += &format!(
        "<way id='99'><nd ref='1'/><nd ref='777'/><nd ref='2'/><nd ref='1'/>{}</way>",
        Osm::tags("building=yes")
    );
    let files = osm.files();
    assert!(
        [0, 90, 180, 270]
            .iter()
            .all(|&degrees| (files.skyline().elevations_deg[degrees] - WALL_DEG).abs() < 0.5)
    );
    assert_eq!(files.map().description().street_map.unwrap().incomplete, 1);
}

#[test]
fn tunnel_is_dark_and_the_eye_is_on_a_bridges_deck() {
    let street = |tags: &str| {
        let mut osm = Osm::wall("building=yes|height=18");
        osm.way(&[[-50.0, 0.0], [50.0, 0.0]], tags);
        osm.files()
    };
    let in_tunnel = street("highway=primary|tunnel=yes").map().site(AACHEN, EYE_M, None, None).unwrap();
    assert!(in_tunnel.coverage.placement == Placement::InTunnel && in_tunnel.sky_view < 1e-4);
    street("highway=primary|bridge=yes").assert_wall();
    assert_eq!(street("railway=subway|tunnel=yes").skyline().coverage.placement, Placement::InTheOpen);
}

fn corners() -> [Position; 5] {
    [[-60.0, -30.0], [60.0, -30.0], [60.0, -20.0], [-60.0, -20.0], [-60.0, -30.0]]
        .map(|point| moved(AACHEN, point))
}

#[test]
fn overpass_answers_are_read_with_ids_or_points_and_refused_after_a_time_out() {
    let tags = json!({"building": "yes", "height": "12"});
    let points = corners().map(|corner| json!({"lat": corner.lat_deg, "lon": corner.lon_deg}));
    let with_points = json!({"elements": [{"type": "way", "id": 1, "nodes": [0, 1, 2, 3, 0], "geometry": points, "tags": tags}]});
    let mut elements = vec![json!({"type": "way", "id": 1, "nodes": [0, 1, 2, 3, 0], "tags": tags})];
    elements.extend(
        (0..4)
            .map(|id| json!({"type": "node", "id": id, "lat": points[id]["lat"], "lon": points[id]["lon"]})),
    );
    for answer in [with_points, json!({"elements": elements})] {
        Files::of("town.json", answer.to_string()).assert_wall();
    }
    let remark = "runtime error: Query timed out in \"query\" at line 1 after 26 seconds.";
    let as_xml =
        Osm::wall("building=yes").xml().replace("</osm>", &format!("<remark>{remark}</remark></osm>"));
    for text in [json!({"elements": elements, "remark": remark}).to_string(), as_xml] {
        assert!(Files::of("town", text).error().contains("Overpass did not finish"));
    }
}

#[test]
fn geojson_is_read_in_degrees_or_in_its_own_grid() {
    let feature = |ring: [[f64; 2]; 5]| json!({"type": "Feature", "properties": {"Height": 12}, "geometry": {"type": "Polygon", "coordinates": [ring]}});
    Files::of("town.geojson", feature(corners().map(|corner| [corner.lon_deg, corner.lat_deg])).to_string())
        .assert_wall();
    let utm = Crs::new("EPSG:25832", [294_000.0, 5_630_000.0]).unwrap();
    let mut collection = json!({"type": "FeatureCollection", "features": [feature(corners().map(|corner| utm.coordinates(corner).unwrap()))]});
    assert!(Files::of("town.geojson", collection.to_string()).error().contains("--crs"));
    collection["crs"] = json!({"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::25832"}});
    Files::of("town.geojson", collection.to_string()).assert_wall();
}

#[test]
fn street_map_that_is_cut_short_empty_or_elsewhere_is_refused() {
    let xml = Osm::wall("building=yes").xml();
    for (text, cause) in [
        (&xml[..xml.len() - 30], "cut short"),
        ("<osm/>", "no whole building"),
        ("<gpx/>", "not OpenStreetMap's"),
    ] {
        let error = Files::of("town.osm", text).error();
        assert!(error.contains(cause) && error.contains("town.osm"), "{error}");
    }
    assert!(Files::of("town.osm", xml).try_skyline(moved(AACHEN, [0.0, 900.0])).is_err());
}

#[test]
fn geojson_house_with_an_impossible_height_gets_its_neighbours() {
    let house = |north_deg: f64, properties| {
        let ring = corners().map(|corner| [corner.lon_deg, corner.lat_deg + north_deg]);
        json!({"properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring]}})
    };
    let features =
        [house(0.0, json!({"height": -1})), house(-0.001, json!({"building": "yes", "height": 12}))];
    Files::of("town.geojson", json!({"type": "FeatureCollection", "features": features}).to_string())
        .assert_wall();
}

#[test]
fn height_among_gdals_other_tags_is_read() {
    let corners = [[-60.0, -30.0], [60.0, -30.0], [60.0, -20.0], [-60.0, -20.0]];
    let ring = corners.map(|metres| crate::street_map::point_of(moved(AACHEN, metres)));
    let house = serde_json::json!({
        "type": "Feature",
        "properties": {"building": "yes", "other_tags": r#""roof:shape"=>"flat","height"=>"12""#},
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    });
    Files::of("town.geojson", house.to_string()).assert_wall();
}
