//! Polling the FT205, or listening to one that talks unprompted.

use std::io;
use std::time::Duration;

use tokio::time::Instant;
use vipv_log::record::Column;
use vipv_log::record::flag::Subject;

use super::commission::Guide;
use super::description::{Description, listed};
use super::dialogue::Dialogue;
use super::port::{Line, SILENCE};
use super::reconnect::{Session, keep_connected};
use super::{Device, NoData, Post, WindReading, probe, wait};
use crate::config;
use crate::locked::Locked;
use crate::protocol::ft205::{CompassSetting, FACTORY_DELAY, LONGEST_DELAY, Message};

const TEMPERATURE_EVERY: Duration = Duration::from_secs(3);
const COMPASS_RETRY: Duration = Duration::from_secs(2);
const DELAY_RETRY: Duration = Duration::from_secs(10);
/// Firmware before 7.5 has no such setting, and does not answer.
const MOUNTING_TRIES: u8 = 3;
/// An unprompted line this fresh makes a query needless, and a query might collide with the next.
const UNPROMPTED_FRESH: Duration = Duration::from_millis(1100);

pub const DESCRIPTION: Description = Description {
    subject: Subject::Wind,
    sensors: |config| config.wind.iter().map(|_| Subject::Wind).collect(),
    columns: &[],
    lasts: Duration::from_millis(1500),
    in_words: |_, row| {
        listed(row, &[(Column::WindSpeed, "m/s", 1), (Column::WindDir, "deg", 0), (Column::AirTemp, "C", 1)])
    },
    task: |config, ports, post| {
        let wind = config.wind.as_ref()?;
        let neighbours: Vec<u8> =
            config.irradiance.iter().flat_map(|bus| bus.sensors()).map(|(_, at)| at).collect();
        Some(keep_connected(
            ports,
            &wind.port,
            wind.rts_direction,
            Poller::new(wind, &neighbours, post.clone()),
            post,
        ))
    },
};

/// What has been heard since the port was opened.
struct Heard {
    post: Post,
    assumed_compass: Option<CompassSetting>,
    compass: Option<CompassSetting>,
    hangs_upside_down: bool,
    is_inverted: Option<bool>,
    delay: Duration,
    anything_at: Duration,
    temperature_at: Option<Duration>,
}

fn is_slow(reply_delay: Duration) -> bool {
    reply_delay > FACTORY_DELAY
}

/// What `vipv commission` would correct, in the words that the status and `vipv check` share.
pub fn odd_settings(is_inverted: Option<bool>, hangs_upside_down: bool, delay: Duration) -> Vec<String> {
    let mounting = is_inverted.filter(|&is_inverted| is_inverted != hangs_upside_down).map(|is_inverted| {
        let set_to = if is_inverted { "hang upside down" } else { "stand upright" };
        format!("is set to {set_to}, against wind.upside_down, so its directions are mirrored back")
    });
    let delay = is_slow(delay).then(|| format!("delays each reply by {} ms", delay.as_millis()));
    mounting.into_iter().chain(delay).collect()
}

impl Heard {
    fn is_mirrored(&self) -> bool {
        self.is_inverted == Some(!self.hangs_upside_down)
    }

    fn identity(&self) -> Option<String> {
        let mut identity = format!("FT205, compass {}", if self.compass?.enabled { "on" } else { "off" });
        let odd = odd_settings(self.is_inverted, self.hangs_upside_down, self.delay);
        if !odd.is_empty() {
            identity += &format!("; it {}; run `vipv commission`", odd.join(", and "));
        }
        Some(identity)
    }

    fn note(&mut self, message: &Message) {
        let (now, mut readings) = (self.post.pace.now(), self.post.readings.locked());
        self.anything_at = now;
        match *message {
            Message::Wind { wind: Some(wind), .. } => {
                let compass = self.compass.or(self.assumed_compass);
                let offset_deg = compass.map_or(0.0, |compass| compass.offset_deg);
                let wind = if self.is_mirrored() { wind.mirrored(offset_deg) } else { wind };
                readings.wind.put(WindReading { wind, compass, mirror_undone: self.is_mirrored() }, now);
            }
            Message::Wind { wind: None, .. } => readings.wind.withdraw(NoData::SensorError),
            Message::Compass(setting) => self.compass = Some(setting),
            Message::Inverted(is_inverted) => self.is_inverted = Some(is_inverted),
            Message::ReplyDelay(delay) => self.delay = delay,
            Message::Temperature(_) | Message::Setting { .. } => {}
        }
        if let Message::Compass(_) | Message::Inverted(_) | Message::ReplyDelay(_) = message {
            readings.identities.extend(self.identity().map(|identity| ("wind", identity)));
            readings.wind_delays_replies = is_slow(self.delay);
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
    settings: config::Wind,
    cables_swapped: bool,
}

impl Poller {
    pub fn new(settings: &config::Wind, neighbours: &[u8], post: Post) -> Self {
        let assumed_compass = settings.compass_on.map(|enabled| CompassSetting { enabled, offset_deg: 0.0 });
        let heard = Heard {
            post,
            assumed_compass,
            compass: None,
            hangs_upside_down: settings.upside_down,
            is_inverted: None,
            delay: FACTORY_DELAY,
            anything_at: Duration::ZERO,
            temperature_at: None,
        };
        Self {
            dialogue: Dialogue::new(&settings.id, settings.baud),
            heard,
            neighbours: neighbours.into(),
            settings: settings.clone(),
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
        if !line.is_timed() {
            wait::sleep_until(asked + self.dialogue.usual_exchange()).await;
        }
        let take = |message| {
            self.heard.note(&message);
            is_reply(&message)
        };
        self.dialogue.listen(line, asked + self.dialogue.patience(), take).await
    }

    async fn learn_delay(&mut self, line: &mut Line) -> io::Result<()> {
        self.dialogue.learn_delay(line, |message| self.heard.note(message)).await.map(drop)
    }

    /// The sensor drops a query while it delays the reply to another, so that one is waited out first.
    async fn learn_delay_again(&mut self, line: &mut Line) -> io::Result<()> {
        let overhear = |message| {
            self.heard.note(&message);
            false
        };
        self.dialogue.listen(line, Instant::now() + LONGEST_DELAY, overhear).await?;
        self.learn_delay(line).await
    }

    /// Returns whether it answered in time.
    async fn poll_wind(&mut self, line: &mut Line) -> io::Result<bool> {
        let answered = self.query(line, "WV?", |message| matches!(message, Message::Wind { .. })).await?;
        self.cables_swapped &= !answered;
        if !answered {
            let heard = if self.dialogue.noise() > 8 { NoData::Garbled } else { NoData::Timeout };
            self.heard
                .post
                .readings
                .locked()
                .fail(Device::Wind, if self.cables_swapped { NoData::CablesSwapped } else { heard });
        }
        Ok(answered)
    }
}

impl Session for Poller {
    const DEVICE: Device = Device::Wind;

    fn baud(&self) -> u32 {
        self.settings.baud
    }

    async fn commission(&mut self, line: &mut Line, guide: &Guide) -> io::Result<()> {
        guide.set_up_wind(line, &self.settings).await
    }

    async fn talk(&mut self, line: &mut Line) -> io::Result<()> {
        let pace = self.heard.post.pace;
        // It may be another sensor by now.
        (self.heard.compass, self.heard.is_inverted, self.heard.anything_at) = (None, None, pace.now());
        self.learn_delay(line).await?;
        let (mut tick, mut compass_asked, mut temperature_asked) = (0, None, None);
        let (mut unprompted, mut mounting_tries, mut missing_since, mut delay_asked) =
            ([None; 2], 0, None, None);
        loop {
            tick = pace.next_tick().max(tick);
            let is_due = |last: Option<Duration>, every| {
                last.is_none_or(|last| pace.time_of(tick).saturating_sub(last) >= every)
            };
            let ask_compass = self.heard.compass.is_none() && is_due(compass_asked, COMPASS_RETRY);
            // A slow sensor's time goes to the wind.
            let temperature_every = TEMPERATURE_EVERY.max(6 * self.dialogue.delay);
            let ask_temperature = is_due(self.heard.temperature_at.max(temperature_asked), temperature_every);
            let lead = self.dialogue.patience() * (1 + u32::from(ask_compass) + u32::from(ask_temperature));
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
            while self.heard.compass.is_some()
                && self.heard.is_inverted.is_none()
                && mounting_tries < MOUNTING_TRIES
            {
                mounting_tries += 1;
                self.query(line, "AM?", |message| matches!(message, Message::Inverted(_))).await?;
            }
            // One line out of turn may be a late reply; two are continuous mode.
            let is_continuous = !is_due(unprompted[1], UNPROMPTED_FRESH + lead)
                && !is_due(unprompted[0], 2 * UNPROMPTED_FRESH + lead);
            if !is_continuous {
                match (self.poll_wind(line).await?, missing_since) {
                    (true, _) => missing_since = None,
                    (false, None) => missing_since = Some(pace.now()),
                    // It talks, and never in time.
                    (false, Some(since))
                        if self.heard.anything_at > since && is_due(delay_asked, DELAY_RETRY) =>
                    {
                        (missing_since, delay_asked) = (None, Some(pace.now()));
                        self.learn_delay_again(line).await?;
                    }
                    (false, Some(_)) => {}
                }
            }
            if ask_temperature && is_due(self.heard.temperature_at, temperature_every) {
                temperature_asked = Some(pace.now());
                if !self.query(line, "AT?", |message| matches!(message, Message::Temperature(_))).await? {
                    self.heard.post.readings.locked().air.reason = NoData::Timeout;
                }
            }
            self.heard.post.readings.locked().noise[Device::Wind as usize] += self.dialogue.take_noise();
            if pace.now() - self.heard.anything_at >= SILENCE {
                self.cables_swapped =
                    probe::any_modbus_answers(line, self.settings.baud, &self.neighbours).await?;
                return Ok(());
            }
            tick += 1;
        }
    }
}
