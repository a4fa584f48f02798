//! The verdict on some logs, the faults behind it, and their totals.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use vipv_log::record::advice::{advice, sensor_name};
use vipv_log::record::flag::{self, NoData, Reason, Subject};
use vipv_log::record::{Column, Side, Surface};
use vipv_log::text::wording::span;
use vipv_log::units::time::Utc;
use vipv_model::health::RoofWatch;
use vipv_model::score::Score;

use super::digest::Digest;

/// A flag in fewer of the rows than this is a hiccup, and a lost fix in fewer than the next is a tunnel or a cold start.
const HICCUP_SHARE: f64 = 0.01;
const TUNNEL_SHARE: f64 = 0.1;
const HICCUP_ROWS: u64 = 3;
const NO_FIX: Reason = Reason::Missing(NoData::NoFix);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Fault,
    Warning,
    Ok,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Finding {
    pub level: Level,
    pub what: String,
    pub advice: String,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Summary {
    pub verdict: Level,
    pub findings: Vec<Finding>,
    pub vehicles: Vec<String>,
    /// The day or days.
    pub period: String,
    pub first_utc: Option<Utc>,
    pub last_utc: Option<Utc>,
    pub rows: u64,
    pub rows_missing: u64,
    pub logged_s: f64,
    /// Beside that, the time of stops whose energy is estimated from samples.
    #[serde(default)]
    pub sampled_s: f64,
    pub distance_km: f64,
    /// `None` for a surface that has no value in any row.
    pub measured_wh_m2: BTreeMap<Surface, Option<f64>>,
    pub predicted_wh_m2: BTreeMap<Surface, Option<f64>>,
    /// Of the logged predictions, over the daylight rows.
    pub error_pct: Option<f64>,
    pub warnings: Vec<String>,
}

impl Summary {
    pub fn of(digest: &Digest) -> Self {
        let (integrals, mut findings, mut score) = (digest.integrals, flagged(digest), Score::default());
        findings.extend(unflagged(digest));
        findings.sort_by_key(|finding| finding.level);
        digest.scores.iter().for_each(|side| score.merge(side));
        let energy =
            |column, index: usize| (digest.rows_with(column) > 0).then_some(integrals[index] / 3600.0);
        Self {
            verdict: findings.first().map_or(Level::Ok, |worst| worst.level),
            findings,
            vehicles: digest.vehicles.iter().cloned().collect(),
            period: match digest.times.map(|times| times.map(Utc::date)) {
                Some([first, last]) if first == last => first.to_string(),
                Some([first, last]) => format!("{first} to {last}"),
                None => "date unknown".into(),
            },
            first_utc: digest.times.map(|[first, _]| first),
            last_utc: digest.times.map(|[_, last]| last),
            rows: digest.read.rows,
            rows_missing: digest.rows_missing(),
            logged_s: digest.logged_s,
            sampled_s: digest.sampled_s,
            distance_km: integrals[7] / 1000.0,
            measured_wh_m2: Surface::ALL
                .map(|surface| (surface, energy(surface.irradiance(), surface as usize)))
                .into(),
            predicted_wh_m2: Side::ALL
                .map(|side| (side.surface(), energy(side.prediction_columns()[0], 4 + side as usize)))
                .into(),
            error_pct: score.rmse_pct(),
            warnings: digest.read.warnings(),
        }
    }
}

fn flagged(digest: &Digest) -> Vec<Finding> {
    let finding = |(flag, count): (&String, &super::digest::FlagCount)| {
        let (subject, reason) = flag::parse(flag)?;
        let (advice, share) = (advice(subject, reason)?, count.rows as f64 / digest.read.rows as f64);
        let level = match (subject, reason) {
            (Subject::Storage, _) => Level::Fault,
            (Subject::Power, _) => Level::Warning,
            _ if share < HICCUP_SHARE
                || count.rows <= HICCUP_ROWS
                || (reason == NO_FIX && share < TUNNEL_SHARE) =>
            {
                return None;
            }
            (_, NO_FIX) if digest.rows_with(Column::Lat) == 0 => Level::Fault,
            (
                _,
                NO_FIX
                | Reason::Jump
                | Reason::Covered
                | Reason::Stuck
                | Reason::Night
                | Reason::Range
                | Reason::ReferenceUnknown,
            ) => Level::Warning,
            _ => Level::Fault,
        };
        let is_one_day = digest.times.is_some_and(|[first, last]| first.day() == last.day());
        let pattern = if is_one_day { "%H:%M" } else { "%Y-%m-%d %H:%M" };
        let when = count.times.map_or(String::new(), |[first, last]| {
            format!(", between {} and {} UTC", first.format(pattern), last.format(pattern))
        });
        let what = format!(
            "{}: {} in {:.0} % of the rows{when}",
            sensor_name(subject),
            reason.word().replace('-', " "),
            (100.0 * share).max(1.0)
        );
        Some(Finding { level, what, advice: advice.into() })
    };
    digest.flags.iter().filter_map(finding).collect()
}

fn unflagged(digest: &Digest) -> Vec<Finding> {
    let (missing, has_model) = (digest.rows_missing(), !digest.models.contains("physics"));
    let suspicion = digest.agreement.firm_verdict(has_model);
    let has_no_light = Surface::ALL.iter().all(|surface| digest.rows_with(surface.irradiance()) == 0);
    let has_no_place =
        digest.rows_with(Column::Lat) == 0 && !digest.flags.keys().any(|flag| flag.starts_with("gps:"));
    let is_flagged_covered =
        digest.flags.keys().any(|flag| flag::parse(flag) == Some((Subject::Roof, Reason::Covered)));
    let is_patchy = |surface: &Surface| {
        let mut flags = digest.flags.keys().filter_map(|flag| flag::parse(flag));
        let is_explained =
            flags.any(|flag| matches!(flag, (of, Reason::Missing(_)) if of == Subject::light(*surface)));
        !is_explained
            && digest.sampled_s == 0.0
            && (1..digest.read.rows * 9 / 10).contains(&digest.rows_with(surface.irradiance()))
    };
    let patchy: Vec<_> = Surface::ALL.into_iter().filter(is_patchy).map(Surface::name).collect();
    let gaps_s = digest.spanned_s - digest.logged_s;
    let checks = [
        (
            !patchy.is_empty(),
            format!("Over a tenth of the rows lack the light of: {}", patchy.join(", ")),
            "Those rows add nothing, so the energy is too low. If the light is logged more slowly, leave them out."
                .into(),
        ),
        (
            missing == 0 && gaps_s > 0.03 * digest.logged_s,
            format!("Gaps between the rows add up to {}", span(gaps_s)),
            "They add nothing to the energy or the distance.".into(),
        ),
        (
            digest.logged_s == 0.0,
            "The rows stand for no time, so the totals are zero".into(),
            "A step of over an hour counts as a gap. Log at least hourly.".into(),
        ),
        (
            digest.impossible_values > 0,
            format!("{} irradiances are impossible", digest.impossible_values),
            "They are left out of the charts and totals.".into(),
        ),
        (
            has_no_light,
            "No row has an irradiance".into(),
            "See that the irradiance sensors are configured and connected.".into(),
        ),
        (
            has_no_place,
            "No row has a position".into(),
            "Without GPS there is no route, no sun position and no prediction.".into(),
        ),
        (
            missing > 0,
            format!("{missing} rows are missing"),
            "A file may have been left out, or the logger was held up.".into(),
        ),
        (
            digest.read.skipped > 2,
            format!("{} rows are damaged", digest.read.skipped),
            "They are left out. If this recurs, replace the stick.".into(),
        ),
        (
            digest.vehicles.len() > 1,
            format!("{} vehicles are mixed here", digest.vehicles.len()),
            "Totals add them up. Give one vehicle's logs to see it alone.".into(),
        ),
        (
            digest.roofs.values().any(RoofWatch::is_undecided) && !is_flagged_covered,
            "The roof sensor gets less light than the shaded sides throughout".into(),
            "Unless the car stood under a roof, clear the sensor of snow or leaves. The predictions are too low.".into(),
        ),
        (
            suspicion.is_some(),
            "A sensor disagrees with the others".into(),
            suspicion.map(|suspicion| suspicion.to_string()).unwrap_or_default(),
        ),
    ];
    checks
        .into_iter()
        .filter(|(holds, ..)| *holds)
        .map(|(_, what, advice)| Finding { level: Level::Warning, what, advice })
        .collect()
}
