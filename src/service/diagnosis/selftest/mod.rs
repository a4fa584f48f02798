//! The self-test. It watches the service at work, and then times the disks and a training.

mod board;
mod bus;
mod finding;
mod observation;
mod sensors;
#[cfg(test)]
mod tests;

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use self::finding::Finding;
pub use self::finding::{SelfTest, Verdict};
use self::observation::Observation;
use super::Diagnosis;
use super::capture::{Capture, SELF_TEST};
use crate::board::panel::Inputs;
use crate::driver::{Post, wait};
use crate::locked::Locked;
use crate::service::firmware::FIRMWARE;
use crate::service::jobs;
use crate::service::scratch::Scratch;
use crate::storage::folder::Volume;

pub const PAGE: &str = "selftest.html";
const LONGEST_TRAINING: Duration = Duration::from_secs(600);
/// For the simulated logs.
const TRAINING_BYTES: u64 = 8 << 20;

pub struct SelfTester {
    pub diagnosis: Arc<Diagnosis>,
    pub post: Post,
    pub pin_inputs: Arc<Mutex<Option<Inputs>>>,
    pub card: Arc<dyn Volume>,
    pub stick: Arc<dyn Volume>,
    pub scratch: Arc<Scratch>,
    /// Held while a test runs.
    pub turn: Mutex<()>,
    pub has_ended: Box<dyn Fn() -> bool + Send + Sync>,
}

impl SelfTester {
    /// A result without the training is kept first, since the power may go before that has ended.
    pub fn run(&self) -> Result<SelfTest> {
        let (_turn, source) = (self.turn.locked(), &self.diagnosis.status);
        let observation =
            wait::side_by_side([Observation::make(source, &self.post, &*self.has_ended)])?.remove(0);
        let observation = observation.context("the service has stopped, or has taken new settings")?;
        let (run, time_utc) = (&source.run, observation.row.time);
        let mut findings = sensors::findings(&observation, &run.config);
        findings.extend(self.light_over_days());
        let inputs = *self.pin_inputs.locked();
        findings.extend([
            board::pins(source, inputs),
            board::supply(source),
            board::alarm(source),
            board::card(source, &*self.card),
            board::stick(&*self.stick),
            board::ticks(source, &observation),
        ]);
        let (vehicle, logger) = (run.config.vehicle.clone(), run.counters.logger.clone());
        let with_training = |training: Finding| SelfTest {
            vehicle: vehicle.clone(),
            logger: logger.clone(),
            firmware: FIRMWARE.clone(),
            time_utc,
            findings: findings.iter().cloned().chain([training]).collect(),
        };
        let mut unfinished = Finding::of("training");
        unfinished.judge(
            Verdict::Remark,
            "It had not ended when this was written. Leave the logger on for some minutes more.",
        );
        let captures = observation
            .excerpts
            .into_iter()
            .map(|(device, excerpt)| Capture::new(run, device, SELF_TEST, time_utc, excerpt));
        self.diagnosis.keep(captures.collect(), Some(with_training(unfinished.clone())));

        let training = self.training();
        if (self.has_ended)() {
            return Ok(with_training(unfinished));
        }
        let test = with_training(training);
        log::info!("self-test: {}", test.headline());
        self.diagnosis.keep(Vec::new(), Some(test.clone()));
        Ok(test)
    }

    /// Dirt and exchanged sides show only over many places, so this goes by what the logger has seen before.
    fn light_over_days(&self) -> Option<Finding> {
        let health = self.diagnosis.status.health.locked();
        let told = health.warnings().map(|found| found.in_full()).reduce(|one, other| one + " " + &other)?;
        let mut finding = Finding::of("recent light");
        finding.judge(Verdict::Remark, &told);
        Some(finding)
    }

    fn training(&self) -> Finding {
        let (mut finding, deadline) = (Finding::of("training"), Instant::now() + LONGEST_TRAINING);
        let give_up = || (self.has_ended)() || Instant::now() > deadline;
        let timed = self
            .scratch
            .folder_for(TRAINING_BYTES)
            .and_then(|folder| jobs::time_training_in_background(folder.path(), &give_up));
        match timed {
            Ok((rows, seconds)) => finding.measure(format!("{seconds:.1} s for {rows} simulated rows, on one core at idle priority")),
            Err(_) if Instant::now() > deadline => finding.judge(
                Verdict::Remark,
                "It did not end within ten minutes, so the logger's own model will be slow to come. Train at a desk.",
            ),
            Err(error) => {
                finding.measure(format!("{error:#}"));
                finding.judge(Verdict::Fail, "Logging goes on, but the logger learns nothing. Train at a desk, and send the bundle home.");
            }
        }
        finding
    }
}
