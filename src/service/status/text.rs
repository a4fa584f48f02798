//! The status as plain text, with the verdict first.

use std::fmt::{self, Display, Formatter};

use vipv_log::text::wording::span;

use super::{Sensor, Status, Verdict};

impl Status {
    pub fn headline(&self) -> String {
        let first = self.problems.first().map_or("", String::as_str);
        match self.verdict {
            Verdict::Ok => "OK: everything is working.".into(),
            Verdict::Unjudged => format!("NOT JUDGED: Every sensor answers. {first}"),
            Verdict::Warning => format!("WARNING: {first}"),
            Verdict::Fault => format!("FAULT: {first}"),
        }
    }

    fn clock(&self) -> String {
        let source = match self.time_source.as_str() {
            "gps" => "from GPS",
            "holdover" => "kept since the last GPS fix",
            _ => "from the synchronised system clock",
        };
        self.time_utc.map_or("not known yet; rows get their time once the GPS has a fix".into(), |time| {
            format!("{}, {source}", time.plain())
        })
    }
}

impl Display for Sensor {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match (&self.fault, &self.reading) {
            (Some(fault), _) => {
                let since =
                    fault.since_utc.map_or(String::new(), |since| format!(", since {}", since.plain()));
                write!(f, "NO DATA ({}) for {}{since}", fault.reason, span(fault.for_s))?;
                [Some(&fault.advice), fault.detail.as_ref()]
                    .iter()
                    .flatten()
                    .try_for_each(|line| write!(f, "\n{:14}{line}", ""))
            }
            (None, None) => write!(f, "waiting for a reading"),
            (None, Some(reading)) => {
                write!(f, "working: {reading}")?;
                self.identity.iter().try_for_each(|identity| write!(f, " ({identity})"))?;
                if self.noise_bytes > 0 {
                    write!(f, "; {} stray bytes on its port", self.noise_bytes)
                } else {
                    Ok(())
                }
            }
        }
    }
}

impl Display for Status {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.headline())?;
        self.problems.iter().skip(1).try_for_each(|problem| writeln!(f, "Also: {problem}"))?;
        writeln!(f)?;
        let mut line = |name: &str, text: &dyn Display| writeln!(f, "{name:<13} {text}");
        line("vehicle", &format_args!("{} (logger {})", self.vehicle, self.logger))?;
        line("clock", &self.clock())?;
        self.sensors.iter().try_for_each(|sensor| line(&sensor.name, sensor))?;
        self.compass_calibration
            .iter()
            .try_for_each(|state| line("calibration", &format_args!("the compass is {state}")))?;
        let held = self.storage.spool_fault.as_ref().map(|_| format!(", {} in memory only", self.rows_held));
        line(
            "rows",
            &format_args!(
                "{} logged, {} lost{}; {} ticks missed in this run",
                self.rows_logged,
                self.rows_lost,
                held.unwrap_or_default(),
                self.ticks_missed
            ),
        )?;
        line("stick", &self.stick())?;
        let unlearnt = if self.model == "physics" {
            "nothing has been learnt yet"
        } else {
            "no side was measured for it, so the sides come from the physics"
        };
        let error = self
            .model_error_pct
            .map_or(unlearnt.into(), |error| format!("{error:.1} % cross-validated error"));
        line("model", &format_args!("{}: {error}", self.model))?;
        self.notes.iter().try_for_each(|(topic, text)| line(topic, text))?;
        line(
            "firmware",
            &format_args!(
                "{}; start number {}, running for {}",
                self.firmware,
                self.boot,
                span(self.uptime_s)
            ),
        )
    }
}
