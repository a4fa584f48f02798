//! Giving an irradiance sensor its Modbus address.

use std::time::Duration;

use anyhow::{Result, bail, ensure};
use tokio::time::Instant;
use vipv_log::record::Surface;

use crate::config;
use crate::driver::bus::{Answer, Master};
use crate::driver::port::Line;
use crate::driver::probe::{PATIENCE, ask_sensor};
use crate::protocol::modbus::Reply;
use crate::protocol::si_sensor::{self, FACTORY_ADDRESS};

/// A sensor is silent for four seconds after it starts.
const WAKING: Duration = Duration::from_secs(7);

pub struct Bus<'a> {
    line: &'a mut Line,
    master: Master,
    /// In the order of commissioning.
    pub sensors: Vec<(Surface, u8)>,
    likely_addresses: Vec<u8>,
}

impl<'a> Bus<'a> {
    pub fn new(line: &'a mut Line, settings: &config::Irradiance) -> Self {
        Self {
            line,
            master: Master::new(settings.baud, settings.gap_ms),
            sensors: settings.sensors_factory_last(),
            likely_addresses: settings.addresses_factory_first(),
        }
    }

    /// Gives this address to the one connected sensor that has none of those that are `done`.
    pub async fn give(&mut self, address: u8, done: &[u8]) -> Result<()> {
        let likely = self.likely_addresses.clone();
        let present = self.newcomer(address, &likely, done).await?;
        if present == address { Ok(()) } else { self.readdress(present, address).await }
    }

    pub async fn answers(&mut self, address: u8) -> Result<bool> {
        Ok(matches!(self.ask(address).await?, Answer::Reply(_)))
    }

    async fn ask(&mut self, address: u8) -> Result<Answer> {
        Ok(ask_sensor(&mut self.master, self.line, address, PATIENCE).await?)
    }

    pub async fn answers_soon(&mut self, address: u8) -> Result<bool> {
        let deadline = Instant::now() + WAKING;
        while !self.answers(address).await? {
            if Instant::now() > deadline {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The address of the one sensor on the bus that is not yet `done`.
    async fn newcomer(&mut self, wanted: u8, likely: &[u8], done: &[u8]) -> Result<u8> {
        let (deadline, mut heard) = (Instant::now() + WAKING, Vec::new());
        while Instant::now() < deadline {
            heard.clear();
            for &address in likely.iter().filter(|address| !done.contains(address)) {
                match self.ask(address).await? {
                    Answer::Reply(_) => heard.push(address),
                    Answer::Garbage(_) => {
                        bail!("the replies at address {address} collide, so several sensors are connected")
                    }
                    Answer::Silence => {}
                }
            }
            ensure!(heard.len() < 2, "several sensors are connected, at the addresses {heard:?}");
            if heard == [FACTORY_ADDRESS] || heard == [wanted] {
                break;
            }
        }
        // One at another sensor's address may be that sensor, so the newcomer was given time to wake.
        if let Some(&address) = heard.first() {
            return Ok(address);
        }
        log::info!("No answer at the usual addresses; trying all the others, which takes half a minute.");
        for address in (1..=247).filter(|address| !done.contains(address)) {
            if let Answer::Reply(_) = self.ask(address).await? {
                return Ok(address);
            }
        }
        bail!("no sensor answers. Check its 12 V supply, then try A and B swapped")
    }

    async fn readdress(&mut self, from: u8, to: u8) -> Result<()> {
        let answer =
            self.master.ask_within(self.line, &si_sensor::set_address(from, to), 4 * PATIENCE).await?;
        ensure!(
            answer == Answer::Reply(Reply::Data(vec![to])),
            "the sensor at address {from} did not accept the new address"
        );
        // It may restart before it has replied.
        self.master.ask_within(self.line, &si_sensor::restart(from), PATIENCE).await?;
        ensure!(
            self.answers_soon(to).await?,
            "the sensor does not answer at {to} yet; switch its power off and on"
        );
        ensure!(self.ask(from).await? == Answer::Silence, "a second sensor still answers at address {from}");
        Ok(())
    }
}
