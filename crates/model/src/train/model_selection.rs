//! Whether a model trained on the latest logs beats the present predictor, on days that neither has seen.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use anyhow::Result;
use serde::{Deserialize, Serialize};
use vipv_elm::Comparison;
use vipv_log::record::Logs;

use super::{Options, train};
use crate::day_scores::{Day, by_day, by_day_with_survey};
use crate::health::{Health, Survey};
use crate::score::Score;
use crate::{Model, Predictor};

// All are by judgement.
/// The f of the paper's C2 < f C1.
const FACTOR: f64 = 0.95;
const FACTOR_FOR_A_FIRST_SKYLINE: f64 = 1.2;
/// The last days cannot show what a candidate knows of other weeks. With so many more days, it need only be about as good.
const MANY_NEW_DAYS: usize = 20;
const FACTOR_FOR_MANY_NEW_DAYS: f64 = 1.1;
/// The logger trains on its logs of so many days, and on a sample of the earlier ones.
pub const RECENT_DAYS: usize = 60;
const DAYS_PER_HELD_OUT: usize = 3;
const MOST_HELD_OUT_DAYS: usize = 3;
const TRIAL_DAYS: usize = 5;
const LEAST_TRAINING_DAYS: usize = 2;
/// A day with fewer measurements than this is no judge.
const LEAST_DAY_WEIGHT: f64 = 200.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "outcome", rename_all = "snake_case")]
pub enum Decision {
    Adopted(Scores),
    Rejected(Scores),
    NotTried { reason: String },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Scores {
    pub current: String,
    pub candidate: String,
    pub current_error_pct: f64,
    pub candidate_error_pct: f64,
    pub held_out_days: usize,
    /// Days on which some sensor was left out, since it was found faulty.
    pub screened_days: usize,
    /// Lasting changes in a sensor's level, which release cf036ea recorded here. They are kept as they are.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    steps: Vec<serde_json::Value>,
}

impl fmt::Display for Decision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (verb, scores) = match self {
            Self::Adopted(scores) => ("replaced", scores),
            Self::Rejected(scores) => ("did not beat", scores),
            Self::NotTried { reason } => return write!(f, "no new model: {reason}"),
        };
        let Scores { current, candidate, current_error_pct: before, candidate_error_pct: after, .. } = scores;
        write!(f, "{candidate} ({after:.1} % error) {verb} {current} ({before:.1} %)")
    }
}

/// Left, right and back, by day.
type SoundSides = BTreeMap<i64, [bool; 3]>;

fn scored_and_judged(predictor: Predictor, logs: &Logs) -> Result<(BTreeMap<i64, Day>, SoundSides)> {
    let mut survey = Survey::default();
    let days = by_day_with_survey(predictor, logs, Some(&mut survey))?;
    let health = Health::of("", &survey.finish_as_one_car());
    let sound = days.keys().map(|&day| (day, health.sound_sides(day))).collect();
    Ok((days, sound))
}

/// Of the sound sensors on these days.
fn total(days: &BTreeMap<i64, Day>, sound: &SoundSides, chosen: &[i64]) -> Score {
    let mut total = Score::default();
    for (day, sound) in chosen.iter().filter_map(|number| days.get(number).zip(sound.get(number))) {
        day.scores.iter().zip(sound).filter(|(_, sound)| **sound).for_each(|(score, _)| total.merge(score));
    }
    total
}

/// The errors of the present predictor and of a model from elsewhere.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Trial {
    pub current_error_pct: f64,
    pub offered_error_pct: f64,
    pub days: usize,
}

/// On the latest days that are fit to judge by, and among them on those that neither has seen. `None` if there is no such day.
pub fn try_out(current: Option<Arc<Model>>, offered: Model, logs: &Logs) -> Result<Option<Trial>> {
    let (ours, sound) = scored_and_judged(Predictor::by(current), logs)?;
    let theirs = by_day(Predictor::new(offered), logs)?;
    let is_fit = |day: &i64| total(&ours, &sound, &[*day]).weight() >= LEAST_DAY_WEIGHT;
    let mut days: Vec<i64> = ours.keys().rev().copied().filter(is_fit).take(TRIAL_DAYS).collect();
    let is_unseen =
        |day: &i64| [&ours, &theirs].iter().all(|days| days.get(day).is_some_and(|day| !day.seen));
    if days.iter().any(is_unseen) {
        days.retain(is_unseen);
    }
    let errors = total(&ours, &sound, &days).rmse_pct().zip(total(&theirs, &sound, &days).rmse_pct());
    Ok(errors.filter(|_| !days.is_empty()).map(|(current_error_pct, offered_error_pct)| Trial {
        current_error_pct,
        offered_error_pct,
        days: days.len(),
    }))
}

/// Returns the candidate if it has won.
pub fn select(current: Option<Arc<Model>>, logs: &Logs) -> Result<(Decision, Option<Arc<Model>>)> {
    let has_model = current.as_deref().is_some_and(Model::knows_sides);
    let predictor = Predictor::by(current);
    let lacks_skyline = has_model && predictor.shade_model().is_none();
    let current = predictor.name().to_owned();
    // A covered or swapped sensor must neither teach the candidate nor judge it.
    let (days, sound) = scored_and_judged(predictor, logs)?;
    let score = |days: &BTreeMap<i64, Day>, chosen: &[i64]| total(days, &sound, chosen);

    let usable: Vec<i64> =
        days.keys().copied().filter(|&day| score(&days, &[day]).weight() >= LEAST_DAY_WEIGHT).collect();
    let wanted = (usable.len() / DAYS_PER_HELD_OUT)
        .clamp(1, MOST_HELD_OUT_DAYS)
        .min(usable.len().saturating_sub(LEAST_TRAINING_DAYS));
    let held_out: Vec<i64> =
        usable.iter().rev().copied().filter(|day| !days[day].seen).take(wanted).collect();
    if held_out.is_empty() {
        let reason = format!(
            "it takes three days of daylight with sound sensors, one of them new; there are {}",
            usable.len()
        );
        return Ok((Decision::NotTried { reason }, None));
    }

    let filter =
        |_: &str, day: i64| sound.get(&day).copied().filter(|_| !held_out.contains(&day)).unwrap_or_default();
    let options =
        Options { days: Some(&filter), on_device: true, seed: held_out[0] as u64, ..Options::default() };
    let candidate = Arc::new(train(logs, &options, &|_| {})?.0);
    let before = score(&days, &held_out);
    let after = score(&by_day(Predictor::new(candidate.clone()), logs)?, &held_out);
    let scores = Scores {
        current,
        candidate: candidate.id().into(),
        current_error_pct: before.rmse_pct().unwrap_or(0.0),
        candidate_error_pct: after.rmse_pct().unwrap_or(0.0),
        held_out_days: held_out.len(),
        screened_days: sound.values().filter(|sides| sides.contains(&false)).count(),
        steps: Vec::new(),
    };
    let factor = match usable.iter().filter(|day| !days[day].seen).count() {
        // A skyline is worth having even where the sides gain nothing by it.
        _ if lacks_skyline => FACTOR_FOR_A_FIRST_SKYLINE,
        MANY_NEW_DAYS.. if has_model => FACTOR_FOR_MANY_NEW_DAYS,
        _ => FACTOR,
    };
    let wins =
        Comparison { first: before.mean_square(), second: after.mean_square(), factor }.prefers_second();
    Ok(if wins { (Decision::Adopted(scores), Some(candidate)) } else { (Decision::Rejected(scores), None) })
}
