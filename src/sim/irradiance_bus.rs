//! Four Si-RS485TC-T-MB sensors on one Modbus line.

use std::io;
use std::time::Duration;

use tokio::time::Instant;
use vipv_log::record::Surface;

use super::wire::{BAUD, Wire};
use super::{Bench, Fault};
use crate::driver::port::line_time;
use crate::locked::Locked;
use crate::protocol::modbus::{frame, is_intact};

const RESTART: Duration = Duration::from_secs(1);
const REPLACING: Duration = Duration::from_secs(5);
const NEEDED_GAP: Duration = Duration::from_millis(100);
/// Whole seconds meet the next requests to the same sensor.
const LATE_BY_MS: [u64; 5] = [1000, 400, 2000, 950, 80];

#[derive(Clone, Copy, Default)]
struct Sensor {
    new_address: Option<u8>,
    silent_until: Option<Instant>,
    is_replaced: Option<bool>,
}

/// Removes the first whole request from the buffer, and gives it without its CRC.
fn take_request(buffer: &mut Vec<u8>) -> Option<Vec<u8>> {
    let request_at = |start: usize| {
        let len = match buffer.get(start + 1..start + 3)? {
            [0x46, 0x04] => 6,
            [0x46, _] => 5,
            _ => 8,
        };
        buffer
            .get(start..start + len)
            .filter(|request| is_intact(request))
            .map(|request| (request[..len - 2].to_vec(), start + len))
    };
    let found = (0..buffer.len()).find_map(request_at);
    buffer.drain(..found.as_ref().map_or(buffer.len().saturating_sub(7), |(_, end)| *end));
    found.map(|(request, _)| request)
}

fn registers(bench: &Bench, surface: Surface) -> Vec<u16> {
    let truth = bench.truth(bench.now());
    let wm2 = Fault::reading_wm2(&bench.faults.borrow(), surface, truth.light_wm2);
    let tenths = (10.0 * truth.cell_c[surface as usize]).round() as i16;
    let all = [
        (10.0 * wm2).round() as u16,
        (tenths + 250).clamp(0, 1000) as u16,
        0,
        0,
        0,
        (tenths + 1000) as u16,
        0,
        tenths as u16,
        0,
    ];
    all[..if bench.has(Fault::OldFirmware) { 7 } else { 9 }].to_vec()
}

impl Sensor {
    fn reply(&mut self, bench: &Bench, surface: Surface, request: &[u8]) -> Vec<u8> {
        let exception = |code| vec![request[0], request[1] | 0x80, code];
        let (version, serial) = Fault::identity(&bench.faults.borrow(), surface, &bench.vehicle);
        frame(&match *request {
            [address, 0x04, 0, first, 0, count @ 1..=125] => {
                match registers(bench, surface).get(first.into()..usize::from(first) + usize::from(count)) {
                    Some(words) => [address, 0x04, 2 * count]
                        .into_iter()
                        .chain(words.iter().flat_map(|word| word.to_be_bytes()))
                        .collect(),
                    None => exception(2),
                }
            }
            [_, 0x04, ..] => exception(2),
            [address, 0x46, 0x07] => vec![address, 0x46, 0x07, 0, 150, 0, version],
            [address, 0x46, 0x08] => serial.map_or_else(
                || exception(1),
                |serial| [&[address, 0x46, 0x08], format!("{serial:\0<30}").as_bytes()].concat(),
            ),
            [_, 0x46, 0x04, new_address @ 1..=247] => {
                self.new_address = Some(new_address);
                request.to_vec()
            }
            [address, 0x08, 0, 1, ..] => {
                bench.addresses.locked()[surface as usize] = self.new_address.take().unwrap_or(address);
                self.silent_until = Some(Instant::now() + RESTART);
                request.to_vec()
            }
            _ => exception(1),
        })
    }
}

pub async fn serve(wire: &mut Wire) -> io::Result<()> {
    let (bench, mut buffer, mut sensors) = (wire.bench.clone(), Vec::new(), [Sensor::default(); 4]);
    let (mut last_reply_end, mut late_replies) = (None, 0);
    while let Some((bytes, heard)) = wire.receive(None).await? {
        buffer.extend(bytes);
        while let Some(request) = take_request(&mut buffer) {
            let (now, needs_gap) = (Instant::now(), bench.has(Fault::NeedsGap));
            let is_too_soon = |end| {
                if needs_gap {
                    now < end + NEEDED_GAP
                } else {
                    (end..end + line_time(7, BAUD) / 2).contains(&now)
                }
            };
            // Without 3.5 characters of silence, a request is taken for the rest of the last reply.
            if last_reply_end.is_some_and(is_too_soon) {
                continue;
            }
            let addresses = *bench.addresses.locked();
            let mut on_the_line: Option<Vec<u8>> = None;
            for (surface, sensor) in Surface::ALL.into_iter().zip(&mut sensors) {
                let is_replaced = bench.has(Fault::Replaced(surface));
                if sensor.is_replaced.replace(is_replaced) == Some(!is_replaced) {
                    sensor.silent_until = Some(now + REPLACING);
                }
                let is_awake = !bench.has(Fault::Dead(surface))
                    && sensor.silent_until.is_none_or(|until| Instant::now() >= until);
                if addresses[surface as usize] != request[0] || !is_awake {
                    continue;
                }
                let reply = sensor.reply(&bench, surface, &request);
                if bench.has(Fault::Late(surface)) {
                    late_replies += 1;
                    wire.transmit(
                        heard + bench.reply_delay + Duration::from_millis(LATE_BY_MS[late_replies % 5]),
                        &reply,
                    );
                } else {
                    // Two talkers are never quite in step, and each pulls the other's bits down.
                    let collide = |other: Vec<u8>| {
                        other.iter().zip(&reply).map(|(a, b)| a & b & (b << 1 | 1)).collect()
                    };
                    on_the_line = Some(on_the_line.map_or(reply.clone(), collide));
                }
            }
            last_reply_end =
                on_the_line.map(|reply| wire.transmit(heard + bench.reply_delay, &reply)).or(last_reply_end);
        }
    }
    Ok(())
}
