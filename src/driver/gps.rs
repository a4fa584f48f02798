//! Listening to the GPS receiver.

use std::io;
use std::time::Duration;

use chrono::NaiveDate;

use super::port::{Line, READ_LEN, SILENCE, Session};
use super::{Device, NoData, Post};
use crate::locked::Locked;
use crate::protocol::gps::{Decoder, Event, Fix};

/// About one sentence at 9600 baud.
const GATHERING: Duration = Duration::from_millis(80);
const QUALITY_LASTS: Duration = Duration::from_millis(1200);

pub struct Listener {
    pub earliest_date: NaiveDate,
    pub post: Post,
}

impl Session for Listener {
    const DEVICE: Device = Device::Gps;

    async fn talk(&mut self, line: &mut Line) -> io::Result<()> {
        let (pace, mut decoder) = (self.post.pace, Decoder::new(self.earliest_date));
        let (mut last_event, mut noise_by_then, mut last_quality) = (pace.now(), 0, None);
        let noise_before = self.post.readings.locked().noise[Device::Gps as usize];
        let mut is_mid_sentence = false;
        loop {
            if is_mid_sentence {
                line.doze_until(pace.instant(pace.now() + GATHERING)).await;
            }
            let Some(bytes) = line.receive(pace.instant(last_event + SILENCE)).await? else { break };
            let (events, now) = (decoder.push(bytes), pace.now());
            // A full buffer means that more is waiting already.
            is_mid_sentence = decoder.is_mid_sentence() && bytes.len() < READ_LEN;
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
                        readings.fix.put(Fix { quality, ..fix }, now);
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
        let reason = if decoder.noise() > noise_by_then + 8 { NoData::Garbled } else { NoData::Timeout };
        self.post.readings.locked().fail(Device::Gps, reason);
        Ok(())
    }
}
