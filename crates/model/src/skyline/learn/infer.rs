//! What the sky was at each row, and whether the beam arrived, from the whole day's rows together.

use rayon::prelude::*;

use super::Sample;
use crate::skyline::sky::{Belief, Finding, Readings, clear_sky, combined, drifted, usual_belief};
use crate::skyline::{Scatter, Skyline};

/// The share of the sky that the roof is taken to see before anything is learnt.
pub const FIRST_SKY_SHARE: f32 = 0.5;
/// Shade lasts for hours. Were it thought rare at first, each of its rows would speak for cloud.
const FIRST_SUNLIT: f32 = 0.25;

fn is_indoors(sample: &Sample) -> bool {
    let open_wm2 = sample
        .given
        .known()
        .map_or(0.3 * clear_sky(sample.site.incidences()[0])[2], |given| given.global_wm2);
    open_wm2 > 80.0 && !sample.light_wm2.iter().any(|wm2| *wm2 > 1.0 + 0.005 * open_wm2)
}

fn readings(sample: &Sample, skyline: Option<&Skyline>, doubt: f32) -> Readings {
    let (site, incidences) = (&sample.site, sample.site.incidences());
    let (scatter, sunlit) = match skyline.map(|skyline| skyline.view(site)) {
        Some(view) => (view.scatter(site), view.sunlit()[0]),
        None => {
            let side = Scatter { of_sky: 0.38 * FIRST_SKY_SHARE, of_beam: 0.015 * (0.5 + incidences[0]) };
            ([Scatter { of_sky: FIRST_SKY_SHARE, of_beam: 0.015 }, side, side, side], FIRST_SUNLIT)
        }
    };
    // No sky is dark enough to explain a garage, so its rows must not be taken to say what the sky was.
    let scatter = if is_indoors(sample) { [Scatter { of_sky: 0.003, of_beam: 0.0 }; 4] } else { scatter };
    Readings { light_wm2: sample.light_wm2, given: sample.given, incidences, scatter, doubt, sunlit }
}

fn of_day(samples: &[Sample], skyline: Option<&Skyline>, doubt: f32) -> Vec<Finding> {
    let rows: Vec<_> = samples.iter().map(|sample| readings(sample, skyline, doubt).explain()).collect();
    let says: Vec<Belief> =
        rows.iter().zip(samples).map(|(row, sample)| row.evidence(sample.seconds)).collect();
    let pass = |order: &mut dyn Iterator<Item = usize>| {
        let (mut beliefs, mut belief, mut last) = (vec![Belief::default(); rows.len()], usual_belief(), None);
        for at in order {
            let time = samples[at].time;
            let seconds = last.replace(time).map_or(0.0, |last| time.seconds_since(last).abs());
            beliefs[at] = drifted(belief, seconds as f32);
            belief = combined(beliefs[at], says[at]);
        }
        beliefs
    };
    let (before, after) = (pass(&mut (0..rows.len())), pass(&mut (0..rows.len()).rev()));
    // Both passes hold the usual shares, which must count once.
    let unusual = usual_belief().map(f32::recip);
    rows.iter()
        .enumerate()
        .map(|(at, row)| row.conclude(combined(combined(before[at], after[at]), unusual)))
        .collect()
}

/// `doubt` is the relative error of the scattered light that the skyline gives.
pub fn infer(samples: &[Sample], skyline: Option<&Skyline>, doubt: f32, findings: &mut [Finding]) {
    let (mut days, mut rest) = (Vec::new(), findings);
    // The cut keeps a day of unbroken driving within a few megabytes.
    for day in
        samples.chunk_by(|a, b| a.day == b.day && a.vehicle == b.vehicle).flat_map(|day| day.chunks(5000))
    {
        let (findings, later) = rest.split_at_mut(day.len());
        days.push((day, findings));
        rest = later;
    }
    days.into_par_iter().for_each(|(day, findings)| findings.copy_from_slice(&of_day(day, skyline, doubt)));
}
