//! An FT205 with its factory ids.

use std::io;
use std::time::Duration;

use tokio::time::Instant;

use super::wire::Wire;
use super::{Bench, Fault};
use crate::locked::Locked;
use crate::protocol::sentence::{Framer, line};

const REPLY_DELAY: Duration = Duration::from_millis(70);
const CONTINUOUS_EVERY: Duration = Duration::from_millis(500);

/// The body of the reply, if the command has one.
fn obey(bench: &Bench, command: &str) -> Option<String> {
    let (truth, mut settings) = (bench.truth(bench.now()), bench.wind.locked());
    let compass_on = settings.compass_on || bench.has(Fault::WindCompass);
    let heading_deg = if compass_on { truth.heading.degrees() } else { 0.0 };
    let (speed, angle) = (truth.wind_mps, truth.wind_from_nose.turned(heading_deg).degrees().round() % 360.0);
    let (is_bad, air) = (bench.has(Fault::WindError), format!("{:+06.1},C,A", truth.air_c));
    match command {
        "CI8" | "CIU" => settings.on_rs485 = command == "CI8",
        "CFD" | "CFE" => settings.compass_on = command == "CFE",
        _ => {
            settings.filter_len = command
                .strip_prefix("FLL")
                .and_then(|lengths| lengths.get(..4)?.parse().ok())
                .unwrap_or(settings.filter_len)
        }
    }
    let reply = match command {
        "WV?" if bench.has(Fault::WindContinuous) => {
            format!("WIMWV,{angle:03},R,{speed:05.1},M,{}", if is_bad { 'V' } else { 'A' })
        }
        "WV?" if bench.has(Fault::WindCombined) => {
            format!("WI,WVC={speed:05.1},{angle:03},{},{air}", u8::from(is_bad))
        }
        "WV?" => format!("WI,WVP={speed:05.1},{angle:03},{}", u8::from(is_bad)),
        "AT?" => format!("WI,AT={air}"),
        "CF?" => format!("WI,CF={},{heading_deg:05.1},000.0", if compass_on { "E,V" } else { "D,D" }),
        "CI?" => "WI,CI=RS485".into(),
        "FL?" => "WI,FL=E".into(),
        "FL?L" => format!("WI,FL={0:04},{0:04}", settings.filter_len),
        "SV?" => "WI,SV=   7.5.1".into(),
        _ => return None,
    };
    settings.on_rs485.then_some(reply)
}

pub async fn serve(wire: &mut Wire) -> io::Result<()> {
    let (bench, mut framer, mut next_unprompted) = (wire.bench.clone(), Framer::default(), Instant::now());
    loop {
        let received = wire.receive(Some(next_unprompted)).await?;
        let is_continuous = bench.has(Fault::WindContinuous);
        let Some((bytes, heard)) = received else {
            next_unprompted = Instant::now() + CONTINUOUS_EVERY;
            is_continuous
                .then(|| obey(&bench, "WV?"))
                .flatten()
                .map(|body| wire.transmit(Instant::now(), line(&body).as_bytes()));
            continue;
        };
        for body in framer.push(&bytes).iter().filter(|_| !is_continuous) {
            let command =
                body.strip_prefix("01").or(body.strip_prefix("//")).map(|rest| rest.trim_start_matches(','));
            command
                .and_then(|command| obey(&bench, command))
                .map(|reply| wire.transmit(heard + REPLY_DELAY, line(&reply).as_bytes()));
        }
    }
}
