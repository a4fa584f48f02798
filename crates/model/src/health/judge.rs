//! The verdict on one vehicle's days.

use std::collections::BTreeMap;

use vipv_log::record::{Side, Surface};
use vipv_log::units::time::Utc;

use super::fault::Fault;
use super::search::{Outcome, search};
use super::survey::Days;
use super::{Finding, Kind, Level, outages};

pub const WEEK_DAYS: i64 = 7;
/// Logs that span fewer days are no week, and their verdict only says what it could not see.
const SHORTEST_WEEK_DAYS: i64 = 5;
/// To call a week sound takes so many samples in sunshine, and this much evidence against dirt on each side.
const LEAST_LIT_SAMPLES: usize = 20;
const LEAST_EVIDENCE_AGAINST_DIRT: f32 = 5.0;
/// Training needs so many days of a sensor.
const LEAST_SOUND_DAYS: usize = 2;

pub struct Health {
    /// The worst first.
    pub findings: Vec<Finding>,
    /// What the last week's light could not show, as a sentence.
    pub not_judged: Option<String>,
    faults: Vec<Fault>,
    sampled_days: Vec<i64>,
}

fn not_judged(days: &Days, outcome: &Outcome, first_day: i64) -> Option<String> {
    let has = |side: &Side| {
        days.dated.range(first_day..).any(|(_, day)| day.rows_with_light[side.surface() as usize] > 0)
    };
    let sides: Vec<Side> = Side::ALL.into_iter().filter(has).collect();
    if sides.is_empty() {
        return None;
    }
    let is_dull =
        outcome.lit_samples.range(first_day..).map(|(_, lit)| lit).sum::<usize>() < LEAST_LIT_SAMPLES;
    let is_unclear = |side: &&Side| {
        let evidence =
            outcome.against_dirt.range(first_day..).map(|(_, sides)| sides[**side as usize]).sum::<f32>();
        evidence < LEAST_EVIDENCE_AGAINST_DIRT
    };
    let unclear: Vec<&str> = sides.iter().filter(is_unclear).map(|side| side.name()).collect();
    let facing = is_dull.then(|| "which way the sensors face".to_owned());
    let dirt = (!unclear.is_empty()).then(|| format!("dirt ({})", unclear.join(", ")));
    let unseen: Vec<String> = facing.into_iter().chain(dirt).collect();
    (!unseen.is_empty()).then(|| {
        format!("It was too dull, or the car was driven too little, to judge {}", unseen.join(", or "))
    })
}

impl Health {
    pub fn of(vehicle: &str, days: &Days) -> Self {
        let sampled = days.dated.iter().filter(|(_, day)| !day.samples.is_empty());
        let samples: Vec<_> = sampled.map(|(number, day)| (*number, day.samples.clone())).collect();
        let sampled_days = samples.iter().map(|(number, _)| *number).collect();
        let outcome = search(samples);
        let logged: Vec<i64> = days.dated.keys().copied().collect();
        let [first_day, last_day] = [logged.first(), logged.last()].map(|day| day.copied().unwrap_or(0));
        let week = first_day.max(last_day + 1 - WEEK_DAYS);

        let mut findings = outages::flagged(vehicle, days);
        let of_light: Vec<Finding> =
            outcome.faults.iter().map(|fault| Finding::of_fault(vehicle, fault, last_day)).collect();
        // Snow dims the roof before it is flagged, and a day takes one correction.
        if of_light
            .iter()
            .filter_map(|finding| finding.correction.as_ref())
            .any(|one| one.sensors.contains(&Surface::Roof))
        {
            findings.iter_mut().for_each(|finding| finding.correction = None);
        }
        findings.extend(outages::empty_columns(vehicle, days));
        findings.extend(of_light);
        // A sensor that is known to be wrong, or gone, cannot be cleared of dirt.
        let is_in_the_way = |finding: &Finding| {
            finding.lasts_into(Utc::date_of(week))
                && (finding.kind.is_of_the_light() || finding.level == Level::Fault)
        };
        let not_judged = not_judged(days, &outcome, week).filter(|_| !findings.iter().any(is_in_the_way));
        findings.extend(outages::missing_logs(vehicle, &logged, last_day));
        if let Some(what) = not_judged.as_ref().filter(|_| last_day - first_day + 1 >= SHORTEST_WEEK_DAYS) {
            let advice = "Look at the sensors, or wait for some drives in sunshine.";
            let since = Some(Utc::date_of(week));
            findings.push(Finding {
                level: Level::Unjudged,
                since,
                ..Finding::new(Kind::TooDull, vehicle, what, advice)
            });
        }
        findings.sort_by_key(|finding| (finding.level, finding.until.is_some()));
        Self { findings, not_judged, faults: outcome.faults, sampled_days }
    }

    pub fn of_all(vehicles: &BTreeMap<String, Days>) -> BTreeMap<String, Self> {
        vehicles.iter().map(|(vehicle, days)| (vehicle.clone(), Self::of(vehicle, days))).collect()
    }

    /// Left, right and back. Without the roof, none is fit to be learnt from.
    pub fn sound_sides(&self, day: i64) -> [bool; 3] {
        let mut sound = [true; 3];
        let holds = |fault: &&Fault| (fault.earliest..=fault.latest.unwrap_or(i64::MAX)).contains(&day);
        for sensor in self.faults.iter().filter(holds).flat_map(|fault| fault.cause.sensors()) {
            for side in Side::ALL {
                sound[side as usize] &= sensor != Surface::Roof && sensor != side.surface();
            }
        }
        sound
    }

    /// Whether each side has enough sound days to be learnt from those alone.
    pub fn has_sound_days(&self) -> [bool; 3] {
        [0, 1, 2].map(|side| {
            let sound = self.sampled_days.iter().filter(|&&day| self.sound_sides(day)[side]).count();
            sound >= LEAST_SOUND_DAYS.min(self.sampled_days.len())
        })
    }

    /// Those that leave days out of training.
    pub fn faults_of_the_light(&self) -> impl Iterator<Item = &Finding> {
        self.findings.iter().filter(|finding| finding.is_shown_by_the_light())
    }
}
