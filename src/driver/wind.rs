//! Polling the FT205, or listening to one that talks unprompted.

use std::io;
use std::time::Duration;

use tokio::time::Instant;

use super::port::{Line, SILENCE, Session};
use super::{Device, NoData, Post, WindReading, probe};
use crate::config;
use crate::locked::Locked;
use crate::protocol::ft205::{self, CompassSetting, Message};
use crate::protocol::sentence::Framer;

/// With factory settings a reply is complete within 140 ms.
pub const PATIENCE: Duration = Duration::from_millis(250);
const USUAL_EXCHANGE: Duration = Duration::from_millis(115);
/// The sensor takes ten queries a second at most.
const QUERY_SPACING: Duration = Duration::from_millis(100);
const TEMPERATURE_EVERY: Duration = Duration::from_secs(3);
const COMPASS_RETRY: Duration = Duration::from_secs(2);
/// An unprompted line this fresh makes a query needless, and a query might collide with the next.
const UNPROMPTED_FRESH: Duration = Duration::from_millis(1100);

/// Queries and their replies on the sensor's line.
pub struct Dialogue {
    listener: String,
    framer: Framer,
    last_query: Option<Instant>,
}

impl Dialogue {
    pub fn new(listener: &str) -> Self {
        Self { listener: listener.into(), framer: Framer::default(), last_query: None }
    }

    pub async fn say(&mut self, line: &mut Line, body: &str) -> io::Result<()> {
        if let Some(last) = self.last_query.filter(|last| last.elapsed() < QUERY_SPACING) {
            tokio::time::sleep_until(last + QUERY_SPACING).await;
        }
        self.last_query = Some(Instant::now());
        line.send(ft205::command(&self.listener, body).as_bytes()).await
    }

    /// Hands messages to `take` until it returns true, and returns whether it did by the deadline.
    pub async fn listen(
        &mut self,
        line: &mut Line,
        deadline: Instant,
        mut take: impl FnMut(Message) -> bool,
    ) -> io::Result<bool> {
        while let Some(bytes) = line.receive(deadline).await? {
            let taken = self
                .framer
                .push(bytes)
                .iter()
                .filter_map(|body| ft205::decode(body))
                .map(&mut take)
                .filter(|&done| done)
                .count();
            if taken > 0 {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The first message after the query that `pick` makes something of.
    pub async fn ask<T>(
        &mut self,
        line: &mut Line,
        query: &str,
        pick: impl Fn(Message) -> Option<T>,
    ) -> io::Result<Option<T>> {
        self.say(line, query).await?;
        let mut picked = None;
        let take = |message| {
            picked = picked.take().or_else(|| pick(message));
            picked.is_some()
        };
        self.listen(line, Instant::now() + PATIENCE, take).await?;
        Ok(picked)
    }

    pub async fn compass(&mut self, line: &mut Line) -> io::Result<Option<CompassSetting>> {
        self.ask(
            line,
            "CF?",
            |message| if let Message::Compass(setting) = message { Some(setting) } else { None },
        )
        .await
    }

    pub fn take_noise(&mut self) -> u64 {
        std::mem::take(&mut self.framer.noise)
    }
}

/// What has been heard since the port was opened.
struct Heard {
    post: Post,
    assumed_compass: Option<CompassSetting>,
    compass: Option<CompassSetting>,
    anything_at: Duration,
    temperature_at: Option<Duration>,
}

impl Heard {
    fn note(&mut self, message: &Message) {
        let (now, mut readings) = (self.post.pace.now(), self.post.readings.locked());
        self.anything_at = now;
        match *message {
            Message::Wind { wind: Some(wind), .. } => {
                readings.wind.put(WindReading { wind, compass: self.compass.or(self.assumed_compass) }, now);
            }
            Message::Wind { wind: None, .. } => readings.wind.withdraw(NoData::SensorError),
            Message::Compass(setting) => {
                self.compass = Some(setting);
                readings
                    .identities
                    .insert("wind", format!("FT205, compass {}", if setting.enabled { "on" } else { "off" }));
            }
            Message::Temperature(_) | Message::Setting { .. } => {}
        }
        if let Message::Temperature(air) | Message::Wind { temperature: Some(air), .. } = *message {
            readings.air.put(air, now);
            self.temperature_at = Some(now);
        }
    }
}

pub struct Poller {
    dialogue: Dialogue,
    heard: Heard,
    /// Modbus addresses that would answer here if the two cables were swapped.
    neighbours: Vec<u8>,
    baud: u32,
    cables_swapped: bool,
}

impl Poller {
    pub fn new(settings: &config::Wind, neighbours: &[u8], post: Post) -> Self {
        let assumed_compass = settings.compass_on.map(|enabled| CompassSetting { enabled, offset_deg: 0.0 });
        let heard =
            Heard { post, assumed_compass, compass: None, anything_at: Duration::ZERO, temperature_at: None };
        Self {
            dialogue: Dialogue::new(&settings.id),
            heard,
            neighbours: neighbours.into(),
            baud: settings.baud,
            cables_swapped: false,
        }
    }

    async fn query(
        &mut self,
        line: &mut Line,
        query: &str,
        is_reply: fn(&Message) -> bool,
    ) -> io::Result<bool> {
        self.dialogue.say(line, query).await?;
        let asked = Instant::now();
        line.doze_until(asked + USUAL_EXCHANGE).await;
        let take = |message| {
            self.heard.note(&message);
            is_reply(&message)
        };
        self.dialogue.listen(line, asked + PATIENCE, take).await
    }

    async fn poll_wind(&mut self, line: &mut Line) -> io::Result<()> {
        let answered = self.query(line, "WV?", |message| matches!(message, Message::Wind { .. })).await?;
        self.cables_swapped &= !answered;
        if !answered {
            let heard = if self.dialogue.framer.noise > 8 { NoData::Garbled } else { NoData::Timeout };
            self.heard
                .post
                .readings
                .locked()
                .fail(Device::Wind, if self.cables_swapped { NoData::CablesSwapped } else { heard });
        }
        Ok(())
    }
}

impl Session for Poller {
    const DEVICE: Device = Device::Wind;

    async fn talk(&mut self, line: &mut Line) -> io::Result<()> {
        let pace = self.heard.post.pace;
        // It may be another sensor by now.
        (self.heard.compass, self.heard.anything_at) = (None, pace.now());
        let (mut tick, mut compass_asked, mut temperature_asked) = (0, None, None);
        let mut unprompted = [None; 2];
        loop {
            tick = pace.next_tick().max(tick);
            let is_due = |last: Option<Duration>, every| {
                last.is_none_or(|last| pace.time_of(tick).saturating_sub(last) >= every)
            };
            let ask_compass = self.heard.compass.is_none() && is_due(compass_asked, COMPASS_RETRY);
            let ask_temperature = is_due(self.heard.temperature_at.max(temperature_asked), TEMPERATURE_EVERY);
            let lead = PATIENCE * (1 + u32::from(ask_compass) + u32::from(ask_temperature));
            let overhear = |message| {
                self.heard.note(&message);
                if matches!(message, Message::Wind { .. }) {
                    unprompted = [unprompted[1], Some(pace.now())];
                }
                false
            };
            self.dialogue
                .listen(line, pace.instant(pace.time_of(tick).saturating_sub(lead)), overhear)
                .await?;

            if ask_compass {
                compass_asked = Some(pace.now());
                self.query(line, "CF?", |message| matches!(message, Message::Compass(_))).await?;
            }
            // One line out of turn may be a late reply; two are continuous mode.
            let is_continuous = !is_due(unprompted[1], UNPROMPTED_FRESH + lead)
                && !is_due(unprompted[0], 2 * UNPROMPTED_FRESH + lead);
            if !is_continuous {
                self.poll_wind(line).await?;
            }
            if ask_temperature && is_due(self.heard.temperature_at, TEMPERATURE_EVERY) {
                temperature_asked = Some(pace.now());
                if !self.query(line, "AT?", |message| matches!(message, Message::Temperature(_))).await? {
                    self.heard.post.readings.locked().air.reason = NoData::Timeout;
                }
            }
            self.heard.post.readings.locked().noise[Device::Wind as usize] += self.dialogue.take_noise();
            if pace.now() - self.heard.anything_at >= SILENCE {
                self.cables_swapped = probe::any_modbus_answers(line, self.baud, &self.neighbours).await?;
                return Ok(());
            }
            tick += 1;
        }
    }
}
