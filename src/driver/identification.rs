//! Asking an irradiance sensor which one it is, in the time that the polling leaves.

use std::fmt;
use std::io;
use std::time::Duration;

use super::Pace;
use super::bus::{Answer, Master};
use super::port::{Line, line_time};
use crate::protocol::modbus::{Reply, Request};
use crate::protocol::si_sensor;

const TRIES: u8 = 2;
/// A fast rate may leave no time for the serial number at all.
const ROUNDS_WAITED: u8 = 8;

#[derive(Clone, Debug, PartialEq)]
pub struct Identity {
    pub firmware: String,
    pub serial: Option<String>,
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Si-RS485, firmware {}", self.firmware)?;
        self.serial.iter().try_for_each(|serial| write!(f, ", serial {serial}"))
    }
}

impl Identity {
    /// A serial number that went unanswered this time makes no other sensor.
    pub fn is_another(&self, before: &Self) -> bool {
        let serials = self.serial.as_ref().zip(before.serial.as_ref());
        self.firmware != before.firmware || serials.is_some_and(|(now, before)| now != before)
    }
}

/// How far the asking has come.
#[derive(Default)]
pub struct Identification {
    firmware: Option<String>,
    tries: u8,
    rounds_waited: u8,
    is_done: bool,
}

/// The line, for what is left of a round.
pub struct SpareTime<'a> {
    pub master: &'a mut Master,
    pub line: &'a mut Line,
    pub pace: Pace,
    pub baud: u32,
    pub gap: Duration,
    pub ends: Duration,
}

impl SpareTime<'_> {
    fn deadline(&self, request: &Request, patience: Duration) -> Option<tokio::time::Instant> {
        let deadline = self.pace.now() + self.gap + line_time(request.exchange_len(), self.baud) + patience;
        (deadline + self.gap <= self.ends).then(|| self.pace.instant(deadline))
    }
}

impl Identification {
    pub fn is_done(&self) -> bool {
        self.is_done
    }

    /// Asks what there is time for, and returns the identity once it is whole.
    pub async fn go_on(
        &mut self,
        time: &mut SpareTime<'_>,
        address: u8,
        patience: Duration,
    ) -> io::Result<Option<Identity>> {
        let request = si_sensor::read_versions(address);
        if let Some(deadline) = time.deadline(&request, patience).filter(|_| self.firmware.is_none()) {
            let answer = time.master.ask(time.line, &request, deadline).await?;
            if let Answer::Reply(Reply::Data(data)) = &answer {
                self.firmware = si_sensor::firmware(data);
            }
            self.tries = if self.firmware.is_some() { 0 } else { self.tries + 1 };
            self.is_done =
                self.firmware.is_none() && (self.tries == TRIES || matches!(answer, Answer::Reply(_)));
        }
        let Some(firmware) = self.firmware.clone() else { return Ok(None) };
        let request = si_sensor::read_serial(address);
        let mut serial = None;
        if let Some(deadline) = time.deadline(&request, patience) {
            serial =
                si_sensor::serial(address, &time.master.listen_after(time.line, &request, deadline).await?);
            self.tries += 1;
        } else {
            self.rounds_waited += 1;
        }
        self.is_done = serial.is_some() || self.tries == TRIES || self.rounds_waited == ROUNDS_WAITED;
        Ok(self.is_done.then_some(Identity { firmware, serial }))
    }
}
