//! The verdict on some logs, the faults behind it, and their totals.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use vipv_log::record::flag::{self, Reason, Subject};
use vipv_log::record::{Column, ReadSummary, Side, Surface};
use vipv_log::text::wording::span;
use vipv_log::units::time::Utc;
use vipv_model::health::{Finding, Kind, Level};
use vipv_model::score::Score;

use super::digest::Digest;
use super::fleet::CarLine;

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
    #[serde(skip)]
    score: Score,
    pub warnings: Vec<String>,
    /// What the light could not show, where there is one vehicle.
    #[serde(default)]
    pub not_judged: Option<String>,
    /// By their last week, the worst first.
    #[serde(default)]
    pub cars: Vec<CarLine>,
}

fn period(times: Option<[Utc; 2]>) -> String {
    match times.map(|times| times.map(Utc::date)) {
        Some([first, last]) if first == last => first.to_string(),
        Some([first, last]) => format!("{first} to {last}"),
        None => "date unknown".into(),
    }
}

impl Summary {
    /// The totals alone.
    pub(super) fn of(digest: &Digest) -> Self {
        let integrals = digest.integrals;
        let mut score = Score::default();
        digest.scores.iter().for_each(|side| score.merge(side));
        let energy =
            |column, index: usize| (digest.rows_with(column) > 0).then_some(integrals[index] / 3600.0);
        Self {
            verdict: Level::Ok,
            findings: Vec::new(),
            vehicles: [digest.vehicle.clone()].into_iter().filter(|name| !name.is_empty()).collect(),
            period: period(digest.days.times),
            first_utc: digest.days.times.map(|[first, _]| first),
            last_utc: digest.days.times.map(|[_, last]| last),
            rows: digest.rows,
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
            score,
            warnings: Vec::new(),
            not_judged: None,
            cars: Vec::new(),
        }
    }

    /// With another vehicle's totals.
    pub(super) fn plus(mut self, other: Self) -> Self {
        self.vehicles.extend(other.vehicles);
        self.first_utc = self.first_utc.into_iter().chain(other.first_utc).min();
        self.last_utc = self.last_utc.max(other.last_utc);
        self.period = period(self.first_utc.zip(self.last_utc).map(Into::into));
        self.rows += other.rows;
        self.rows_missing = self.rows_missing.saturating_add(other.rows_missing);
        self.logged_s += other.logged_s;
        self.sampled_s += other.sampled_s;
        self.distance_km += other.distance_km;
        for (ours, theirs) in [
            (&mut self.measured_wh_m2, other.measured_wh_m2),
            (&mut self.predicted_wh_m2, other.predicted_wh_m2),
        ] {
            for (sum, more) in ours.values_mut().zip(theirs.into_values()) {
                *sum = sum.iter().copied().chain(more).reduce(|sum, more| sum + more);
            }
        }
        self.score.merge(&other.score);
        Self { error_pct: self.score.rmse_pct(), ..self }
    }
}

/// What is wrong with the logs as files. The judge sees to the sensors.
pub(super) fn of_the_logs(digest: &Digest, read: &ReadSummary) -> Vec<Finding> {
    let missing = digest.rows_missing();
    let is_excluded =
        digest.days.flags().filter_map(flag::parse).any(|(_, reason)| reason == Reason::Excluded);
    let has_no_light =
        !is_excluded && Surface::ALL.iter().all(|surface| digest.rows_with(surface.irradiance()) == 0);
    let has_no_place =
        digest.rows_with(Column::Lat) == 0 && !digest.days.flags().any(|flag| flag.starts_with("gps:"));
    let is_flagged_covered =
        digest.days.flags().any(|flag| flag::parse(flag) == Some((Subject::Roof, Reason::Covered)));
    let is_patchy = |surface: &Surface| {
        let mut flags = digest.days.flags().filter_map(flag::parse);
        let is_explained =
            flags.any(|flag| matches!(flag, (of, Reason::Missing(_) | Reason::Excluded) if of == Subject::light(*surface)));
        !is_explained
            && digest.sampled_s == 0.0
            && (1..digest.rows * 9 / 10).contains(&digest.rows_with(surface.irradiance()))
    };
    let patchy: Vec<_> = Surface::ALL.into_iter().filter(is_patchy).map(Surface::name).collect();
    let gaps_s = digest.spanned_s - digest.logged_s;
    let checks: [(bool, String, &str); _] = [
        (
            !patchy.is_empty(),
            format!("Over a tenth of the rows lack the light of: {}", patchy.join(", ")),
            "Those rows add nothing, so the energy is too low. If the light is logged more slowly, leave them out.",
        ),
        (
            missing == 0 && gaps_s > 0.03 * digest.logged_s,
            format!("Gaps between the rows add up to {}", span(gaps_s)),
            "They add nothing to the energy or the distance.",
        ),
        (
            digest.logged_s == 0.0,
            "The rows stand for no time, so the totals are zero".into(),
            "A step of over an hour counts as a gap. Log at least hourly.",
        ),
        (
            digest.impossible_values > 0,
            format!("{} irradiances are impossible", digest.impossible_values),
            "They are left out of the charts and totals.",
        ),
        (
            has_no_light,
            "No row has an irradiance".into(),
            "See that the irradiance sensors are configured and connected.",
        ),
        (
            has_no_place,
            "No row has a position".into(),
            "Without GPS there is no route, no sun position and no prediction.",
        ),
        (
            missing > 0,
            format!("{missing} rows are missing"),
            "A file may have been left out, or the logger was held up.",
        ),
        (
            read.skipped > 2,
            format!("{} rows are damaged", read.skipped),
            "They are left out. If this recurs, replace the stick.",
        ),
        (
            digest.survey.roof.is_undecided() && !is_flagged_covered,
            "The roof sensor gets less light than the shaded sides throughout".into(),
            "Unless the car stood under a roof, clear the sensor of snow or leaves. The predictions are too low.",
        ),
    ];
    checks
        .into_iter()
        .filter(|(holds, ..)| *holds)
        .map(|(_, what, advice)| Finding::new(Kind::Logs, &digest.vehicle, what, advice))
        .collect()
}
