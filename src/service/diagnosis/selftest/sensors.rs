//! The findings on the sensors, the GPS and the compass.

use std::collections::BTreeSet;

use vipv_log::record::advice::{advice, advice_on_no_data, sensor_name};
use vipv_log::record::flag::{self, NoData, Reason, Subject};
use vipv_log::record::{Column, Row, Surface};

use super::bus;
use super::finding::{Finding, Verdict, milliseconds, usual_and_worst};
use super::observation::Observation;
use crate::config::Config;
use crate::driver::{Device, trace};
use crate::protocol::ft205::{self, Message};
use crate::protocol::sentence::Framer;

/// Shade leaves a side more than this share of the dimmest other sensor's light, and the roof more than half.
const LEAST_SHARE_OF_A_SIDE: f64 = 1.0 / 7.0;
const LEAST_SHARE_OF_THE_ROOF: f64 = 0.5;
/// Under a sun this high, the thickest cloud leaves the roof about this share of a clear sky's light.
const HIGH_SUN_DEG: f64 = 15.0;
const LEAST_SHARE_OF_A_CLEAR_SKY: f64 = 0.05;
const CLEAR_ZENITH_WM2: f64 = 1000.0;
const DAYLIGHT_WM2: f64 = 20.0;
/// The earth gives 22 to 67 uT, and a car's steel adds to that or takes from it.
const USUAL_FIELD_UT: std::ops::Range<f64> = 10.0..150.0;
const FEW_SATELLITES: f64 = 5.0;
/// It parts a sensor's name from what is odd about its settings.
const ODD_SETTINGS: &str = "; ";

/// What holds for any sensor: who it is, whether it gave each tick a reading, and the doubts about its last one.
/// `known_cause` explains gaps at up to half of the ticks.
fn sensor(
    observation: &Observation,
    device: Device,
    index: usize,
    subject: Subject,
    known_cause: Option<&str>,
) -> Finding {
    let mut finding = Finding::of(&sensor_name(subject));
    let identity = observation.identity(subject);
    let (identity, odd_settings) = identity.split_once(ODD_SETTINGS).unwrap_or((identity, ""));
    finding.measured.extend(Some(identity.to_owned()).filter(|identity| !identity.is_empty()));
    finding.remark_if(!odd_settings.is_empty(), &format!("The logger copes, but {odd_settings}."));

    let (ticks, gaps) = (observation.ticks(device).count(), observation.gaps(device, index));
    finding.measure(format!("a reading at {} of {ticks} ticks", ticks - gaps.len()));
    // The GPS's is its position.
    let reading =
        (device.description().in_words)(subject, &observation.row).filter(|_| device != Device::Gps);
    finding.measured.extend(reading);
    finding.measured.extend(observation.readings.port_error[device as usize].clone());
    finding.fail_if(ticks == 0, "Its port is flooded with bytes. See that the right device is on it.");
    let commonest = gaps.iter().max_by_key(|&reason| gaps.iter().filter(|other| *other == reason).count());
    if let Some(&reason) = commonest {
        finding.measure(format!("mostly {} at the rest", reason.word()));
        let usual = advice_on_no_data(subject, reason);
        match known_cause.filter(|_| 2 * gaps.len() <= ticks) {
            Some(cause) => finding.judge(Verdict::Remark, cause),
            None => finding.judge(if gaps.len() == 1 { Verdict::Remark } else { Verdict::Fail }, usual),
        }
    }
    let doubts = observation.row.flags().filter_map(flag::parse).filter(|(about, reason)| {
        *about == subject && !matches!(reason, Reason::Missing(_) | Reason::MirrorUndone)
    });
    for (reason, to_try) in doubts.filter_map(|(_, reason)| Some((reason, advice(subject, reason)?))) {
        let is_broken = matches!(reason, Reason::Range | Reason::Stuck);
        finding.judge(if is_broken { Verdict::Fail } else { Verdict::Remark }, to_try);
    }
    finding
}

fn is_too_dark(row: &Row, surface: Surface) -> bool {
    let others = Surface::ALL
        .into_iter()
        .filter(|other| *other != surface)
        .filter_map(|other| row.get(other.irradiance()));
    let dimmest_wm2 = others.reduce(f64::min).filter(|wm2| *wm2 > DAYLIGHT_WM2);
    let least_share = if surface == Surface::Roof { LEAST_SHARE_OF_THE_ROOF } else { LEAST_SHARE_OF_A_SIDE };
    row.get(surface.irradiance())
        .zip(dimmest_wm2)
        .is_some_and(|(wm2, dimmest_wm2)| wm2 < least_share * dimmest_wm2)
}

fn is_dark_by_day(row: &Row) -> bool {
    let sun_deg = row.get(Column::SunElevation).filter(|sun_deg| *sun_deg > HIGH_SUN_DEG);
    let least_wm2 =
        sun_deg.map(|sun_deg| LEAST_SHARE_OF_A_CLEAR_SKY * CLEAR_ZENITH_WM2 * sun_deg.to_radians().sin());
    row.get(Column::Roof).zip(least_wm2).is_some_and(|(wm2, least_wm2)| wm2 < least_wm2)
}

fn irradiance(observation: &Observation, config: &Config) -> Vec<Finding> {
    let fitted = config.irradiance.as_ref().map(|bus| bus.sensors()).unwrap_or_default();
    let polls = bus::polls(observation);
    let of_surface = |surface: Surface| {
        let subject = Subject::light(surface);
        let Some(index) = fitted.iter().position(|(fitted, _)| *fitted == surface) else {
            return Finding::not_fitted(&sensor_name(subject), "it has no address in the settings");
        };
        let is_disturbed =
            fitted.iter().any(|&(other, address)| other != surface && bus::replies_late(&polls, address));
        let cause = is_disturbed
            .then_some("Another sensor's late replies collide with its own. See to that one first.");
        let mut finding = sensor(observation, Device::Irradiance, index, subject, cause);
        bus::add_replies(&mut finding, &polls, fitted[index].1);
        finding.remark_if(
            is_too_dark(&observation.row, surface),
            "It gets far less light than the others. See that nothing covers it.",
        );
        finding.remark_if(
            surface == Surface::Roof && is_dark_by_day(&observation.row),
            "It is very dark for this time of day. Unless the car stands under a roof, see that nothing covers the sensors.",
        );
        finding
    };
    let line = (!fitted.is_empty()).then(|| bus::line(observation, &polls));
    Surface::ALL.into_iter().map(of_surface).chain(line).collect()
}

fn wind(observation: &Observation) -> Finding {
    let is_slow = observation.readings.wind_delays_replies;
    let mut finding = sensor(
        observation,
        Device::Wind,
        0,
        Subject::Wind,
        is_slow.then_some("That delay costs some readings."),
    );
    let is_wind = |body: &String| matches!(ft205::decode(body), Some(Message::Wind { .. }));
    let queries = trace::exchanges(observation.entries(Device::Wind))
        .filter(|(_, query, _)| query.windows(3).any(|tag| tag == b"WV?"));
    let reply_s = |(at_s, _, pieces): (f64, _, Vec<trace::Piece>)| {
        let mut framer = Framer::default();
        pieces
            .iter()
            .find(|(_, bytes)| framer.push(bytes).iter().any(is_wind))
            .map(|(piece_s, _)| piece_s - at_s)
    };
    let replies_s: Vec<Option<f64>> = queries.map(reply_s).collect();
    if let Some(times) = usual_and_worst(replies_s.iter().flatten().copied().collect()) {
        finding.measure(format!("replies in {}", milliseconds(times)));
    }
    let noise_bytes = observation.noise_bytes[Device::Wind as usize];
    finding.measure(format!("{noise_bytes} stray bytes"));

    let bodies = Framer::default().push(&observation.bytes_received(Device::Wind));
    let is_combined =
        |body: &String| matches!(ft205::decode(body), Some(Message::Wind { temperature: Some(_), .. }));
    let readings = bodies.iter().filter(|body| is_wind(body)).count();
    let remarks = [
        (
            noise_bytes > 0 && readings > 0,
            "Bytes come that belong to no reply. The logger skips them; check the line's termination.",
        ),
        (
            bodies.iter().any(|body| body.ends_with('?')),
            "The adapter returns what is sent. The logger copes.",
        ),
        (
            readings > 2 * replies_s.len() + 1,
            "It sends without being asked. The logger copes; `vipv commission` ends that.",
        ),
        (bodies.iter().any(is_combined), "It answers in the combined format. The logger copes."),
        (
            observation.row.is_flagged(Subject::Wind, Reason::CompassOn),
            "Its own compass is on, which a car's steel disturbs. The logger copes; `vipv commission` switches it off.",
        ),
    ];
    remarks.into_iter().for_each(|(holds, remark)| finding.remark_if(holds, remark));
    finding
}

fn gps(observation: &Observation) -> Finding {
    let (mut finding, row) = (sensor(observation, Device::Gps, 0, Subject::Gps, None), &observation.row);
    let bodies = Framer::default().push(&observation.bytes_received(Device::Gps));
    let kinds: BTreeSet<&str> =
        bodies.iter().filter(|body| body.starts_with(['G', 'B'])).filter_map(|body| body.get(2..5)).collect();
    let noise_bytes = observation.noise_bytes[Device::Gps as usize];
    let listed = Vec::from_iter(kinds.iter().copied()).join(", ");
    finding.measure(
        format!("{} sentences ({listed}), {noise_bytes} stray bytes", bodies.len()).replace(" ()", ""),
    );
    if let Some((satellites, hdop)) = row.get(Column::Satellites).zip(row.get(Column::Hdop)) {
        finding.measure(format!("a fix from {satellites} satellites, HDOP {hdop}"));
        finding.remark_if(
            satellites < FEW_SATELLITES,
            "It sees few satellites. Give its antenna more of the sky.",
        );
    }
    let has_fix = !observation.gaps(Device::Gps, 0).contains(&NoData::NoRmc) && row.position().is_some();
    finding.remark_if(
        has_fix && !kinds.contains("RMC"),
        "It sends no RMC. The logger makes its fix from GGA, ZDA and VTG.",
    );
    finding.remark_if(
        row.is_flagged(Subject::Gps, Reason::WeekRollOver),
        "Its date is 1024 weeks old. The logger corrects that.",
    );
    finding
}

fn plain(observation: &Observation, device: Device) -> Finding {
    let mut finding = sensor(observation, device, 0, device.description().subject, None);
    let field_ut = observation.row.field_strength_ut();
    finding.remark_if(
        device == Device::Compass && field_ut.is_some_and(|field_ut| !USUAL_FIELD_UT.contains(&field_ut)),
        "That is far from the earth's field. Move the chip away from magnets, steel and power cables.",
    );
    finding
}

pub fn findings(observation: &Observation, config: &Config) -> Vec<Finding> {
    let of_device = |&device: &Device| match device {
        Device::Irradiance => irradiance(observation, config),
        _ if device.sensors(config).is_empty() => {
            vec![Finding::not_fitted(
                &sensor_name(device.description().subject),
                "the settings have no section for it",
            )]
        }
        Device::Wind => vec![wind(observation)],
        Device::Gps => vec![gps(observation)],
        _ => vec![plain(observation, device)],
    };
    Device::ALL.iter().flat_map(of_device).collect()
}
