//! NMEA 0183 to fixes. The `nmea` crate parses RMC and GGA; around it stand guards for
//! what real receivers send and the crate refuses, and for what it accepts and should not.

use chrono::{Datelike, NaiveDate, NaiveTime, TimeDelta};
use nmea::ParseResult;
use nmea::sentences::rmc::RmcStatusOfFix;

use super::ft205::KNOT_MPS;
use super::sentence::{self, Framer};
use crate::units::angle::Bearing;
use crate::units::position::Position;
use crate::units::time::Utc;

pub const BAUD_RATES: [u32; 6] = [9600, 38400, 4800, 115200, 19200, 57600];
pub const DEFAULT_EARLIEST_DATE: NaiveDate = NaiveDate::from_ymd_opt(2026, 1, 1).expect("a real date");
/// GPS counts weeks in ten bits.
const ROLL_OVER: TimeDelta = TimeDelta::weeks(1024);
/// Keeps a sentence within the crate's length limit; ten decimals of a minute are far below a millimetre.
const FIELD_LIMIT: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fix {
    pub time: Utc,
    pub position: Position,
    pub speed_mps: Option<f64>,
    pub course: Option<Bearing>,
    /// Whole roll-over periods were added to the receiver's date.
    pub date_corrected: bool,
    pub quality: Option<Quality>,
}

/// What GGA adds to a fix.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Quality {
    pub alt_m: Option<f64>,
    pub satellites: Option<u32>,
    pub hdop: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    /// The first valid RMC of an epoch.
    Fix(Fix),
    /// The GGA of the latest fix, from a receiver that sends it second.
    Quality(Quality),
    /// The receiver is talking and has no position.
    NoFix,
}

pub struct Decoder {
    framer: Framer,
    earliest_date: NaiveDate,
    last_fix_at: Option<NaiveTime>,
    last_gga: Option<(NaiveTime, Quality)>,
}

impl Decoder {
    pub fn new(earliest_date: NaiveDate) -> Self {
        Self { framer: Framer::default(), earliest_date, last_fix_at: None, last_gga: None }
    }

    pub fn push(&mut self, bytes: &[u8]) -> Vec<Event> {
        self.framer.push(bytes).iter().filter_map(|body| self.decode(body)).collect()
    }

    pub fn is_mid_sentence(&self) -> bool {
        self.framer.is_mid_sentence()
    }

    pub fn noise(&self) -> u64 {
        self.framer.noise
    }

    fn decode(&mut self, body: &str) -> Option<Event> {
        let (address, rest) = body.split_once(',')?;
        let fields: Vec<&str> =
            rest.split(',').map(|field| field.get(..FIELD_LIMIT).unwrap_or(field)).collect();
        // Any talker will do, but `P` starts a vendor's own sentence, such as PGRMC.
        match address.get(2..).filter(|_| !address.starts_with('P'))? {
            "RMC" => match self.fix(&fields) {
                Some((at, fix)) => (self.last_fix_at.replace(at) != Some(at)).then_some(Event::Fix(fix)),
                None => Some(Event::NoFix),
            },
            "GGA" => {
                let (at, quality) = quality(&fields)?;
                self.last_gga = Some((at, quality));
                (self.last_fix_at == Some(at)).then_some(Event::Quality(quality))
            }
            _ => None,
        }
    }

    fn fix(&self, fields: &[&str]) -> Option<(NaiveTime, Fix)> {
        // Estimated, manual and simulated positions are no measurements.
        if matches!(fields.get(11), Some(&("N" | "E" | "M" | "S"))) {
            return None;
        }
        // The fields after the date are unused, and some receivers get them wrong.
        let body =
            format!("GPRMC,{},{},,", without_leap_second(fields.first()?), fields.get(1..9)?.join(","));
        let ParseResult::RMC(rmc) = nmea::parse_str(sentence::line(&body).trim_end()).ok()? else {
            return None;
        };
        let position = Position::new(rmc.lat?, rmc.lon?).filter(|at| *at != Position::default())?;
        let (at, reported) = (rmc.fix_time?, rmc.fix_date?);
        // A cold receiver counts from January 1980, which the crate reads as 2080.
        if rmc.status_of_fix == RmcStatusOfFix::Invalid || reported.year() >= 2080 {
            return None;
        }
        let mut date = reported;
        while date < self.earliest_date {
            date = date.checked_add_signed(ROLL_OVER)?;
        }
        let fix = Fix {
            time: date.and_time(at + TimeDelta::microseconds(500)).into(),
            position,
            speed_mps: within(rmc.speed_over_ground, 0.0, 1000.0).map(|knots| knots * KNOT_MPS),
            course: within(rmc.true_course, 0.0, 360.0).map(Bearing::from_degrees),
            date_corrected: date != reported,
            quality: self.last_gga.filter(|(gga_at, _)| *gga_at == at).map(|(_, quality)| quality),
        };
        Some((at, fix))
    }
}

fn quality(fields: &[&str]) -> Option<(NaiveTime, Quality)> {
    let [time, _, _, _, _, "1" | "2" | "3" | "4" | "5" | "9", satellites, hdop, altitude, ..] = fields else {
        return None;
    };
    // The crate refuses quality 9 (SBAS), and RMC has already given the position.
    let body = format!("GPGGA,{},,,,,1,{satellites},{hdop},{altitude},M,,M,,", without_leap_second(time));
    let ParseResult::GGA(gga) = nmea::parse_str(sentence::line(&body).trim_end()).ok()? else { return None };
    let quality = Quality {
        alt_m: within(gga.altitude, -1000.0, 20_000.0),
        satellites: gga.fix_satellites.filter(|&count| count < 256),
        hdop: within(gga.hdop, 0.0, 100.0),
    };
    Some((gga.fix_time?, quality))
}

/// Second 60 has no place on our time line, so it is held at the end of second 59.
fn without_leap_second(time: &str) -> &str {
    if time.starts_with("235960") { "235959.999" } else { time }
}

fn within(value: Option<f32>, low: f64, high: f64) -> Option<f64> {
    value.map(f64::from).filter(|value| (low..=high).contains(value))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::units::time::at;

    fn events(bodies: &[&str]) -> Vec<Event> {
        let mut decoder = Decoder::new(NaiveDate::from_ymd_opt(2022, 1, 1).unwrap());
        bodies.iter().flat_map(|body| decoder.push(sentence::line(body).as_bytes())).collect()
    }

    fn fix(body: &str) -> Fix {
        let [Event::Fix(fix)] = events(&[body])[..] else { panic!("no fix from {body}") };
        fix
    }

    #[test]
    fn dates_one_and_two_roll_overs_old_are_corrected_and_marked() {
        for (date, corrected) in [("211222", false), ("070503", true), ("210983", true)] {
            let fix = fix(&format!("GNRMC,120000.00,A,4752.44,N,01143.68,E,0.0,,{date},,,A,V"));
            assert_eq!((fix.time, fix.date_corrected), (at("2022-12-21T12:00:00Z"), corrected));
            assert_eq!(fix.course, None);
        }
    }

    #[test]
    fn void_estimated_cold_and_impossible_sentences_are_no_fix() {
        for body in [
            "GPRMC,,V,,,,,,,,,,N",
            "GPRMC,120000,V,4752.44,N,01143.68,E,0.0,0.0,010113,,",
            "GPRMC,120000,A,4752.44,N,01143.68,E,0.0,0.0,211222,,,E",
            "GPRMC,120000,A,4752.44,N,01143.68,E,0.0,0.0,060180,,,A",
            "GPRMC,120000,A,9952.44,N,19943.68,E,0.0,0.0,211222,,,A",
            "GPRMC,120000,A,0000.00,N,00000.00,E,0.0,0.0,211222,,,A",
        ] {
            assert_eq!(events(&[body]), [Event::NoFix], "{body}");
        }
        assert_eq!(events(&["PGRMC,120000,A,4752.44,N,01143.68,E,0.0,0.0,211222,,,A"]), []);
    }

    #[test]
    fn speed_and_course_that_are_not_numbers_stay_empty() {
        let fix = fix("GPRMC,120000,A,4752.44,N,01143.68,E,nan,inf,211222,,,A");
        assert_eq!((fix.speed_mps, fix.course), (None, None));
    }

    #[test]
    fn leap_second_and_overlong_sentence_give_a_fix() {
        let long = "GPRMC,235960.000,A,4752.440000000000000000000,S,01143.680000000000000000000,W,0.000000,0.000000,311222,,,A";
        assert_eq!(fix(long).time, at("2022-12-31T23:59:59.999Z"));
        assert!((fix(long).position.lon_deg + 11.728).abs() < 1e-9);
    }

    #[test]
    fn gga_joins_the_rmc_of_its_own_time_in_either_order_and_across_midnight() {
        let before = "GPRMC,235959.9,A,4752.44,N,01143.68,E,0.0,,211222,,,A";
        let gga = "GPGGA,000000.0,4752.44,N,01143.68,E,9,64,0.5,680.0,M,47.0,M,,";
        let after = "GPRMC,000000.0,A,4752.44,N,01143.68,E,0.0,,221222,,,A";
        let quality = Quality { alt_m: Some(680.0), satellites: Some(64), hdop: Some(0.5) };
        let [Event::Fix(first), Event::Fix(second)] = events(&[before, gga, after, after])[..] else {
            panic!()
        };
        assert_eq!((first.time, first.quality), (at("2022-12-21T23:59:59.9Z"), None));
        assert_eq!((second.time, second.quality), (at("2022-12-22T00:00:00Z"), Some(quality)));
        assert_eq!(events(&[after, gga])[1], Event::Quality(quality));
    }
}
