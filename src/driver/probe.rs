//! Finding out what is on a line, with queries that change nothing on any device.

use std::io;
use std::time::Duration;

use tokio::time::Instant;

use super::bus::{Answer, Master};
use super::dialogue::Dialogue;
use super::port::Line;
use crate::protocol::gps::{DEFAULT_EARLIEST_DATE, Decoder};
use crate::protocol::modbus::Request;

pub const PATIENCE: Duration = Duration::from_millis(120);
/// Long enough to hear a whole epoch of a receiver at 1 Hz.
pub const ONE_EPOCH: Duration = Duration::from_millis(1400);

pub async fn wind_sensor_answers(line: &mut Line, mut dialogue: Dialogue) -> io::Result<bool> {
    Ok(dialogue.ask(line, "WV?", Some).await?.is_some())
}

/// Every firmware has the first two registers.
pub async fn ask_sensor(
    master: &mut Master,
    line: &mut Line,
    address: u8,
    patience: Duration,
) -> io::Result<Answer> {
    master.ask_within(line, &Request::read_input_registers(address, 2), patience).await
}

/// Asks the addresses in turn. The answers end with the first reply, if there is one.
async fn ask_until_reply(master: &mut Master, line: &mut Line, addresses: &[u8]) -> io::Result<Vec<Answer>> {
    let mut answers = Vec::new();
    for &address in addresses {
        answers.push(ask_sensor(master, line, address, PATIENCE).await?);
        if ends_with_reply(&answers) {
            break;
        }
    }
    Ok(answers)
}

fn ends_with_reply(answers: &[Answer]) -> bool {
    matches!(answers.last(), Some(Answer::Reply(_)))
}

pub async fn any_modbus_answers(line: &mut Line, baud: u32, addresses: &[u8]) -> io::Result<bool> {
    let answers = ask_until_reply(&mut Master::new(baud, 0), line, addresses).await?;
    Ok(ends_with_reply(&answers))
}

/// Also knows new sensors, which all answer at the first address at once.
pub async fn irradiance_answers(line: &mut Line, baud: u32, addresses: &[u8]) -> io::Result<bool> {
    let mut master = Master::new(baud, 0);
    let answers = ask_until_reply(&mut master, line, addresses).await?;
    if ends_with_reply(&answers) {
        return Ok(true);
    }
    let [Answer::Garbage(_), rest @ ..] = &answers[..] else { return Ok(false) };
    // Twice over, if it is them and not a receiver's stream.
    Ok(rest.iter().all(|answer| *answer == Answer::Silence)
        && matches!(ask_sensor(&mut master, line, addresses[0], PATIENCE).await?, Answer::Garbage(bytes) if bytes.len() < 16))
}

/// Only listens, for a little more than one epoch.
pub async fn gps_talks(line: &mut Line) -> io::Result<bool> {
    let (mut decoder, deadline) = (Decoder::new(DEFAULT_EARLIEST_DATE), Instant::now() + ONE_EPOCH);
    while let Some(bytes) = line.receive(deadline).await? {
        decoder.push(bytes);
        if decoder.sentences() > 0 {
            return Ok(true);
        }
    }
    Ok(false)
}
