//! Polling the irradiance sensors just ahead of each tick.
//!
//! Each sensor has a share of the time before the tick, learnt from its replies. One that is failing
//! is asked last, so that waiting for it costs the others nothing.

use std::io;
use std::time::Duration;

use vipv_log::record::Surface;
use vipv_log::record::flag::Subject;

use super::bus::{Answer, Master, frame_gap};
use super::commission::Guide;
use super::description::{Description, listed};
use super::dialogue::Dialogue;
use super::identification::{Identification, SpareTime};
use super::port::{Line, SILENCE, line_time};
use super::reconnect::{Session, keep_connected};
use super::{Device, NoData, Post, probe};
use crate::config::Irradiance;
use crate::locked::Locked;
use crate::protocol::modbus::{Reply, Request, words};
use crate::protocol::si_sensor::{self, REGISTER_COUNTS};

/// Below this period only one sensor a tick is asked for its temperature too.
const SHORT_READS_BELOW: Duration = Duration::from_millis(500);
const FIRST_GUESS_OF_DELAY: Duration = Duration::from_millis(15);
/// For whichever exchange a busy system holds up.
const SHARED_SLACK: Duration = Duration::from_millis(60);
/// No reply is expected to be later than this.
const LATEST_REPLY: Duration = Duration::from_secs(8);
/// Replies that collide often cancel to nothing, which would pass for a dead sensor.
const COLLISION_REMEMBERED: Duration = Duration::from_secs(300);
/// After so long a silence, another sensor may be on the plug.
const REPLUGGING: Duration = Duration::from_secs(2);
const ILLEGAL_ADDRESS_OR_VALUE: [u8; 2] = [2, 3];

pub const DESCRIPTION: Description = Description {
    subject: Subject::Irradiance,
    sensors: |config| {
        config
            .irradiance
            .iter()
            .flat_map(|bus| bus.sensors())
            .map(|(surface, _)| Subject::light(surface))
            .collect()
    },
    columns: &[],
    // Its temperatures. The light counts only for the tick that it was read for.
    lasts: Duration::from_secs(10),
    in_words: |sensor, row| {
        let surface = sensor.surface()?;
        listed(row, &[(surface.irradiance(), "W/m2", 1), (surface.temperature(), "C", 1)])
    },
    task: |config, ports, post| {
        let bus = config.irradiance.as_ref()?;
        Some(keep_connected(ports, &bus.port, bus.rts_direction, Poller::new(bus, post.clone()), post))
    },
};

fn exchange_time(settings: &Irradiance, registers: u8) -> Duration {
    line_time(13 + 2 * usize::from(registers), settings.baud) + frame_gap(settings.baud, settings.gap_ms)
}

/// What one round of the sensors takes at this period, if each replies after `delay`.
pub fn cycle_time(settings: &Irradiance, period: Duration, delay: Duration) -> Duration {
    let registers = |index| if period < SHORT_READS_BELOW && index > 0 { 1 } else { REGISTER_COUNTS[0] };
    (0..settings.sensors().len()).map(|index| exchange_time(settings, registers(index)) + delay).sum()
}

struct Sensor {
    surface: Surface,
    address: u8,
    /// As many as its firmware has.
    registers: u8,
    /// How long its replies lately took beyond the time on the line.
    delay: Duration,
    failing: bool,
    garbled_at: Option<Duration>,
    last_asked_for: Option<u64>,
    /// By register count, when a request last went unanswered.
    unanswered: [Option<Duration>; 10],
    answered_at: Duration,
    identification: Identification,
}

impl Sensor {
    /// Whether a reply of this length could be the late answer to an earlier request.
    fn is_ambiguous(&self, count: u8, now: Duration) -> bool {
        self.unanswered[usize::from(count)].is_some_and(|at| now - at < LATEST_REPLY)
    }

    /// Modbus replies carry no request number, so the count of registers stands in for one.
    /// A failing sensor is probed with one count only, which keeps the others for when it answers.
    fn count_to_ask(&self, with_temperature: bool, now: Duration) -> u8 {
        if self.failing {
            return 1;
        }
        let unwanted = |count: u8| if with_temperature { self.registers - count } else { count };
        (1..=self.registers)
            .min_by_key(|&count| (self.is_ambiguous(count, now), unwanted(count)))
            .unwrap_or(1)
    }

    /// The older forms of the temperature end at -25 C, so only the firmware's best will do.
    fn reaches_temperature(&self, count: u8) -> bool {
        count >= if self.registers >= 7 { self.registers - 1 } else { 2 }
    }
}

pub struct Poller {
    settings: Irradiance,
    sensors: Vec<Sensor>,
    master: Master,
    post: Post,
    cables_swapped: bool,
}

/// One exchange of a round.
struct Turn {
    sensor: usize,
    with_temperature: bool,
    expected: Duration,
}

impl Poller {
    pub fn new(settings: &Irradiance, post: Post) -> Self {
        let sensor = |(surface, address)| Sensor {
            surface,
            address,
            registers: REGISTER_COUNTS[0],
            delay: FIRST_GUESS_OF_DELAY,
            failing: false,
            garbled_at: None,
            last_asked_for: None,
            unanswered: [None; 10],
            answered_at: Duration::ZERO,
            identification: Identification::default(),
        };
        let (sensors, mut master) = (
            settings.sensors().into_iter().map(sensor).collect(),
            Master::new(settings.baud, settings.gap_ms),
        );
        master.dozes = true;
        Self { settings: settings.clone(), sensors, master, post, cables_swapped: false }
    }

    fn own_slack(&self) -> Duration {
        (self.post.pace.period / 40).min(Duration::from_millis(25))
    }

    fn round(&self, tick: u64) -> Vec<Turn> {
        let turn = |(index, sensor): (usize, &Sensor)| {
            let with_temperature = self.post.pace.period >= SHORT_READS_BELOW
                || tick % self.sensors.len() as u64 == index as u64;
            let on_the_line =
                exchange_time(&self.settings, if with_temperature { sensor.registers } else { 1 });
            Turn { sensor: index, with_temperature, expected: on_the_line + sensor.delay }
        };
        let mut round: Vec<Turn> = self.sensors.iter().enumerate().map(turn).collect();
        // Where the time is too short for all, they take turns.
        round.sort_by_key(|turn| {
            (self.sensors[turn.sensor].failing, self.sensors[turn.sensor].last_asked_for)
        });
        round
    }

    fn time_for<'a>(&self, turns: impl Iterator<Item = &'a Turn>) -> Duration {
        turns.map(|turn| turn.expected + self.own_slack()).sum()
    }

    fn start_of_round(&self, tick: u64) -> Duration {
        let lead = self.time_for(self.round(tick).iter()) + SHARED_SLACK;
        let pace = &self.post.pace;
        // The sampler must have taken the last tick's values before they are replaced.
        pace.time_of(tick).saturating_sub(lead.min(pace.period.mul_f64(0.97)))
    }

    /// Returns whether any sensor answered.
    async fn poll(&mut self, line: &mut Line, tick: u64) -> io::Result<bool> {
        let (pace, round, mut heard) = (self.post.pace, self.round(tick), false);
        let (due, next_round) = (pace.time_of(tick), self.start_of_round(tick + 1));
        let timeout = Duration::from_millis(self.settings.timeout_ms.into());
        for (index, turn) in round.iter().enumerate() {
            let for_the_rest =
                self.time_for(round[index + 1..].iter().filter(|later| !self.sensors[later.sensor].failing));
            let failing = self.sensors[turn.sensor].failing;
            // A failing sensor may answer after the tick: that is how a slow one's delay is learnt.
            let last_chance =
                if failing || for_the_rest.is_zero() { next_round } else { due.saturating_sub(for_the_rest) };
            let now = pace.now();
            if now + turn.expected > if failing { next_round } else { due } && index > 0 {
                continue;
            }
            let deadline =
                last_chance.min(now + turn.expected + timeout).max(now + turn.expected + self.own_slack());
            heard |= self.exchange(line, turn, tick, deadline).await?;
        }
        self.identify(line, next_round).await?;
        self.post.readings.locked().noise[Device::Irradiance as usize] +=
            std::mem::take(&mut self.master.noise);
        Ok(heard)
    }

    async fn exchange(
        &mut self,
        line: &mut Line,
        turn: &Turn,
        tick: u64,
        deadline: Duration,
    ) -> io::Result<bool> {
        let (pace, sensor) = (self.post.pace, &mut self.sensors[turn.sensor]);
        let began = pace.now();
        let count = sensor.count_to_ask(turn.with_temperature, began);
        let request = Request::read_input_registers(sensor.address, count);
        let answer = self.master.ask(line, &request, pace.instant(deadline)).await?;
        let (now, index) = (pace.now(), sensor.surface as usize);
        sensor.last_asked_for = Some(tick);
        sensor.failing = !matches!(answer, Answer::Reply(_));
        if !sensor.failing
            && now - std::mem::replace(&mut sensor.answered_at, now) >= REPLUGGING + pace.period * 3 / 2
        {
            sensor.identification = Identification::default();
        }
        let recently = sensor.garbled_at.filter(|at| sensor.failing && now - *at < COLLISION_REMEMBERED);
        sensor.garbled_at = if matches!(answer, Answer::Garbage(_)) { Some(now) } else { recently };
        let mut readings = self.post.readings.locked();
        match answer {
            Answer::Reply(Reply::Data(data)) => {
                let Some(measured) = si_sensor::measurement(&words(&data)) else { return Ok(true) };
                let wm2 = measured.irradiance_wm2 * self.settings.calibration.factor(sensor.surface);
                if sensor.is_ambiguous(count, began) {
                    readings.light[index].reason = NoData::Recovering;
                } else {
                    readings.light[index].put((wm2, tick), now);
                }
                if let Some(celsius) = measured.cell_temp_c.filter(|_| sensor.reaches_temperature(count)) {
                    readings.cell_temp_c[index].put(celsius, now);
                }
                // Halfway up and slowly down, so that one hold-up does not crowd the next round.
                let delay = (now - began).saturating_sub(exchange_time(&self.settings, count));
                sensor.delay = if delay > sensor.delay {
                    (sensor.delay + delay) / 2
                } else {
                    (sensor.delay * 3 + delay) / 4
                };
            }
            Answer::Reply(Reply::Exception(code)) => {
                let fewer = REGISTER_COUNTS
                    .into_iter()
                    .find(|&fewer| fewer < count && ILLEGAL_ADDRESS_OR_VALUE.contains(&code));
                sensor.registers = fewer.unwrap_or(sensor.registers);
                readings.light[index].reason =
                    if fewer.is_some() { NoData::Starting } else { NoData::Refused };
            }
            _ => {
                sensor.unanswered[usize::from(count)] = Some(now);
                readings.light[index].reason = match sensor.garbled_at {
                    _ if self.cables_swapped => NoData::CablesSwapped,
                    Some(_) => NoData::Garbled,
                    None => NoData::Timeout,
                };
            }
        }
        self.cables_swapped &= sensor.failing;
        Ok(!sensor.failing)
    }

    async fn identify(&mut self, line: &mut Line, next_round: Duration) -> io::Result<()> {
        let Irradiance { baud, gap_ms, .. } = self.settings;
        let mut time = SpareTime {
            master: &mut self.master,
            line,
            pace: self.post.pace,
            baud,
            gap: frame_gap(baud, gap_ms),
            ends: next_round,
        };
        for sensor in
            self.sensors.iter_mut().filter(|sensor| !sensor.failing && !sensor.identification.is_done())
        {
            let patience = 2 * sensor.delay + FIRST_GUESS_OF_DELAY;
            let Some(identity) = sensor.identification.go_on(&mut time, sensor.address, patience).await?
            else {
                break;
            };
            if self.post.readings.locked().identify(sensor.surface, identity) {
                sensor.registers = REGISTER_COUNTS[0];
            }
        }
        Ok(())
    }
}

impl Session for Poller {
    const DEVICE: Device = Device::Irradiance;

    fn baud(&self) -> u32 {
        self.settings.baud
    }

    async fn commission(&mut self, line: &mut Line, guide: &Guide) -> io::Result<()> {
        if guide.is_addressing() {
            self.post.readings.locked().fail(Device::Irradiance, NoData::Commissioning);
        }
        guide.give_addresses(line, &self.settings).await
    }

    async fn talk(&mut self, line: &mut Line) -> io::Result<()> {
        let pace = self.post.pace;
        let (mut last_heard, mut tick) = (pace.now(), 0);
        loop {
            tick = pace.next_tick().max(tick);
            self.master.idle_until(line, pace.instant(self.start_of_round(tick))).await?;
            if self.poll(line, tick).await? {
                last_heard = pace.now();
            } else if pace.now() - last_heard >= SILENCE {
                self.cables_swapped =
                    probe::wind_sensor_answers(line, Dialogue::any(self.settings.baud)).await?;
                return Ok(());
            }
            tick += 1;
        }
    }
}
