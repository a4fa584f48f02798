//! A route from a planner, a phone, a sat-nav or a log, as one step per second of driving.
//! `read` finds a file's tracks, `pieces` and `choice` make one of them, `stages` cuts out jumps, and `pace` judges the times.

mod choice;
mod pace;
mod pieces;
mod read;
mod stages;
mod steps;

#[cfg(test)]
mod format_tests;
#[cfg(test)]
mod tests;

use std::fmt;
use std::path::Path;

use anyhow::{Result, anyhow, ensure};
use serde::Serialize;
use vipv_log::spells::LEAST_STOP_S;
use vipv_log::text::wording::span;
use vipv_log::units::angle::Bearing;
use vipv_log::units::position::{Position, STANDING_MPS};
use vipv_log::units::time::Utc;

use self::read::{Contents, Kind, Point};
pub use self::steps::Step;

const LONGEST_S: f64 = 7.0 * 86_400.0;
/// More standing than this is worth a note.
const NOTED_STANDING_S: f64 = 1800.0;

/// How to read a file.
#[derive(Clone, Copy)]
pub struct Options<'a> {
    /// Where the file's times are absent or dropped.
    pub speed_mps: f64,
    pub ignores_times: bool,
    /// A track's number or name.
    pub track: Option<&'a str>,
}

impl Options<'_> {
    pub fn at(speed_mps: f64) -> Self {
        Self { speed_mps, ignores_times: false, track: None }
    }
}

/// What a file was taken for.
#[derive(Clone, Debug, Serialize)]
pub struct Summary {
    pub name: Option<String>,
    pub format: &'static str,
    /// Swapped coordinates show here.
    pub from: Position,
    pub length_km: f64,
    pub duration_s: f64,
    pub mean_speed_kmh: f64,
    pub uses_file_times: bool,
    /// All that was skipped, dropped or left out.
    pub notes: Vec<String>,
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { format, from: Position { lat_deg, lon_deg }, length_km, mean_speed_kmh, .. } = self;
        let name = self.name.as_ref().map_or("without a name".into(), |name| format!("\"{name}\""));
        let (duration, pace) =
            (span(self.duration_s), if self.uses_file_times { "by its own times" } else { "as assumed" });
        write!(
            f,
            "Route {name} ({format}): {length_km:.1} km in {duration}, a mean of {mean_speed_kmh:.0} km/h {pace}, from {lat_deg:.2},{lon_deg:.2}"
        )
    }
}

#[derive(Debug, Default)]
pub struct Route {
    pub steps: Vec<Step>,
    /// The time of the first point, if the file has times with a real date.
    pub start: Option<Utc>,
    /// `None` for a parked car.
    pub summary: Option<Summary>,
}

impl Route {
    pub fn read(path: &Path, options: Options) -> Result<Self> {
        Self::of(read::file(path, options.ignores_times)?, options)
    }

    /// Any format but a log.
    pub fn from_bytes(bytes: &[u8], options: Options) -> Result<Self> {
        let contents = read::document(std::io::Cursor::new(bytes), options.ignores_times)?;
        Self::of(contents.ok_or_else(|| anyhow!("neither XML nor JSON"))?, options)
    }

    pub fn from_text(text: &str, speed_mps: f64) -> Result<Self> {
        Self::from_bytes(text.as_bytes(), Options::at(speed_mps))
    }

    fn of(Contents { format, tracks, mut notes }: Contents, options: Options) -> Result<Self> {
        // What was skipped may be why nothing is left.
        let track = choice::choose(tracks, options.track, &mut notes)
            .map_err(|error| anyhow!([&[error.to_string()], &notes[..]].concat().join("; ")))?;
        notes.extend(
            (track.kind == Kind::Outline).then(|| "a polygon's outline is driven as a circuit".into()),
        );
        let stages = stages::of(track.segments, &mut notes);
        let (mut route, uses_file_times) = Self::driven(stages, options.speed_mps, &mut notes)?;
        let standing_s: f64 = route
            .steps
            .iter()
            .zip(route.stops())
            .filter(|(_, stop)| *stop)
            .map(|(step, _)| step.seconds)
            .sum();
        if standing_s > NOTED_STANDING_S {
            notes.push(format!("the car stands for {}, which counts as parking", span(standing_s)));
        }
        let (length_km, duration_s) = (route.metres() / 1000.0, route.seconds());
        let mean_speed_kmh = 3600.0 * length_km / duration_s;
        route.summary = Some(Summary {
            name: track.name,
            format,
            from: route.steps.first().map(|step| step.position).unwrap_or_default(),
            length_km,
            duration_s,
            mean_speed_kmh,
            uses_file_times,
            notes,
        });
        Ok(route)
    }

    /// The stages one after another, and whether the file's times set any pace.
    /// The clock goes on through a pause, but no step falls in it.
    fn driven(stages: Vec<Vec<Point>>, speed_mps: f64, notes: &mut Vec<String>) -> Result<(Self, bool)> {
        let (mut route, mut is_timed, mut dropped, mut mended) = (Self::default(), false, None, 0);
        let (mut clock_s, mut paused_s, mut jumps_m) = (0.0, 0.0, Vec::new());
        let mut reached: Option<(Position, Option<Utc>)> = None;
        for points in stages {
            let pace = pace::of(&points, speed_mps);
            let stage_s = pace.offsets_s[points.len() - 1];
            ensure!(
                clock_s - paused_s + stage_s <= LONGEST_S,
                "the route takes more than the limit of 7 days"
            );
            let Some(steps) = steps::of(&points, &pace.offsets_s) else { continue };
            if let Some((position, time)) = reached {
                jumps_m.extend(Some(position.metres_to(points[0].position)).filter(|m| *m > stages::NEAR_M));
                let pause_s = pace.start.zip(time).map(|(start, end)| start.seconds_since(end));
                let pause_s =
                    pause_s.filter(|s| pace.is_timed && (0.0..=LONGEST_S).contains(s)).unwrap_or(0.0);
                (clock_s, paused_s) = (clock_s + pause_s, paused_s + pause_s);
            } else {
                route.start = pace.start.filter(|start| pace::is_a_date(*start));
            }
            route.steps.extend(
                steps.iter().map(|step| Step { since_start_s: clock_s + step.since_start_s, ..*step }),
            );
            let end = pace.start.filter(|_| pace.is_timed).map(|start| start.plus_seconds(stage_s));
            reached = Some((points[points.len() - 1].position, end));
            (clock_s, is_timed, mended) =
                (clock_s + stage_s, is_timed || pace.is_timed, mended + pace.mended);
            dropped = dropped.or(pace.dropped);
            notes.extend(pace.untimed_ends_m.map(|metres| {
                format!(
                    "{:.1} km at an end have no times, and are driven at {:.0} km/h",
                    metres / 1000.0,
                    3.6 * speed_mps
                )
            }));
        }
        ensure!(reached.is_some(), "the route never leaves its first point, so it has no heading");
        let (which, kmh) = (if is_timed { "times of a stage" } else { "file's times" }, 3.6 * speed_mps);
        notes.extend(
            dropped.map(|cause| format!("the {which} are dropped for a steady {kmh:.0} km/h: {cause}")),
        );
        if mended > 0 {
            notes.push(format!("single times dropped for running backwards or too fast: {mended}"));
        }
        match (jumps_m.len(), jumps_m.iter().sum::<f64>() / 1000.0) {
            (0, _) => {}
            (1, km) => notes.push(format!("a jump of {km:.1} km between two stages is not driven")),
            (count, km) => {
                notes.push(format!("{count} jumps between stages, {km:.1} km in all, are not driven"))
            }
        }
        if paused_s >= 1.0 {
            notes.push(format!("{} of pause between stages are not counted as parking", span(paused_s)));
        }
        Ok((route, is_timed))
    }

    /// All that was skipped, dropped or left out of the file.
    pub fn notes(&self, path: &Path) -> impl Iterator<Item = String> {
        let notes = self.summary.iter().flat_map(|summary| &summary.notes);
        notes.map(move |note| format!("route {}: {note}", path.display()))
    }

    /// Each stage begins as the one before it ends.
    pub fn without_pauses(mut self) -> Self {
        let (mut last_s, mut paused_s) = (0.0, 0.0);
        for step in &mut self.steps {
            let gap_s = step.since_start_s - std::mem::replace(&mut last_s, step.since_start_s);
            paused_s += if gap_s > 2.0 { gap_s } else { 0.0 };
            step.since_start_s -= paused_s;
        }
        self
    }

    pub fn parked(position: Position, heading: Bearing, seconds: f64) -> Self {
        let count = (seconds / 60.0).ceil().max(1.0);
        let each = seconds / count;
        let step = |index| Step {
            since_start_s: (index as f64 + 0.5) * each,
            seconds: each,
            position,
            heading,
            speed_mps: 0.0,
        };
        Self { steps: (0..count as usize).map(step).collect(), start: None, summary: None }
    }

    /// For each step, whether the car is parked.
    pub fn stops(&self) -> impl Iterator<Item = bool> {
        self.steps.chunk_by(|a, b| (a.speed_mps < STANDING_MPS) == (b.speed_mps < STANDING_MPS)).flat_map(
            |steps| {
                let seconds: f64 = steps.iter().map(|step| step.seconds).sum();
                let is_stop = steps[0].speed_mps < STANDING_MPS
                    && (seconds >= LEAST_STOP_S || steps.len() == self.steps.len());
                std::iter::repeat_n(is_stop, steps.len())
            },
        )
    }

    pub fn seconds(&self) -> f64 {
        self.steps.iter().map(|step| step.seconds).sum()
    }

    pub fn metres(&self) -> f64 {
        self.steps.iter().map(|step| step.seconds * step.speed_mps).sum()
    }
}
