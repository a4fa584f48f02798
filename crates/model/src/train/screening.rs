//! Leaving out of training the days on which the judge finds a sensor faulty.

use std::collections::BTreeMap;

use vipv_log::record::Side;

use crate::caveat::Caveat;
use crate::health::{Finding, Health, Survey};

/// By vehicle.
pub struct Screening {
    health: BTreeMap<String, Health>,
    /// Left, right and back: some vehicle has sound days of it. If none has, all its days are learnt from.
    can_be_spared: [bool; 3],
}

impl Screening {
    pub fn of(survey: Survey) -> Self {
        let health = Health::of_all(&survey.finish());
        let can_be_spared = [0, 1, 2].map(|side| health.values().any(|health| health.has_sound_days()[side]));
        Self { health, can_be_spared }
    }

    pub fn sides(&self, vehicle: &str, day: i64) -> [bool; 3] {
        let sound = self.health.get(vehicle).map_or([true; 3], |health| health.sound_sides(day));
        [0, 1, 2].map(|side| sound[side] || !self.can_be_spared[side])
    }

    fn is_left_out(&self, finding: &Finding) -> bool {
        let sensors = finding.correction.as_ref().map_or(&[][..], |correction| &correction.sensors);
        let is_learnt = |side: &Side| !self.can_be_spared[*side as usize];
        let mut learnt = Side::ALL.into_iter().filter(is_learnt);
        self.can_be_spared.contains(&true) && !learnt.any(|side| sensors.contains(&side.surface()))
    }

    fn faults(&self) -> impl Iterator<Item = &Finding> {
        self.health.values().flat_map(Health::faults_of_the_light)
    }

    pub fn left_out(&self) -> Vec<Finding> {
        self.faults().filter(|finding| self.is_left_out(finding)).cloned().collect()
    }

    pub fn caveats(&self) -> impl Iterator<Item = Caveat> {
        self.faults().map(|finding| {
            let last = finding
                .correction
                .as_ref()
                .and_then(|correction| correction.to)
                .filter(|_| finding.until.is_none());
            let vehicle =
                if finding.vehicle.is_empty() { String::new() } else { format!("{}: ", finding.vehicle) };
            let fault = format!(
                "{vehicle}{finding}{}",
                last.map(|last| format!(" and up to {last}")).unwrap_or_default()
            );
            if self.is_left_out(finding) { Caveat::FaultLeftOut(fault) } else { Caveat::FaultLearnt(fault) }
        })
    }
}
