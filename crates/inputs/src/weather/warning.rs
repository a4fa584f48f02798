//! What a reader must know of the weather.

use std::collections::{BTreeMap, BTreeSet};

use vipv_log::units::durations::MINUTE_S;

use super::rows::{Disagreement, Rows};
use super::series::Series;

/// By judgement. The hour that comes twice as summer time ends stays far below it.
const OFTEN_AVERAGED: f64 = 0.05;
/// As a share of the light, by judgement. Light that differs by no more is averaged without harm, whatever the cause.
const SENSOR_NOISE: f64 = 0.02;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum WarningKind {
    /// Something was left out, bridged or assumed.
    Reading,
    ClockMended,
    ClockDoubtful,
    /// Zeros, or next to nothing, where there must be light.
    Darkness {
        is_frequent: bool,
    },
    /// Many times have several values, as when sites were joined without their places.
    Averaged,
    /// More light than the horizontal gets.
    Tilted,
    /// The light is of another hour, unit or place.
    Contradiction,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Warning {
    pub kind: WarningKind,
    /// It begins with the file's name.
    pub text: String,
}

impl Warning {
    pub(super) fn of_reading(text: String) -> Self {
        Self { kind: WarningKind::Reading, text }
    }

    /// The rows are the merged ones.
    pub(super) fn of_averaged_times(file: &str, disagreement: Disagreement, rows: &Rows) -> Self {
        let count = disagreement.times;
        // One sky differs less within a minute than from one minute to the next, unless it is steady.
        let of_one_sky_wm2 = rows.summed_change_wm2().max(SENSOR_NOISE * disagreement.summed_light_wm2);
        let may_be_cut_seconds = disagreement.summed_wm2 < of_one_sky_wm2
            && rows.median_step_s().is_none_or(|step_s| step_s <= MINUTE_S);
        let is_of_several_sites =
            count as f64 > OFTEN_AVERAGED * rows.times.len() as f64 && !may_be_cut_seconds;
        Self {
            kind: if is_of_several_sites { WarningKind::Averaged } else { WarningKind::Reading },
            text: format!(
                "{file}: times that come again with other light are averaged: {count}; several sites need lat and lon columns"
            ),
        }
    }

    /// What it says, of whichever file.
    fn finding(&self) -> (WarningKind, String) {
        (self.kind, self.text.split_once(": ").map_or(self.text.as_str(), |(_, finding)| finding).to_owned())
    }
}

impl std::fmt::Display for Warning {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.text)
    }
}

/// A line for each set of one site's series that overlap as equals.
pub(super) fn of_overlaps<'a>(series: impl Iterator<Item = &'a Series>) -> Vec<String> {
    let mut sets = Vec::<Vec<&Series>>::new();
    for one in series {
        match sets.iter_mut().find(|set| set.iter().any(|earlier| earlier.overlaps_as_equal(one))) {
            Some(set) => set.push(one),
            None => sets.push(vec![one]),
        }
    }
    let in_words = |set: &Vec<&Series>| {
        let [first, second, more @ ..] = &set[..] else { return None };
        let more = if more.is_empty() { String::new() } else { format!(" and {} more", more.len()) };
        let advice = if first.site.is_none() { "; several sites need lat and lon columns" } else { "" };
        Some(format!(
            "{}: where this and {}{more} overlap, only the first named is used{advice}",
            first.name(),
            second.name()
        ))
    };
    sets.iter().filter_map(in_words).collect()
}

/// What many files share is said once, or it would bury the rest. So is what the sites of one file share.
pub(super) fn said_once(mut warnings: Vec<Warning>) -> Vec<Warning> {
    const MOST_ALIKE: usize = 3;
    let mut said = BTreeSet::new();
    warnings.retain(|warning| said.insert((warning.kind, warning.text.clone())));
    let mut counts = BTreeMap::<_, usize>::new();
    warnings.iter().for_each(|warning| *counts.entry(warning.finding()).or_default() += 1);
    let once = |mut warning: Warning| {
        let count = *counts.get(&warning.finding())?;
        if count > MOST_ALIKE {
            counts.remove(&warning.finding());
            warning.text = warning.text.replacen(": ", &format!(" and {} more files: ", count - 1), 1);
        }
        Some(warning)
    };
    warnings.into_iter().filter_map(once).collect()
}
