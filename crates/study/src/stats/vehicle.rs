//! A first pass over one vehicle's rows: when it was parked, and what the judge finds of its sensors.

use vipv_log::record::Row;
use vipv_log::spells::{Fix, LEAST_STOP_S, Pose, SAME_PLACE_M, Spell, SpellFinder};
use vipv_log::units::position::{Position, STANDING_MPS};
use vipv_log::units::time::Utc;
use vipv_model::health::{Finding, Health, VehicleSurvey};

#[derive(Default)]
pub struct FirstPass {
    finder: SpellFinder,
    spells: Vec<Spell>,
    unseen_stops: Vec<[Utc; 2]>,
    first_position: Option<Position>,
    last_fix: Option<(Utc, Position)>,
    survey: VehicleSurvey,
}

pub struct Vehicle {
    spells: Vec<Spell>,
    /// From the last fix before a pause until the car moves again. Neither end belongs to it.
    unseen_stops: Vec<[Utc; 2]>,
    pub first_position: Option<Position>,
    pub faults: Vec<Finding>,
}

impl FirstPass {
    pub fn add(&mut self, row: &Row) {
        self.survey.add(row);
        let Some((time, position)) = row.time.zip(row.position()) else { return };
        self.first_position.get_or_insert(position);
        let speed_mps = row.credible_speed_mps();
        if let Some((before, there)) = self.last_fix.replace((time, position))
            && there.metres_to(position) < SAME_PLACE_M
        {
            self.follow_pause(before, time, speed_mps.is_some_and(|speed| speed < STANDING_MPS));
        }
        // A stop is one whatever its heading does.
        let fix = Fix { time, pose: Pose { position, ..Pose::default() }, speed_mps };
        self.finder.push(&fix, &mut |spell| self.spells.push(spell));
    }

    fn follow_pause(&mut self, before: Utc, time: Utc, stands: bool) {
        let until = Utc::from_millis(time.millis() + i64::from(stands));
        match self.unseen_stops.last_mut() {
            Some([_, end]) if *end > before && stands => *end = until,
            _ if time.seconds_since(before) >= LEAST_STOP_S => self.unseen_stops.push([before, until]),
            _ => {}
        }
    }

    pub fn finish(mut self, name: &str) -> Vehicle {
        self.finder.finish(&mut |spell| self.spells.push(spell));
        self.spells.sort_by_key(|spell| spell.first);
        let faults = Health::of(name, &self.survey.finish()).faults_of_the_light().cloned().collect();
        Vehicle {
            spells: self.spells,
            unseen_stops: self.unseen_stops,
            first_position: self.first_position,
            faults,
        }
    }
}

impl Vehicle {
    /// `None` if neither its place nor its speed tells.
    pub fn is_driving(&self, time: Utc, speed_mps: Option<f64>) -> Option<bool> {
        let next_stop = self.unseen_stops.get(self.unseen_stops.partition_point(|[_, found]| *found <= time));
        if next_stop.is_some_and(|[lost, _]| *lost < time) {
            return Some(false);
        }
        let next_spell = self.spells.get(self.spells.partition_point(|spell| spell.last < time));
        let by_spell = next_spell.filter(|spell| spell.first <= time).map(|spell| spell.stop.is_none());
        by_spell.or(speed_mps.map(|speed| speed >= STANDING_MPS))
    }
}
