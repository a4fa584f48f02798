//! What is wrong, with which sensor and since when, and what to do about it.

use std::fmt;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use vipv_log::record::Surface;
use vipv_log::record::corrections::{Action, Bound, Correction};
use vipv_log::units::time::Utc;

use super::cause::Cause;
use super::fault::Fault;

/// Below this share of its light, a sensor is covered; and below the second, no factor mends its readings.
const COVERED_GAIN: f32 = 0.3;
const SCALABLE_GAIN: f32 = 0.55;

/// The worst first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Fault,
    Warning,
    /// No fault was found, and some could not have been.
    Unjudged,
    Ok,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    Dirty,
    Covered,
    TooBright,
    Misaligned,
    Swapped,
    Unexplained,
    Silent,
    NoFix,
    /// Any other word of the logger's flags.
    Flagged,
    NoLogs,
    TooDull,
    CalibrationDue,
    SensorChanged,
    /// The logger's own status.
    Status,
    /// Of the logs as a whole.
    #[default]
    Logs,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Finding {
    pub level: Level,
    pub what: String,
    pub advice: String,
    #[serde(default)]
    pub kind: Kind,
    #[serde(default)]
    pub vehicle: String,
    pub sensor: Option<String>,
    /// The one that it is swapped with.
    pub other_sensor: Option<String>,
    pub since: Option<NaiveDate>,
    /// `None` while it lasts.
    pub until: Option<NaiveDate>,
    /// The time of the rows that it was seen in, where it is a flag.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seconds: Option<f64>,
    /// Proposed.
    pub correction: Option<Correction>,
}

impl Kind {
    pub fn word(self) -> String {
        serde_json::to_value(self).ok().and_then(|word| word.as_str().map(String::from)).unwrap_or_default()
    }

    /// The sensor answers, and its light shows the fault.
    pub fn is_of_the_light(self) -> bool {
        use Kind::*;
        matches!(self, Dirty | Covered | TooBright | Misaligned | Swapped | Unexplained)
    }
}

/// With its dates, and without the advice.
impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.what)?;
        // A flag's sentence has its times.
        match self.since.filter(|_| self.seconds.is_none()).map(|since| (since, self.until)) {
            None => Ok(()),
            Some((since, None)) => write!(f, ", since {since}"),
            Some((since, Some(until))) if since == until => write!(f, ", on {since}"),
            Some((since, Some(until))) => write!(f, ", from {since} to {until}"),
        }
    }
}

impl Finding {
    /// A warning with no sensor and no date.
    pub fn new(kind: Kind, vehicle: &str, what: impl Into<String>, advice: impl Into<String>) -> Self {
        Self {
            level: Level::Warning,
            what: what.into(),
            advice: advice.into(),
            kind,
            vehicle: vehicle.into(),
            sensor: None,
            other_sensor: None,
            since: None,
            until: None,
            seconds: None,
            correction: None,
        }
    }

    /// And not by a flag.
    pub fn is_shown_by_the_light(&self) -> bool {
        self.kind.is_of_the_light() && self.seconds.is_none()
    }

    pub fn in_full(&self) -> String {
        format!("{self}. {}", self.advice)
    }

    pub fn lasts_into(&self, date: NaiveDate) -> bool {
        self.until.is_none_or(|until| date <= until)
    }

    pub fn holds_on(&self, date: NaiveDate) -> bool {
        self.since.is_some_and(|since| since <= date) && self.lasts_into(date)
    }

    /// `last_day` is the vehicle's last with a log. Later days are not corrected unseen.
    pub(super) fn of_fault(vehicle: &str, fault: &Fault, last_day: i64) -> Self {
        let sensors = fault.cause.sensors();
        let (kind, what, advice) = in_words(fault.cause);
        let advice = if fault.until.is_some() {
            "That has ended, and the car needs nothing. Correct those days before the logs are used."
        } else {
            advice
        };
        let action = match fault.cause {
            Cause::Swapped(..) => Action::Swap,
            cause => match cause.gain().filter(|&gain| gain >= SCALABLE_GAIN) {
                Some(gain) => Action::Factor((100.0 / f64::from(gain)).round() / 100.0),
                None => Action::Exclude,
            },
        };
        // Leaving out a sound day costs little, and scaling or swapping one makes it wrong.
        let (from, to) = if action == Action::Exclude {
            (fault.earliest, fault.latest)
        } else {
            (fault.since, fault.until)
        };
        let [from, to] = [from, to.unwrap_or(last_day)].map(|day| Some(Bound::Day(Utc::date_of(day))));
        let (sensor, other_sensor) = match sensors[..] {
            [one] => (one.name(), None),
            [one, other] => (one.name(), Some(other.name().into())),
            _ => ("sides", None),
        };
        let vehicle_name = (!vehicle.is_empty()).then(|| vehicle.into());
        Self {
            sensor: Some(sensor.into()),
            other_sensor,
            since: Some(Utc::date_of(fault.since)),
            until: fault.until.map(Utc::date_of),
            correction: Some(Correction {
                vehicle: vehicle_name,
                from,
                to,
                sensors,
                action,
                reason: kind.word(),
            }),
            ..Self::new(kind, vehicle, what, advice)
        }
    }
}

fn direction_in_words(from_nose_deg: f32) -> &'static str {
    let names = ["front", "front right", "right", "back right", "back", "back left", "left", "front left"];
    names[(from_nose_deg / 45.0).round() as usize % names.len()]
}

fn in_words(cause: Cause) -> (Kind, String, &'static str) {
    let reads = |sensor: Surface, gain: f32| {
        format!("The {} sensor reads {:.0} % of what is expected", sensor.name(), 100.0 * gain)
    };
    let turned = |degrees: f32| {
        format!(
            "about {:.0} degrees {}, seen from above",
            degrees.abs(),
            if degrees > 0.0 { "clockwise" } else { "anticlockwise" }
        )
    };
    let straighten = "Turn it to face straight out from its side, and tighten its bracket.";
    match cause {
        Cause::Gain(sensor, gain) if gain < COVERED_GAIN => {
            (Kind::Covered, reads(sensor, gain), "See that no snow, tape or load covers it; else replace it.")
        }
        Cause::Gain(Surface::Roof, gain) if gain < 1.0 => (
            Kind::Dirty,
            reads(Surface::Roof, gain),
            "Clean it. If it is clean, snow on the ground may have lifted the sides.",
        ),
        Cause::Gain(sensor, gain) if gain < 1.0 => (
            Kind::Dirty,
            reads(sensor, gain),
            "Clean it, and see that it is not tilted down; else it has drifted.",
        ),
        Cause::Gain(sensor, gain) => (
            Kind::TooBright,
            reads(sensor, gain),
            "Check its tilt, and its calibration factor if it is a new one.",
        ),
        Cause::GainOfSides(gain) => (
            Kind::Dirty,
            format!("All three side sensors read {:.0} % of what is expected", 100.0 * gain),
            "Clean them. If they are clean, check the roof's calibration factor.",
        ),
        Cause::Turned(side, degrees) => (
            Kind::Misaligned,
            format!("The {} sensor is turned by {}", side.name(), turned(degrees)),
            straighten,
        ),
        Cause::Drooped(side, degrees) => (
            Kind::Misaligned,
            format!(
                "The {} sensor is tilted {} by about {:.0} degrees",
                side.name(),
                if degrees > 0.0 { "down" } else { "up" },
                degrees.abs()
            ),
            "Straighten it, and tighten its bracket. If it is upright, clean it.",
        ),
        Cause::RoofTilted { by_deg, towards_deg } => (
            Kind::Misaligned,
            format!(
                "The roof sensor is tilted by about {by_deg:.0} degrees to the {}",
                direction_in_words(towards_deg)
            ),
            "Level it, and tighten its bracket.",
        ),
        Cause::HeadingOff(degrees) => (
            Kind::Misaligned,
            format!("All three side sensors seem turned by {}", turned(degrees)),
            "See that the rack stands the right way round. If so, the heading is wrong.",
        ),
        Cause::Swapped(one, other) => (
            Kind::Swapped,
            format!("The {} and {} sensors are in each other's place", one.name(), other.name()),
            "Swap them, or else their addresses and calibration factors.",
        ),
        Cause::Erratic(sensor) => (
            Kind::Unexplained,
            format!("The error of the {} sensor has grown, for no cause that is known", sensor.name()),
            "See whether it is loose, wet inside or partly covered; else replace it.",
        ),
    }
}
