//! Probing each configured device, and finding out why one does not answer.

use std::io;
use std::path::Path;
use std::time::Duration;

use serde::Serialize;
use tokio::time::Instant;
use vipv_log::record::Row;
use vipv_log::record::advice::advice;
use vipv_log::record::flag::{Reason, Subject};

use crate::config::{self, Config};
use crate::driver::bus::{Answer, Master};
use crate::driver::dialogue::Dialogue;
use crate::driver::port::{self, Line, line_time};
use crate::driver::wind::odd_settings;
use crate::driver::{self, Device, NoData, Pace, Ports, Post, cycle_time, probe, wait};
use crate::locked::Locked;
use crate::protocol::ft205::{self, Message};
use crate::protocol::gps::{self, Decoder, Event};
use crate::protocol::modbus::{Reply, Request, words};
use crate::protocol::si_sensor::{self, REGISTER_COUNTS};

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Ok,
    Warning,
    Failed,
}

#[derive(Debug, Serialize)]
pub struct Finding {
    pub device: &'static str,
    pub state: State,
    pub text: String,
}

fn found(device: &'static str, state: State, text: impl Into<String>) -> Finding {
    Finding { device, state, text: text.into() }
}

fn failed(device: &'static str, reason: NoData) -> Finding {
    found(
        device,
        State::Failed,
        Subject::parse(device)
            .and_then(|subject| advice(subject, reason))
            .unwrap_or("It gives no reading. Check its cable and supply."),
    )
}

fn port_failed(device: &'static str, error: &io::Error) -> Vec<Finding> {
    let finding = failed(device, crate::driver::port::cause_of(error));
    vec![Finding { text: format!("{} ({error})", finding.text), ..finding }]
}

fn wrong_baud(device: &'static str, baud: u32, section: &str) -> Finding {
    found(
        device,
        State::Failed,
        format!("Wrong baud rate: it answers at {baud}. Set {section}.baud = {baud}."),
    )
}

/// The first of the other rates at which the device is heard.
async fn other_baud(
    device: Device,
    path: &Path,
    rts: bool,
    tried: u32,
    addresses: &[u8],
) -> io::Result<Option<u32>> {
    let rates: &[u32] = match device {
        Device::Irradiance => &si_sensor::BAUD_RATES,
        Device::Wind => &ft205::BAUD_RATES,
        _ => &gps::BAUD_RATES,
    };
    for &baud in rates.iter().filter(|&&baud| baud != tried) {
        let line = &mut port::open(path, baud, rts)?;
        let is_heard = match device {
            Device::Irradiance => probe::any_modbus_answers(line, baud, addresses).await?,
            Device::Wind => probe::wind_sensor_answers(line, Dialogue::any(baud).patient()).await?,
            _ => probe::gps_talks(line).await?,
        };
        if is_heard {
            return Ok(Some(baud));
        }
    }
    Ok(None)
}

pub fn all(config: &Config) -> io::Result<Vec<Finding>> {
    let addresses: Vec<u8> =
        config.irradiance.iter().flat_map(|bus| bus.sensors()).map(|(_, address)| address).collect();
    let addresses = &addresses;
    let examine = |device: Device| async move {
        let findings = match device {
            Device::Irradiance => irradiance(config.irradiance.as_ref()?, config.period()).await,
            Device::Wind => wind(config.wind.as_ref()?, addresses).await,
            Device::Gps => receiver(config.gps.as_ref()?).await,
            device => plain(device, config, Ports::real()).await,
        };
        Some(findings.unwrap_or_else(|error| port_failed(device.name(), &error)))
    };
    Ok(wait::side_by_side(Device::fitted(config).map(examine))?.into_iter().flatten().flatten().collect())
}

/// The sensor's values in words, and how long it took to reply.
async fn read_sensor(
    master: &mut Master,
    line: &mut Line,
    bus: &config::Irradiance,
    address: u8,
) -> io::Result<Result<(String, Duration), Answer>> {
    let (patience, mut answer) = (Duration::from_millis(bus.timeout_ms.into()), Answer::Silence);
    for count in REGISTER_COUNTS {
        let (request, asked) = (Request::read_input_registers(address, count), Instant::now());
        answer = master.ask_within(line, &request, patience).await?;
        let Answer::Reply(reply) = &answer else { break };
        let Some(measured) =
            (if let Reply::Data(data) = reply { si_sensor::measurement(&words(data)) } else { None })
        else {
            continue;
        };
        let delay = asked.elapsed().saturating_sub(
            line_time(request.exchange_len(), bus.baud) + crate::driver::bus::frame_gap(bus.baud, bus.gap_ms),
        );
        let firmware = match master.ask_within(line, &si_sensor::read_versions(address), patience).await? {
            Answer::Reply(Reply::Data(data)) => {
                si_sensor::firmware(&data).map(|version| format!(", firmware {version}"))
            }
            _ => None,
        };
        let celsius = measured.cell_temp_c.map_or(String::new(), |celsius| format!(", {celsius:.1} C"));
        return Ok(Ok((
            format!(
                "{:.1} W/m2{celsius} (address {address}{})",
                measured.irradiance_wm2,
                firmware.unwrap_or_default()
            ),
            delay,
        )));
    }
    Ok(Err(answer))
}

async fn irradiance(bus: &config::Irradiance, period: Duration) -> io::Result<Vec<Finding>> {
    let (mut line, mut master) =
        (port::open(&bus.port, bus.baud, bus.rts_direction)?, Master::new(bus.baud, bus.gap_ms));
    let (mut answers, sensors) = (Vec::new(), bus.sensors());
    for &(_, address) in &sensors {
        answers.push(read_sensor(&mut master, &mut line, bus, address).await?);
    }
    let (any_works, all_garbled) = (
        answers.iter().any(Result::is_ok),
        answers.iter().all(|answer| matches!(answer, Err(Answer::Garbage(_)))),
    );
    let mut findings = Vec::new();
    let delay = answers.iter().flatten().map(|(_, delay)| *delay).min().unwrap_or_default();
    let needed = cycle_time(bus, period, delay);
    if needed > period.mul_f64(0.95) {
        let (needed, period) = (needed.as_millis(), period.as_millis());
        findings.push(found(
            "rate",
            State::Warning,
            format!("The rate does not fit the bus: a round takes {needed} ms of {period}. Lower rate_hz."),
        ));
    }
    if !any_works {
        if probe::wind_sensor_answers(&mut line, Dialogue::any(bus.baud)).await? {
            return Ok(vec![failed("irradiance", NoData::CablesSwapped)]);
        }
        drop(line);
        let addresses: Vec<u8> = sensors.iter().map(|(_, address)| *address).collect();
        if let Some(baud) =
            other_baud(Device::Irradiance, &bus.port, bus.rts_direction, bus.baud, &addresses).await?
        {
            return Ok(vec![wrong_baud("irradiance", baud, "irradiance")]);
        }
        if (all_garbled && sensors.len() > 1)
            || answers.iter().all(|answer| matches!(answer, Err(Answer::Silence)))
        {
            let text = "No sensor answers at any baud rate. Are A and B swapped? Exchange the two data wires, and check the 12 V supply.";
            findings.push(found("irradiance", State::Failed, text));
            return Ok(findings);
        }
    }
    let judged = sensors.into_iter().zip(answers).map(|((surface, address), answer)| match answer {
        Ok((text, _)) => found(surface.name(), State::Ok, text),
        Err(Answer::Garbage(_)) => found(surface.name(), State::Failed, format!("Two sensors on one address: the replies at {address} collide. Run `vipv commission`.")),
        Err(Answer::Reply(_)) => failed(surface.name(), NoData::Refused),
        Err(Answer::Silence) => {
            let text = format!("No answer at address {address}. Check its plug and cable. A new sensor needs `vipv commission`; a slow one, gap_ms.");
            found(surface.name(), State::Failed, text)
        }
    });
    Ok(judged.chain(findings).collect())
}

async fn wind(settings: &config::Wind, neighbours: &[u8]) -> io::Result<Vec<Finding>> {
    let (mut line, mut dialogue) = (
        port::open(&settings.port, settings.baud, settings.rts_direction)?,
        Dialogue::new(&settings.id, settings.baud),
    );
    dialogue.learn_delay(&mut line, |_| {}).await?;
    let mut reading = None;
    // A sensor in continuous mode does not answer, and speaks in its own time.
    for _ in 0..5 {
        if reading.is_none() {
            reading = dialogue
                .ask(&mut line, "WV?", |message| {
                    if let Message::Wind { wind, .. } = message { Some(wind) } else { None }
                })
                .await?;
        }
    }
    let Some(reading) = reading else {
        if probe::any_modbus_answers(&mut line, settings.baud, neighbours).await? {
            return Ok(vec![failed("wind", NoData::CablesSwapped)]);
        } else if probe::wind_sensor_answers(&mut line, Dialogue::any(settings.baud)).await? {
            return Ok(vec![found(
                "wind",
                State::Failed,
                format!("It answers, but not to the id {}. Set wind.id.", settings.id),
            )]);
        }
        drop(line);
        let baud =
            other_baud(Device::Wind, &settings.port, settings.rts_direction, settings.baud, &[]).await?;
        let silent = "No answer at any baud rate. Are A and B swapped? Exchange the two data wires, check its supply, and run `vipv commission`.";
        return Ok(vec![
            baud.map_or(found("wind", State::Failed, silent), |baud| wrong_baud("wind", baud, "wind")),
        ]);
    };
    let Some(reading) = reading else { return Ok(vec![failed("wind", NoData::SensorError)]) };
    let air =
        dialogue
            .ask(&mut line, "AT?", |message| {
                if let Message::Temperature(air) = message { Some(air.celsius) } else { None }
            })
            .await?;
    let (compass, is_inverted) = (dialogue.compass(&mut line).await?, dialogue.is_inverted(&mut line).await?);
    let offset_deg = compass.map_or(0.0, |compass| compass.offset_deg);
    let reading =
        if is_inverted == Some(!settings.upside_down) { reading.mirrored(offset_deg) } else { reading };
    let mut odd = odd_settings(is_inverted, settings.upside_down, dialogue.delay);
    if compass.is_some_and(|compass| compass.enabled) || offset_deg != 0.0 {
        odd.push("says that its compass is on or holds an offset".into());
    }
    let values = format!(
        "{:.1} m/s, {:.0} deg{}",
        reading.speed_mps,
        reading.direction_deg,
        air.map_or(String::new(), |air| format!(", {air:.1} C"))
    );
    Ok(vec![match compass {
        _ if !odd.is_empty() => found(
            "wind",
            State::Warning,
            format!("{values}. It {}. Run `vipv commission`.", odd.join(", and ")),
        ),
        None if settings.compass_on.is_none() => found(
            "wind",
            State::Warning,
            format!("{values}. {}", failed_text(Subject::Wind, Reason::ReferenceUnknown)),
        ),
        _ => found("wind", State::Ok, values),
    }])
}

fn failed_text(device: Subject, reason: Reason) -> &'static str {
    advice(device, reason).unwrap_or_default()
}

async fn receiver(settings: &config::Gps) -> io::Result<Vec<Finding>> {
    let (mut line, mut decoder) =
        (port::open(&settings.port, settings.baud, false)?, Decoder::new(settings.earliest_date));
    let (deadline, mut talks) = (Instant::now() + Duration::from_millis(2500), false);
    while let Some(bytes) = line.receive(deadline).await? {
        for event in decoder.push(bytes) {
            if let Event::Fix(fix) = event {
                return Ok(vec![found(
                    "gps",
                    State::Ok,
                    format!(
                        "{:.5} {:.5} at {}",
                        fix.position.lat_deg,
                        fix.position.lon_deg,
                        fix.time.plain()
                    ),
                )]);
            }
            talks = true;
        }
    }
    drop(line);
    Ok(vec![if talks {
        found("gps", State::Warning, failed_text(Subject::Gps, NoData::NoFix.into()))
    } else if decoder.sentences() > 0 {
        failed("gps", NoData::NoRmc)
    } else if let Some(baud) = other_baud(Device::Gps, &settings.port, false, settings.baud, &[]).await? {
        let text =
            format!("It sends at {baud} baud. The service finds that, but sooner with gps.baud = {baud}.");
        found("gps", State::Warning, text)
    } else {
        failed("gps", if decoder.noise() == 0 { NoData::Timeout } else { NoData::Garbled })
    }])
}

/// Runs the sensor's own driver until it has a reading, or a reason why not.
async fn plain(device: Device, config: &Config, ports: Ports) -> io::Result<Vec<Finding>> {
    const STEP: Duration = Duration::from_millis(100);
    let post = Post::new(Pace::starting_now(config.period().min(10 * STEP)));
    let mut tasks = driver::tasks(config, ports, &post);
    tasks.retain(|(other, _)| *other == device);
    let _running = driver::start(tasks)?;
    while post.readings.locked()[device].reason == NoData::Starting && post.pace.now() < 2 * port::SILENCE {
        wait::sleep(STEP).await;
    }
    let (readings, description, name) = (post.readings.locked(), device.description(), device.name());
    let Some((values, _)) = readings[device].last() else {
        let finding = failed(name, readings[device].reason);
        let detail = readings.port_error[device as usize].as_ref().map(|error| format!(" ({error})"));
        return Ok(vec![Finding { text: finding.text + &detail.unwrap_or_default(), ..finding }]);
    };
    let mut row = Row::default();
    description.columns.iter().zip(values).for_each(|(&column, value)| row.set(column, value));
    let identity = readings.identities.get(name).map(|identity| format!(" ({identity})"));
    let text = (description.in_words)(description.subject, &row).unwrap_or_default();
    Ok(vec![found(name, State::Ok, text + &identity.unwrap_or_default())])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::driver::tests::bench;
    use crate::sim::{Fault, in_memory_ports, logs};

    #[test]
    fn plain_sensor_is_checked_by_its_own_driver() {
        let (config, bench) = (logs::configuration("car", 0.1, "").unwrap(), bench());
        let check = || {
            let checks = [plain(Device::Compass, &config, in_memory_ports(&bench))];
            let Finding { state, text, .. } =
                wait::side_by_side(checks).unwrap().remove(0).unwrap().remove(0);
            (state, text)
        };
        assert_eq!(check(), (State::Ok, "49.2 uT (QMC5883L at 0x0d)".into()));
        bench.set(Fault::Unplugged(Device::Compass), true);
        assert_eq!(check(), (State::Failed, advice(Subject::Compass, NoData::NoChip).unwrap().into()));
    }
}
