//! `vipv decode bundle`

use std::fmt::Write;
use std::path::Path;

use anyhow::{Context, Result};
use serde::Serialize;
use vipv_log::record::flag::NoData;

use crate::cli::summarise;
use crate::service::diagnosis::bundle::Bundle;
use crate::service::diagnosis::capture::Capture;
use crate::service::diagnosis::replay::{Comparison, Replay, replay};

#[derive(Serialize)]
struct Replayed<'a> {
    #[serde(skip)]
    capture: &'a Capture,
    device: &'a str,
    cause: &'a str,
    differences: usize,
    unrecorded_requests: usize,
    readings: Vec<Comparison>,
}

impl<'a> Replayed<'a> {
    fn of(capture: &'a Capture) -> Result<Self> {
        let Capture { device, cause, .. } = capture;
        let Replay { readings, unrecorded_requests, .. } =
            replay(capture).with_context(|| format!("cannot replay the capture {cause:?} of {device:?}"))?;
        let differences = readings.iter().filter(|reading| reading.logged != reading.replayed).count();
        Ok(Self { capture, device, cause, differences, unrecorded_requests, readings })
    }

    /// Each sensor's first reading, and then where a fault begins or ends, or the replay differs.
    fn write_to(&self, text: &mut String) {
        let Self { capture, device, cause, differences, unrecorded_requests, readings } = self;
        let time =
            capture.time_utc.map_or(format!("{:.0} s after the start", capture.at_s), |time| time.plain());
        let _ = writeln!(text, "\n{device}, {cause}, at {time} in run {}", capture.run);
        for (index, Comparison { at_s, sensor, logged, replayed }) in readings.iter().enumerate() {
            let before = readings[..index].iter().rfind(|earlier| earlier.sensor == *sensor);
            if logged != replayed {
                let _ = writeln!(text, "{at_s:10.1} s  {sensor:8}{replayed}, but the logger had {logged}");
            } else if before.is_none_or(|before| NoData::parse(&before.replayed) != NoData::parse(replayed)) {
                let _ = writeln!(text, "{at_s:10.1} s  {sensor:8}{replayed}");
            }
        }
        let _ = writeln!(
            text,
            "{} of {} readings and faults are as the logger had them.",
            readings.len() - differences,
            readings.len()
        );
        if *differences > 0 && *unrecorded_requests > 0 {
            let _ = writeln!(
                text,
                "The driver made {unrecorded_requests} requests that the logger had not made then. They got the answers of other times, so the differences may be the replay's own."
            );
        }
    }
}

pub fn run(file: &Path, as_json: bool) -> Result<()> {
    let bundle = Bundle::read(file)?;
    let replayed = bundle.captures.iter().map(Replayed::of).collect::<Result<Vec<_>>>();
    summarise(&replayed.with_context(|| file.display().to_string())?, as_json, |replayed| {
        let mut text = format!("Logger {}, {}, kernel {}\n", bundle.logger, bundle.firmware, bundle.kernel);
        if replayed.is_empty() {
            text += "It holds no capture: no device has failed, and no self-test has been run.";
        }
        replayed.iter().for_each(|capture| capture.write_to(&mut text));
        text
    })
}
