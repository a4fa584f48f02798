use vipv_inputs::weather::Sky;
use vipv_log::sky::Sun;
use vipv_log::units::time::at;
use vipv_model::chain::{CarState, Chain, GivenLight};

use super::glass::incidence_angle_modifier;
use super::*;
use crate::testing::*;

#[test]
fn glass_agrees_with_pvlibs_physical_model() {
    for (angle_deg, pvlib) in
        [(0.0f64, 1.0), (30.0, 0.997_886_86), (60.0, 0.946_002_91), (80.0, 0.634_116_69)]
    {
        assert_near(incidence_angle_modifier(angle_deg.to_radians().cos()), pvlib, 1e-7);
    }
}

/// Of one flat panel of 400 W under 800 W/m2, of which 600 are beam from a sun at 30 degrees, in 25 C and 5 m/s.
fn power(losses: Losses, draw_w: f64, parked: bool, is_shaded: bool) -> PanelPower {
    let sky = Sky {
        global_wm2: 800.0,
        diffuse_wm2: Some(280.0),
        air_c: Some(25.0),
        wind_mps: Some(4.0),
        ..Sky::default()
    };
    let sky = SteadySky(sky);
    let open = Chain::new(&PHYSICS, GivenLight::InTheOpen(&sky));
    let chain = if is_shaded { open.with_shade(&*HALF_SHADE) } else { open };
    let time = at("2021-04-01T12:00:00Z");
    let car = CarState { time, pose: pose(0.0, 0.0), speed_mps: Some(3.0), parked };
    let panel = Panel { area_m2: 2.0, ..Panel::default() };
    let installation = Installation {
        array: Array { panels: vec![panel], draw_w, ..Array::default() },
        losses,
        air_c: None,
    };
    let scene = chain.scene(car, Sun::towards(180.0, 30.0, time.date())).unwrap();
    PowerModel::new(&installation, chain.thermal()).powers(&scene)[0]
}

#[test]
fn heat_alone_agrees_with_pvlibs_faiman_and_pvwatts() {
    assert_near(power(Losses::Heat, 50.0, true, false).delivered_w.value, 303.567_567_6, 1e-7);
}

#[test]
fn all_losses_add_reflection_wiring_converter_and_the_parked_cars_draw() {
    let after_reflection = 0.4 * (800.0 - 520.0 * (1.0 - 0.946_002_91));
    let after_heat = after_reflection * 303.567_567_6 / 320.0;
    let driving = power(Losses::All, 50.0, false, false);
    assert_near(driving.stages_w.open_field, 320.0, 1e-7);
    assert_near(driving.stages_w.after_reflection, after_reflection, 1e-7);
    assert_near(driving.delivered_w.value, after_heat * 0.95 * 0.95, 1e-7);
    assert_near(
        power(Losses::All, 50.0, true, false).delivered_w.value,
        driving.delivered_w.value - 50.0,
        1e-7,
    );
    assert_eq!(power(Losses::All, 400.0, true, false).delivered_w.value, 0.0);
}

#[test]
fn sigma_and_the_open_field_go_through_the_same_losses() {
    let driving = power(Losses::All, 50.0, false, true);
    assert_near(driving.stages_w.after_shade, 160.0, 1e-5);
    assert_near(driving.delivered_w.sigma, 0.1 * driving.delivered_w.value, 1e-7);
    let parked = power(Losses::All, 50.0, true, true).delivered_w;
    assert_near(parked.sigma, driving.delivered_w.sigma, 1e-7);
    assert_near(parked.open_field, driving.delivered_w.open_field - 50.0, 1e-7);
    // In town there is less wind, and so a little more heat.
    assert_near(
        driving.delivered_w.open_field,
        power(Losses::All, 0.0, false, false).delivered_w.value,
        0.02,
    );
}
