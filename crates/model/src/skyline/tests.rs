use super::field::{Field, Index, Layer};
use super::grid::{Cells, Grid};
use super::*;
use crate::testing::{assert_near, assert_pinned, site};

fn everywhere<const N: usize>(weights: [f32; N]) -> Field<N> {
    let grid = Grid::shifted_copies(Cells::UNDIVIDED, 1, 0).next().unwrap();
    Field(vec![Layer::new(grid, &[grid.key(&Site::default()).unwrap()], &[weights], 1e-6)])
}

#[test]
fn incidences_are_the_dot_products_of_the_sun_and_the_normals() {
    for (heading_deg, azimuth_deg) in [(20.0f64, 130.0f64), (300.0, 170.0)] {
        let unit = |bearing_deg: f64, elevation_deg: f64| {
            let (up, level) = elevation_deg.to_radians().sin_cos();
            nalgebra::Vector3::new(
                level * bearing_deg.to_radians().sin(),
                level * bearing_deg.to_radians().cos(),
                up,
            )
        };
        let sun = unit(azimuth_deg, 35.0);
        let [left, right, back] = [-90.0, 90.0, 180.0].map(|turn| unit(heading_deg + turn, 0.0));
        let site = site(0.0, heading_deg, azimuth_deg, 35.0);
        for (found, normal) in site.incidences().into_iter().zip([unit(0.0, 90.0), left, right, back]) {
            assert_near(found, sun.dot(&normal).max(0.0), 1e-6);
        }
        for (found, normal) in Direction::of(site.heading_deg).sides().into_iter().zip([left, right, back]) {
            assert_near(found.east, normal.x, 1e-6);
            assert_near(found.north, normal.y, 1e-6);
        }
        assert_near(site.profile_deg, sun.z.atan2(sun.dot(&right).abs()).to_degrees(), 1e-3);
        assert_near(site.run.north, sun.y / sun.z, 1e-5);
        // The map's parallel lies at 40.5 degrees, and the site at 48.2.
        assert_near(site.run.east, 1.140_84 * sun.x / sun.z, 1e-4);
        assert_near(site.season, 94.5 / 365.24, 0.003);
    }
}

#[test]
fn distance_is_in_true_metres() {
    let [here, there] = [0.0, 10.0].map(|east_m| site(east_m, 0.0, 0.0, 0.0));
    let north = Site { map_m: [there.map_m[0], there.map_m[1] + 24.0], ..there };
    assert!(here.is_within(&there, 10.1) && !here.is_within(&there, 9.9));
    assert!(here.is_within(&north, 26.1) && !here.is_within(&north, 25.9));
}

#[test]
fn open_field_is_the_isotropic_sky_of_liu_and_jordan() {
    let site = site(0.0, 10.0, 180.0, 30.0);
    let light = OpenLight { beam_wm2: 600.0, sky_wm2: 100.0 };
    let [roof, sides @ ..] = View::open(&site).scatter(&site).map(|scatter| scatter.wm2(light));
    assert_near(light.global_wm2(0.5), 400.0, 1e-3);
    assert_near(roof, 100.0, 1e-3);
    sides.into_iter().for_each(|side| assert_near(side, 0.5 * 100.0 + 0.5 * 0.2 * 400.0, 1e-3));
}

#[test]
fn view_is_the_prior_and_a_fourier_series_of_the_weights() {
    let site = site(0.0, 0.0, 180.0, 34.0);
    let skyline = Skyline {
        beam: everywhere([-1.27, -1.0, 0.5]),
        sky: everywhere([-0.508, 0.04, 0.08, -0.12, 0.16, 0.2]),
        reflection: everywhere([0.0254, 0.02, 0.01, 0.0, 0.0, 0.0]),
        seen: [everywhere([0.9]), everywhere([0.4]), everywhere([1.2])],
        ..Skyline::default()
    };
    let view = skyline.view(&site);
    // The prior's odds at 34 degrees are (44 / 22) to the fourth.
    let [roof, flank, back] =
        [16.0 * (-1.27f64).exp(), 1.0f64.exp(), 2.0f64.exp()].map(|odds| odds / (1.0 + odds));
    for (found, expected) in view.sunlit().into_iter().zip([roof, roof * flank, roof * flank, roof * back]) {
        assert_near(found, expected, 1e-4);
    }
    let (sin, cos) = 60f64.to_radians().sin_cos();
    let (sin_twice, cos_twice) = 120f64.to_radians().sin_cos();
    let series = 0.04 + 0.7 * (0.08 * sin - 0.12 * cos) + 0.08 * sin_twice - 0.1 * cos_twice;
    let side = view.on_side(Direction::of(60.0));
    assert_near(side.of_sky, 0.6 * 0.492 + series, 1e-4);
    assert_near(side.of_beam, 0.1 * 34f64.to_radians().sin() * 0.492 + 0.02 + 0.007 * sin, 1e-4);
    assert_near(view.on_roof().of_sky, 0.492, 1e-4);
    assert_near(view.on_roof().of_beam, 0.0254, 1e-4);
    let familiarity = skyline.familiarity(&site);
    assert_pinned([familiarity.place, familiarity.sun, familiarity.season], &[0.9, 0.4, 1.0]);
    assert!(!familiarity.is_known() && skyline.units() == 6 && skyline.is_sound());

    // Half of the indoor share of the sky leaves a quarter of the rest.
    let indoors = Skyline { sky: everywhere([-0.975, 0.975, 0.0, 0.0, 0.0, 0.0]), ..skyline }.view(&site);
    assert_near(indoors.beam.roof, roof / 4.0, 1e-4);
    assert_near(indoors.on_roof().of_beam, 0.0254 / 4.0, 1e-5);
    assert_near(indoors.on_side(Direction::of(0.0)).of_sky, 0.6 * 0.025 + 0.975 / 4.0, 1e-4);
}

#[test]
fn cells_are_as_wide_as_they_say() {
    let changes = |cells: Cells, sites: &dyn Fn(f64) -> Site| {
        let count = |grid: Grid| {
            let keys: Vec<_> = (0..=3600).map(|step| grid.key(&sites(f64::from(step) / 10.0))).collect();
            keys.windows(2).filter(|pair| pair[0] != pair[1]).count() as f64
        };
        Grid::shifted_copies(cells, 16, 5).map(count).sum::<f64>() / 16.0
    };
    assert_near(changes(Cells::UNDIVIDED.by_azimuth(24.0), &|deg| site(0.0, 0.0, deg, 20.0)), 15.0, 0.0);
    assert_near(changes(Cells::UNDIVIDED.by_heading(12.0), &|deg| site(0.0, deg, 0.0, 20.0)), 30.0, 0.0);
    // By Buffon, a line crosses a turned square grid 4 / pi times for each cell's width.
    let expected = 4.0 / std::f64::consts::PI * 1.140_84 * 360.0 / 10.0;
    assert_near(changes(Cells::of_place(10.0), &|metres| site(metres, 0.0, 0.0, 20.0)), expected, 1.0);
}

#[test]
fn edge_at_a_grids_height_stays_in_one_cell_from_every_bay() {
    for grid in Grid::shifted_copies(Cells::of_place(2.0).at_height(10.0), 5, 1) {
        // An edge 30 m east of home and 10 m up.
        let towards_edge =
            |east_m: f64| grid.key(&site(east_m, 0.0, 90.0, 10f64.atan2(30.0 - east_m).to_degrees()));
        assert!(
            towards_edge(0.0) == towards_edge(20.0)
                && towards_edge(0.0) != grid.key(&site(0.0, 0.0, 90.0, 45.0))
        );
    }
}

#[test]
fn keys_are_those_of_stored_models() {
    let cells = Cells::of_place(7.0)
        .at_height(4.0)
        .by_azimuth(24.0)
        .by_elevation(6.0)
        .by_season(0.25)
        .by_profile(10.0);
    let site = site(3.0, 40.0, 355.0, 25.0);
    let keys: Vec<_> = Grid::shifted_copies(cells, 4, 3)
        .chain(Grid::shifted_copies(cells, 3, 4))
        .map(|grid| grid.key(&site).unwrap())
        .collect();
    assert_pinned(keys.iter().map(|key| key % 499), &[114.0, 102.0, 168.0, 277.0, 140.0, 337.0, 41.0]);
    assert_eq!(
        Grid::shifted_copies(cells.parked(), 1, 3).next().unwrap().key(&Site { parked: false, ..site }),
        None
    );
}

#[test]
fn index_finds_what_a_search_of_the_list_finds() {
    let keys: Vec<u32> = (0..500).map(|step| step * step * 17_000).collect();
    let index = Index::new(keys.clone());
    for key in keys.iter().flat_map(|key| [*key, key + 1]) {
        assert_eq!(index.find(key), keys.binary_search(&key).ok());
    }
}

#[test]
fn field_is_stored_to_half_a_step_and_a_cut_one_is_refused() {
    let text = serde_json::to_string(&everywhere([1.27, -0.504, 0.0])).unwrap();
    let [first, second, _] = serde_json::from_str::<Field<3>>(&text).unwrap().at(&Site::default());
    assert_near(first, 1.27, 1e-6);
    assert_near(second, -0.5, 1e-6);
    assert!(serde_json::from_str::<Field<2>>(&text).is_err());
}
