//! Listening to the GPS receiver, and finding its baud rate.

use std::io;
use std::time::Duration;

use vipv_log::record::Column;
use vipv_log::record::flag::Subject;

use super::description::{Description, listed};
use super::port::{Line, READ_LEN, SILENCE};
use super::probe::ONE_EPOCH;
use super::reconnect::{Session, keep_connected};
use super::{Device, NoData, Post};
use crate::config;
use crate::locked::Locked;
use crate::protocol::gps::{BAUD_RATES, Decoder, Event, Fix};

/// About one sentence at 9600 baud.
const GATHERING: Duration = Duration::from_millis(80);
/// Where the pause before a burst was twice this, so long a sleep cannot hide the next pause.
const LONG_GATHERING: Duration = Duration::from_millis(200);
const BEFORE_THE_TICK: Duration = Duration::from_millis(20);
const QUALITY_LASTS: Duration = Duration::from_millis(1200);

/// A line that is quiet for this long is between two epochs.
const PAUSE: Duration = Duration::from_millis(50);
const LONGEST_BURST: Duration = Duration::from_millis(700);

pub const DESCRIPTION: Description = Description {
    subject: Subject::Gps,
    sensors: |config| config.gps.iter().map(|_| Subject::Gps).collect(),
    columns: &[],
    lasts: Duration::from_millis(2500),
    in_words: |_, row| {
        let satellites =
            listed(row, &[(Column::Satellites, "satellites", 0)]).map(|count| format!(", {count}"));
        Some(format!(
            "{:.5} {:.5}{}",
            row.get(Column::Lat)?,
            row.get(Column::Lon)?,
            satellites.unwrap_or_default()
        ))
    },
    task: |config, ports, post| {
        let gps = config.gps.as_ref()?;
        Some(keep_connected(ports, &gps.port, false, Listener::new(gps, post.clone()), post))
    },
};

pub struct Listener {
    settings: config::Gps,
    post: Post,
    /// The rate at which the receiver was last heard.
    heard_at: Option<u32>,
    /// The rate that is being tried in place of the likeliest.
    guess: Option<u32>,
    guesses: usize,
}

impl Listener {
    pub fn new(settings: &config::Gps, post: Post) -> Self {
        Self { settings: settings.clone(), post, heard_at: None, guess: None, guesses: 0 }
    }

    fn likeliest_baud(&self) -> u32 {
        self.heard_at.unwrap_or(self.settings.baud)
    }

    fn keep_this_baud(&mut self) {
        let (baud, configured) = (self.baud(), self.settings.baud);
        (self.guess, self.guesses) = (None, 0);
        if self.heard_at.replace(baud) == Some(baud) {
            return;
        }
        let mut identity = format!("NMEA at {baud} baud");
        if baud != configured {
            identity += &format!(", not {configured}; with gps.baud = {baud} it is found sooner");
            log::info!("gps: {identity}");
        }
        self.post.readings.locked().identities.insert("gps", identity);
    }

    /// A wrong rate can look like silence, since a UART drops bytes that it cannot frame.
    /// But a receiver that is only away must be heard soon after its return, so the likeliest rate
    /// gets every other turn, unless it has never worked and bytes are coming.
    fn choose_next_baud(&mut self, is_garbled: bool) {
        let likeliest = self.likeliest_baud();
        let mut others = vec![self.settings.baud];
        others.extend(BAUD_RATES.into_iter().filter(|&baud| baud != self.settings.baud));
        others.retain(|&baud| baud != likeliest);
        let next = self.guesses % others.len();
        let goes_on = self.guess.is_none() || (is_garbled && self.heard_at.is_none() && next > 0);
        self.guess = goes_on.then_some(others[next]);
        self.guesses += usize::from(goes_on);
    }
}

impl Session for Listener {
    const DEVICE: Device = Device::Gps;

    fn baud(&self) -> u32 {
        self.guess.unwrap_or(self.likeliest_baud())
    }

    fn found_at(&mut self, baud: u32) {
        self.guess = Some(baud).filter(|baud| *baud != self.likeliest_baud());
    }

    async fn talk(&mut self, line: &mut Line) -> io::Result<()> {
        let (pace, mut decoder) = (self.post.pace, Decoder::new(self.settings.earliest_date));
        let (mut last_event, mut last_quality) = (pace.now(), None);
        let (mut noise_by_then, mut last_sentence) = (0, last_event);
        let noise_before = self.post.readings.locked().noise[Device::Gps as usize];
        let (mut is_mid_sentence, mut burst_began, mut last_pause) = (false, None, Duration::ZERO);
        loop {
            if is_mid_sentence {
                let longest = if last_pause >= 2 * LONG_GATHERING { LONG_GATHERING } else { GATHERING };
                let (now, needed) =
                    (pace.now(), pace.time_of(pace.next_tick()).saturating_sub(BEFORE_THE_TICK));
                pace.sleep_until(needed.clamp(now + GATHERING, now + longest)).await;
            }
            let (patience, waited_from) =
                (if self.guess.is_some() { ONE_EPOCH } else { SILENCE }, pace.now());
            let Some(bytes) = line.receive(pace.instant(last_event + patience)).await? else { break };
            let now = pace.now();
            if now - waited_from >= PAUSE && !is_mid_sentence {
                decoder.pause();
                (burst_began, last_pause) = (Some(now), now - waited_from);
            }
            let (sentences_before, events) = (decoder.sentences(), decoder.push(bytes));
            // A full buffer means that more is waiting already.
            is_mid_sentence = decoder.is_mid_sentence() && bytes.len() < READ_LEN;
            if decoder.sentences() > sentences_before {
                last_sentence = now;
                self.keep_this_baud();
            }
            let mut readings = self.post.readings.locked();
            readings.noise[Device::Gps as usize] = noise_before + decoder.noise();
            for event in events {
                (last_event, noise_by_then) = (now, decoder.noise());
                match (event, readings.fix.last()) {
                    (Event::Fix(fix), _) => {
                        // Until this epoch's GGA has come, the one just before stands in.
                        last_quality = fix.quality.map(|quality| (quality, now)).or(last_quality);
                        let quality = last_quality
                            .filter(|(_, at)| now - *at < QUALITY_LASTS)
                            .map(|(quality, _)| quality);
                        // A receiver begins to send as soon as it has the fix, though its RMC may come last.
                        let began = burst_began.take().filter(|began| now - *began < LONGEST_BURST);
                        readings.fix.put(Fix { quality, ..fix }, began.unwrap_or(now));
                    }
                    (Event::Quality(quality), Some((fix, at))) => {
                        last_quality = Some((quality, now));
                        readings.fix.put(Fix { quality: Some(quality), ..fix }, at);
                    }
                    (Event::Quality(_), None) => {}
                    (Event::NoFix, _) => readings.fix.withdraw(NoData::NoFix),
                }
            }
        }
        // Sentences soon after the last fix are only the rest of its epoch.
        let reason = if last_sentence > last_event + ONE_EPOCH {
            NoData::NoRmc
        } else if decoder.noise() > noise_by_then + 8 {
            NoData::Garbled
        } else {
            NoData::Timeout
        };
        if self.guess.is_none() {
            self.post.readings.locked().fail(Device::Gps, reason);
        }
        if reason != NoData::NoRmc {
            self.choose_next_baud(reason == NoData::Garbled);
        }
        Ok(())
    }
}
