//! How many draws pin the mean validation error down to a given half-width (the paper's section 3.4).

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

use super::{Error, require};

/// How the number of draws is decided.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Rule {
    /// The paper's two stages. A first stage that happens to look calm stops too early,
    /// so the interval covers the mean less often than it claims.
    Paper,
    /// Starts with at least 30 draws, uses Student's t and a generous estimate of the spread,
    /// and adds stages until all the draws so far ask for no more.
    #[default]
    Corrected,
}

/// A fixed-width interval for the mean of the Z_j.
///
/// ```
/// use vipv_logger::elm::FixedWidth;
///
/// // In real use the closure is `|count| search.draw(count)`.
/// let mut errors = [1.0, 2.0, 3.0].into_iter().cycle();
/// let interval = FixedWidth::new(0.1).estimate(|count| Ok(errors.by_ref().take(count).collect()))?;
/// assert!(interval.low() < 2.0 && 2.0 < interval.high() && interval.draws > 250);
/// # Ok::<(), vipv_logger::elm::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct FixedWidth {
    /// d: half the interval's width, in the units of Z_j.
    pub half_width: f64,
    /// 1 - alpha; 0.95 unless changed.
    pub confidence: f64,
    /// The first draws, which give the first spread, and so the least J0; 3 unless changed.
    pub pilot_draws: usize,
    /// No more draws than this are made; 10,000 unless changed.
    pub cap: usize,
    /// [`Rule::Corrected`] unless changed.
    pub rule: Rule,
}

/// The mean of the draws, plus or minus the half-width.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Interval {
    /// The mean of the Z_j.
    pub mean: f64,
    /// As asked for.
    pub half_width: f64,
    /// J0, the draws of the first stage.
    pub first_stage: usize,
    /// J, all the draws made.
    pub draws: usize,
    /// The cap cut the draws short, so the half-width that was asked for has less confidence.
    pub capped: bool,
    /// The half-width that has the confidence: wider than was asked for, if the cap cut the draws short.
    pub reached_half_width: f64,
}

impl Interval {
    /// The lower bound, by the half-width that was reached.
    pub fn low(&self) -> f64 {
        self.mean - self.reached_half_width
    }

    /// The upper bound, likewise.
    pub fn high(&self) -> f64 {
        self.mean + self.reached_half_width
    }
}

fn student_quantile(level: f64, draws: f64) -> Result<f64, Error> {
    Ok(StudentsT::new(0.0, 1.0, draws - 1.0).map_err(|_| Error::TooFewGroups)?.inverse_cdf(level))
}

impl FixedWidth {
    /// The default settings for this half-width.
    pub fn new(half_width: f64) -> Self {
        Self { half_width, confidence: 0.95, pilot_draws: 3, cap: 10_000, rule: Rule::default() }
    }

    /// Calls `draw` for as many more Z_j as each stage needs.
    pub fn estimate(
        &self,
        mut draw: impl FnMut(usize) -> Result<Vec<f64>, Error>,
    ) -> Result<Interval, Error> {
        require(self.half_width > 0.0 && self.half_width.is_finite(), "the half-width must be above 0")?;
        require(self.confidence > 0.0 && self.confidence < 1.0, "the confidence must lie between 0 and 1")?;
        require(
            2 <= self.pilot_draws && self.pilot_draws <= self.cap,
            "the pilot takes from 2 draws up to the cap",
        )?;
        let (mut errors, mut capped) = (Vec::new(), false);
        // Returns the number of draws by then, their mean, and their sum of squared deviations.
        let mut draw_up_to = |wanted: f64| -> Result<(f64, f64, f64), Error> {
            capped |= wanted > self.cap as f64;
            let wanted = (wanted as usize).min(self.cap);
            if wanted > errors.len() {
                errors.extend(draw(wanted - errors.len())?);
            }
            require(
                errors.len() >= wanted && errors.iter().all(|z| z.is_finite()),
                "a draw gave no finite error",
            )?;
            let mean = errors.iter().sum::<f64>() / errors.len() as f64;
            Ok((errors.len() as f64, mean, errors.iter().map(|z| (z - mean).powi(2)).sum()))
        };

        let (level, d) = (0.5 + self.confidence / 2.0, self.half_width);
        let (first_stage, draws, mean, squares) = match self.rule {
            Rule::Paper => {
                let z = Normal::standard().inverse_cdf(level);
                let (pilot, _, squares) = draw_up_to(self.pilot_draws as f64)?;
                let (first, _, squares) =
                    draw_up_to((z * (squares / (pilot - 1.0)).sqrt() / d).floor() + 1.0)?;
                let (draws, mean, squares) = draw_up_to((squares / first * (z / d).powi(2)).floor())?;
                (first, draws, mean, squares)
            }
            Rule::Corrected => {
                let (first, mut mean, mut squares) = draw_up_to(self.pilot_draws.max(30) as f64)?;
                let t = student_quantile(level, first)?;
                let (mut before, mut draws) = (0.0, first);
                while draws > before {
                    before = draws;
                    // The errors are skewed, so a sample with a low mean also looks calm. The margin is one
                    // standard error of the variance of an exponential distribution, and fades with the draws.
                    let variance = squares / (draws - 1.0) * (1.0 + (8.0 / draws).sqrt());
                    (draws, mean, squares) = draw_up_to((variance * (t / d).powi(2)).ceil())?;
                }
                (first, draws, mean, squares)
            }
        };
        let mut reached_half_width = d;
        if capped {
            let standard_error = (squares / (draws - 1.0) / draws).sqrt();
            reached_half_width = d.max(student_quantile(level, draws)? * standard_error);
        }
        Ok(Interval {
            reached_half_width,
            mean,
            half_width: d,
            first_stage: first_stage as usize,
            draws: draws as usize,
            capped,
        })
    }
}
