//! Drawing hidden layers, as many as the options ask for.

use anyhow::{Result, bail};
use serde::Serialize;
use vipv_elm::{Error, FixedWidth, Interval, Search};

use super::options::{Options, Progress};
use crate::sides::paper::RowCounts;

/// By judgement: beyond a dozen, the best draw hardly improves.
const DRAWS: usize = 12;
/// These give the mean error, in percent of which the precision is stated.
const PILOT_DRAWS: usize = 3;
/// Progress is told after so many.
const DRAWS_PER_STEP: usize = 20;

/// The Z_j: in (W/m2)² for our model, and in the squared ratio for the paper's.
#[derive(Debug, Serialize)]
pub struct DrawReport {
    pub errors: Vec<f64>,
    pub mean: f64,
    pub winner: usize,
    pub neurons: usize,
    pub interval: Option<Interval>,
    /// For the paper's preset, which does not fit them all.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rows: Option<RowCounts>,
}

/// `scale` brings the errors to the unit of the report.
pub fn make_draws(
    search: &mut Search,
    options: &Options,
    scale: f64,
    progress: Progress,
) -> Result<DrawReport> {
    let mut draw = |count: usize| {
        let first = search.draws().len();
        let mut errors = Vec::new();
        while errors.len() < count {
            vipv_log::call::check()?;
            progress(&format!("draw {} of {}", first + errors.len() + 1, first + count));
            errors.extend(
                search.draw(DRAWS_PER_STEP.min(count - errors.len()))?.iter().map(|error| error * scale),
            );
        }
        Ok::<_, Error>(errors)
    };
    let interval = match options.precision {
        None => draw(options.draws.unwrap_or(DRAWS)).map(|_| None)?,
        Some((percent, cap)) => {
            let mut pilot = draw(PILOT_DRAWS)?;
            let half_width = percent / 100.0 * pilot.iter().sum::<f64>() / PILOT_DRAWS as f64;
            let mut plan = FixedWidth::new(half_width.max(f64::MIN_POSITIVE));
            plan.cap = cap;
            Some(plan.estimate(|count| {
                let more = draw(count.saturating_sub(pilot.len()))?;
                Ok([std::mem::take(&mut pilot), more].concat())
            })?)
        }
    };
    let Some(winner) = search.winner() else { bail!("at least one draw is needed") };
    Ok(DrawReport {
        errors: search.draws().iter().map(|draw| draw.error() * scale).collect(),
        mean: search.mean_error() * scale,
        winner: winner.index(),
        neurons: winner.network().neurons(),
        interval,
        rows: None,
    })
}
