//! Commissioning with no terminal: the light asks for one sensor at a time, and the button says that it is connected.

use std::collections::BTreeMap;
use std::io;
use std::sync::Mutex;
use std::time::Duration;

use anyhow::Result;
use tokio::time::Instant;
use vipv_log::record::Surface;

use super::addresses::Bus;
use super::wind;
use crate::board::panel::Signal;
use crate::config::{self, Config};
use crate::driver::port::Line;
use crate::driver::wait;
use crate::locked::Locked;
use crate::protocol::si_sensor::FACTORY_ADDRESS;

/// No light is logged meanwhile, so a guide that nobody follows must end.
const PATIENCE: Duration = Duration::from_secs(1800);
const FAILURE_SHOWN_FOR: Duration = Duration::from_secs(6);
const LOOK_EVERY: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Step {
    Connect(Surface),
    ConnectAll,
    Working,
    Failed,
}

#[derive(Default)]
struct State {
    /// `None` unless addresses are being given.
    step: Option<Step>,
    wants_wind: bool,
    is_pressed: bool,
    deadline: Option<Instant>,
    was_cut_short: bool,
    /// By sensor: what was done, or why not.
    results: BTreeMap<&'static str, Result<String, String>>,
}

impl State {
    fn is_active(&self) -> bool {
        self.step.is_some() || self.wants_wind
    }

    fn give_up(&mut self) {
        self.was_cut_short |= self.step.take().is_some();
        if std::mem::take(&mut self.wants_wind) {
            self.results.insert("wind", Err("not found".into()));
        }
    }
}

#[derive(Default)]
pub struct Guide(Mutex<State>);

impl Guide {
    fn with<T>(&self, act: impl FnOnce(&mut State) -> T) -> T {
        let state = &mut *self.0.locked();
        if state.deadline.is_some_and(|deadline| Instant::now() > deadline) {
            state.give_up();
        }
        act(state)
    }

    /// The drivers take it up when they next open their ports.
    pub fn begin(&self, config: &Config) {
        let first = config.irradiance.as_ref().and_then(|bus| bus.sensors_factory_last().first().copied());
        *self.0.locked() = State {
            step: first.map(|(surface, _)| Step::Connect(surface)),
            wants_wind: config.wind.is_some(),
            deadline: Some(Instant::now() + PATIENCE),
            ..State::default()
        };
    }

    pub fn is_active(&self) -> bool {
        self.with(|state| state.is_active())
    }

    pub fn is_addressing(&self) -> bool {
        self.with(|state| state.step.is_some())
    }

    pub fn wants_wind(&self) -> bool {
        self.with(|state| state.wants_wind)
    }

    /// Returns whether the button is the guide's just now.
    pub fn press(&self) -> bool {
        self.with(|state| {
            state.is_pressed = matches!(state.step, Some(Step::Connect(_)));
            state.deadline = state.deadline.map(|_| Instant::now() + PATIENCE);
            state.step.is_some()
        })
    }

    pub fn give_up(&self) {
        self.with(State::give_up);
    }

    pub fn signal(&self) -> Option<Signal> {
        self.with(|state| state.step).map(|step| match step {
            Step::Connect(surface) => Signal::Connect(surface as u8 + 1),
            Step::ConnectAll => Signal::Connect(5),
            Step::Working => Signal::Dark,
            Step::Failed => Signal::SensorFault,
        })
    }

    /// What to do next and what has been done, and whether that needs attention.
    pub fn in_words(&self) -> Option<(String, bool)> {
        self.with(|state| {
            state.deadline?;
            let next = match state.step {
                Some(Step::Connect(surface)) => format!(
                    "Connect the {} sensor and no other that is still to be done, then press the button.",
                    surface.name().to_uppercase()
                ),
                Some(Step::ConnectAll) => "Connect all the sensors.".into(),
                Some(Step::Working | Step::Failed) => "Wait for the light.".into(),
                None if state.was_cut_short => {
                    "Ended unfinished. To go on, raise the revision in vipv.toml.".into()
                }
                None if state.wants_wind => "Looking for the wind sensor.".into(),
                None => "Finished.".into(),
            };
            let results = state.results.iter().map(|(name, result)| {
                let (Ok(text) | Err(text)) = result;
                format!(" {name}: {}.", text.trim_end_matches('.'))
            });
            let has_failed = state.was_cut_short || state.results.values().any(Result::is_err);
            Some((next + &results.collect::<String>(), state.is_active() || has_failed))
        })
    }

    fn show(&self, step: Step) {
        self.with(|state| state.step = state.step.map(|_| step));
    }

    fn tell(&self, name: &'static str, result: Result<String>) -> io::Result<()> {
        // A port that fails is the reconnect loop's business, and the step is tried again.
        let result = match result.map_err(anyhow::Error::downcast::<io::Error>) {
            Err(Ok(port_failure)) => return Err(port_failure),
            Err(Err(error)) => Err(format!("{error:#}")),
            Ok(text) => Ok(text),
        };
        self.with(|state| state.results.insert(name, result));
        Ok(())
    }

    fn is_done(&self, surface: Surface) -> bool {
        self.with(|state| state.results.get(surface.name()).is_some_and(Result::is_ok))
    }

    /// Returns once every sensor answers at its address, or the guide is given up.
    pub async fn give_addresses(&self, line: &mut Line, settings: &config::Irradiance) -> io::Result<()> {
        let mut bus = Bus::new(line, settings);
        let sensors = bus.sensors.clone();
        while self.is_addressing() {
            let mut all_answer = true;
            for &(surface, address) in &sensors {
                let answers = bus.answers(address).await.map_err(io::Error::other)?;
                all_answer &= answers;
                // Any new sensor answers at the factory's address, so that one counts only with all the others.
                if answers && (address != FACTORY_ADDRESS || all_answer) {
                    self.tell(surface.name(), Ok(format!("has address {address}")))?;
                }
            }
            if all_answer {
                self.with(|state| state.step = None);
                break;
            }
            let (done, to_do): (Vec<_>, Vec<_>) =
                sensors.iter().copied().partition(|(surface, _)| self.is_done(*surface));
            self.show(to_do.first().map_or(Step::ConnectAll, |(surface, _)| Step::Connect(*surface)));
            if let (true, Some(&(surface, address))) =
                (self.with(|state| std::mem::take(&mut state.is_pressed)), to_do.first())
            {
                self.show(Step::Working);
                let done: Vec<u8> = done.into_iter().map(|(_, address)| address).collect();
                let given = bus.give(address, &done).await;
                self.tell(surface.name(), given.map(|()| format!("has address {address}")))?;
                if !self.is_done(surface) {
                    self.show(Step::Failed);
                    wait::sleep(FAILURE_SHOWN_FOR).await;
                }
            }
            wait::sleep(LOOK_EVERY).await;
        }
        Ok(())
    }

    pub async fn set_up_wind(&self, line: &mut Line, settings: &config::Wind) -> io::Result<()> {
        if self.wants_wind() {
            self.tell("wind", wind::set_up(line, settings, || Ok(false)).await)?;
            self.with(|state| state.wants_wind = false);
        }
        Ok(())
    }
}
