//! What a reader must know of the weather.

use std::collections::BTreeMap;

use vipv_log::units::durations::MINUTE_S;

use super::series::Series;

/// By judgement. The hour that comes twice as summer time ends stays far below it.
const OFTEN_AVERAGED: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq)]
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

    pub(super) fn of_averaged_times(series: &Series) -> Option<Self> {
        let count = Some(series.averaged_times).filter(|count| *count > 0)?;
        // One station's seconds may have been cut to the minute.
        let is_of_several_sites = count as f64 > OFTEN_AVERAGED * series.rows.times.len() as f64
            && series.rows.median_step_s().is_some_and(|step_s| step_s > MINUTE_S);
        let text = format!(
            "{}: times that come again with other light are averaged: {count}; several sites need lat and lon columns, or a file each",
            series.name()
        );
        Some(Self {
            kind: if is_of_several_sites { WarningKind::Averaged } else { WarningKind::Reading },
            text,
        })
    }
}

impl std::fmt::Display for Warning {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.text)
    }
}

/// What many files share is said once, or it would bury the rest. Each text begins with its file's name.
pub(super) fn said_once(texts: Vec<String>) -> Vec<String> {
    const MOST_ALIKE: usize = 3;
    let finding = |text: &str| text.split_once(": ").map_or(text, |(_, finding)| finding).to_owned();
    let mut counts = BTreeMap::<String, usize>::new();
    texts.iter().for_each(|text| *counts.entry(finding(text)).or_default() += 1);
    let once = |text: String| match *counts.get(&finding(&text))? {
        ..=MOST_ALIKE => Some(text),
        count => counts
            .remove(&finding(&text))
            .map(|_| text.replacen(": ", &format!(" and {} more files: ", count - 1), 1)),
    };
    texts.into_iter().filter_map(once).collect()
}
