//! One vehicle's way through the chain, instant after instant. From a given roof, and with a model that knows no
//! skyline, the sides are predicted as the service does it, which takes the roof's history.

use vipv_inputs::weather::NotCovered;
use vipv_log::sky::Sun;
use vipv_log::spells::Fix;

use super::Chain;
use super::scene::{CarState, Environment, Scene};
use crate::parameters::Parameters;
use crate::sides::conditions::{Conditions, VehicleHistory};
use crate::sides::history::History;

pub struct Course<'a> {
    chain: Chain<'a>,
    open_sky_history: History,
    roof_history: VehicleHistory,
}

impl<'a> Course<'a> {
    pub fn new(chain: Chain<'a>) -> Self {
        Self { chain, open_sky_history: History::default(), roof_history: VehicleHistory::default() }
    }

    pub fn scene(&mut self, car: CarState, sun: Sun) -> Result<Scene<'a>, NotCovered> {
        let mut scene = self.chain.scene(car, sun)?;
        if !self.chain.lights_any_plane() {
            scene.environment = self.sensors(&car, &sun, scene.sky.global_wm2.max(0.0));
        }
        Ok(scene)
    }

    fn sensors(&mut self, car: &CarState, sun: &Sun, given_wm2: f64) -> Environment<'a> {
        let predictor = self.chain.predictor;
        let position = Some(car.pose.position);
        let tiles = predictor.tiles(position, car.pose.heading.degrees() as f32);
        let roof_wm2 = if self.chain.is_roof_given {
            given_wm2
        } else {
            let open = Conditions::new(
                &mut self.open_sky_history,
                car.time.millis(),
                sun,
                car.pose.heading,
                given_wm2,
            );
            given_wm2 * tiles.roof_share(&open)
        };
        let fix = Fix { time: car.time, pose: car.pose, speed_mps: car.speed_mps };
        let skyline = predictor.parameters().and_then(Parameters::live_skyline);
        let conditions = self.roof_history.observe(&fix, sun, roof_wm2, skyline);
        let [left, right, back] =
            predictor.sides_with_tiles(&conditions, position, &tiles).map(|side| side.wm2);
        Environment::Sensors {
            wm2: [roof_wm2, left, right, back],
            is_known: tiles.is_known_place(&conditions),
        }
    }
}
