//! What the exchanges on the irradiance bus show of each sensor, and of the line.

use vipv_log::record::advice::advice;
use vipv_log::record::flag::{NoData, Subject};

use super::finding::{Finding, milliseconds, usual_and_worst};
use super::observation::Observation;
use crate::driver::{Device, trace};
use crate::protocol::modbus::{READ_INPUT_REGISTERS, Reply, ReplyScanner, Request, is_intact};
use crate::protocol::si_sensor::REGISTER_COUNTS;

/// The pause that some sensors need after any reply on their bus.
const NEEDED_GAP_S: f64 = 0.1;
/// Beyond the usual time-out.
const LATE_S: f64 = 0.3;
/// Most adapters pass on a good part of a reply at a time.
const FEW_BYTES: usize = 4;

pub struct Poll {
    address: u8,
    registers: u8,
    /// From the request to the end of its reply.
    reply_s: Option<f64>,
    is_refused: bool,
    is_echoed: bool,
    follows_a_reply_closely: bool,
    /// The addresses whose replies to earlier requests came meanwhile.
    late_replies: Vec<u8>,
}

fn late_replies(heard: &[u8], asked: [u8; 2]) -> Vec<u8> {
    let reply_at = |start: usize| {
        let &[address, READ_INPUT_REGISTERS, bytes @ 2..=18] = heard.get(start..start + 3)? else {
            return None;
        };
        let frame = heard.get(start..start + 5 + usize::from(bytes))?;
        (is_intact(frame) && [address, bytes / 2] != asked).then_some(address)
    };
    (0..heard.len()).filter_map(reply_at).collect()
}

pub fn polls(observation: &Observation) -> Vec<Poll> {
    let (mut polls, mut last_reply_s) = (Vec::new(), f64::NEG_INFINITY);
    for (at_s, request, pieces) in trace::exchanges(observation.entries(Device::Irradiance)) {
        let &[address, READ_INPUT_REGISTERS, _, _, _, registers, ..] = request else { continue };
        let request = Request::read_input_registers(address, registers);
        let mut scanner = ReplyScanner::new(&request, false);
        let reply = pieces.iter().find_map(|(piece_s, bytes)| Some((*piece_s, scanner.push(bytes)?)));
        let heard: Vec<u8> = pieces.iter().flat_map(|(_, bytes)| bytes.iter().copied()).collect();
        polls.push(Poll {
            address,
            registers,
            reply_s: reply.as_ref().map(|(reply_s, _)| reply_s - at_s),
            is_refused: matches!(reply, Some((_, Reply::Exception(_)))),
            is_echoed: scanner.echoed,
            follows_a_reply_closely: at_s - last_reply_s < NEEDED_GAP_S,
            late_replies: late_replies(&heard, [address, registers]),
        });
        last_reply_s = reply.map_or(last_reply_s, |(reply_s, _)| reply_s);
    }
    // Its reply may not have come yet.
    polls.pop();
    polls
}

pub fn replies_late(polls: &[Poll], address: u8) -> bool {
    polls.iter().any(|poll| {
        poll.late_replies.contains(&address) || (poll.address == address && poll.reply_s > Some(LATE_S))
    })
}

fn needs_a_gap(polls: &[Poll]) -> bool {
    let mut unanswered = polls.iter().filter(|poll| poll.reply_s.is_none()).map(|poll| poll.address);
    let several_are_deaf = unanswered.next().is_some_and(|first| unanswered.any(|other| other != first));
    several_are_deaf && polls.iter().all(|poll| poll.reply_s.is_none() == poll.follows_a_reply_closely)
}

pub fn add_replies(finding: &mut Finding, polls: &[Poll], address: u8) {
    let own = || polls.iter().filter(|poll| poll.address == address);
    let errors = own().filter(|poll| poll.reply_s.is_none() || poll.is_refused).count();
    finding.measure(format!("address {address}, {errors} errors in {} requests", own().count()));
    if let Some(times) = usual_and_worst(own().filter_map(|poll| poll.reply_s).collect()) {
        finding.measure(format!("replies in {}", milliseconds(times)));
    }
    if replies_late(polls, address) {
        finding.explain_failure("Its replies come late, and disturb the other sensors'. If its plug and supply are sound, replace it.");
    } else if needs_a_gap(polls) {
        finding.explain_failure("See the irradiance bus.");
    }
    let has_few_registers =
        own().map(|poll| poll.registers).max().is_some_and(|most| (2..REGISTER_COUNTS[0]).contains(&most));
    finding.remark_if(
        errors == 0 && has_few_registers,
        "Its firmware is old and has fewer registers. The logger copes; the cell's temperature may end at -25 C.",
    );
}

pub fn line(observation: &Observation, polls: &[Poll]) -> Finding {
    let (mut finding, entries) = (Finding::of("irradiance bus"), observation.entries(Device::Irradiance));
    let answered: Vec<_> = polls.iter().filter(|poll| poll.reply_s.is_some()).collect();
    let noise_bytes = observation.noise_bytes[Device::Irradiance as usize];
    finding.measure(format!(
        "{} of {} requests answered, {noise_bytes} stray bytes",
        answered.len(),
        polls.len()
    ));
    finding.fail_if(
        answered.is_empty(),
        "No sensor answers, so look first at what they share: the adapter, the cable and the 12 V supply.",
    );

    finding.fail_if(
        needs_a_gap(polls),
        "The sensors ignore a request that follows a reply closely. Set irradiance.gap_ms = 105.",
    );
    finding.remark_if(
        polls.iter().any(|poll| poll.is_echoed),
        "The adapter returns what is sent. The logger copes.",
    );
    finding.remark_if(
        noise_bytes > 0 && !answered.is_empty(),
        "Bytes come that belong to no reply. The logger skips them; check the bus's termination and bias resistors.",
    );
    let pieces = trace::received(entries).count();
    finding.remark_if(
        !answered.is_empty() && observation.bytes_received(Device::Irradiance).len() < FEW_BYTES * pieces,
        "Replies come a few bytes at a time, as some adapters pass them on. The logger copes.",
    );
    if observation.gaps(Device::Irradiance, 0).contains(&NoData::CablesSwapped) {
        finding.explain_failure(advice(Subject::Irradiance, NoData::CablesSwapped).unwrap_or_default());
    }
    finding
}
