//! NMEA 0183 to fixes. The `nmea` crate parses RMC and GGA; around it stand guards for
//! what real receivers send and the crate refuses, and for what it accepts and should not.

mod fix_without_rmc;
#[cfg(test)]
mod tests;

use chrono::{Datelike, NaiveDate, NaiveTime, TimeDelta};
use nmea::ParseResult;
use nmea::sentences::rmc::RmcStatusOfFix;
use vipv_log::units::angle::Bearing;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use self::fix_without_rmc::FixWithoutRmc;
use super::ft205::KNOT_MPS;
use super::sentence::{self, Framer};

/// The commonest first.
pub const BAUD_RATES: [u32; 8] = [9600, 38400, 115_200, 4800, 230_400, 19200, 57600, 460_800];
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
    /// The first valid RMC of an epoch, or what stands in for it.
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
    fix_without_rmc: FixWithoutRmc,
    sentences: u64,
}

impl Decoder {
    pub fn new(earliest_date: NaiveDate) -> Self {
        Self {
            framer: Framer::default(),
            earliest_date,
            last_fix_at: None,
            last_gga: None,
            fix_without_rmc: FixWithoutRmc::default(),
            sentences: 0,
        }
    }

    pub fn push(&mut self, bytes: &[u8]) -> Vec<Event> {
        self.framer.push(bytes).iter().filter_map(|body| self.decode(body)).collect()
    }

    pub fn is_mid_sentence(&self) -> bool {
        self.framer.is_mid_sentence()
    }

    /// Says that the line has been quiet, so that the next sentence begins an epoch.
    pub fn pause(&mut self) {
        self.fix_without_rmc.pause();
    }

    /// How many intact sentences a receiver has sent, whether or not they made a fix.
    pub fn sentences(&self) -> u64 {
        self.sentences
    }

    /// GGA has given a position, and RMC does not come.
    pub fn lacks_rmc(&self) -> bool {
        self.last_gga.is_some() && self.fix_without_rmc.is_needed()
    }

    pub fn noise(&self) -> u64 {
        self.framer.noise
    }

    fn decode(&mut self, body: &str) -> Option<Event> {
        let (address, rest) = body.split_once(',')?;
        // Any talker will do, but `P` starts a vendor's own sentence, such as PGRMC.
        let kind = address.get(2..).filter(|_| !address.starts_with('P'))?;
        let is_used = matches!(kind, "RMC" | "GGA" | "VTG" | "ZDA");
        self.sentences += u64::from(is_used || matches!(kind, "GLL" | "GNS" | "GSA" | "GSV"));
        if !is_used {
            return None;
        }
        let fields: Vec<&str> =
            rest.split(',').map(|field| field.get(..FIELD_LIMIT).unwrap_or(field)).collect();
        match kind {
            "RMC" => {
                self.fix_without_rmc.rmc();
                return self.rmc(&fields);
            }
            "GGA" => {
                let gga = quality(&fields);
                self.last_gga = gga.or(self.last_gga);
                self.fix_without_rmc.gga(gga.map(|(at, _)| at), &fields);
                match gga {
                    Some((at, quality)) if self.last_fix_at == Some(at) => {
                        return Some(Event::Quality(quality));
                    }
                    None if self.fix_without_rmc.is_needed() => return Some(Event::NoFix),
                    _ => {}
                }
            }
            "VTG" => self.fix_without_rmc.vtg(&fields),
            _ => self.fix_without_rmc.zda(&fields),
        }
        let rmc = self.fix_without_rmc.take()?;
        self.rmc(&rmc.split(',').collect::<Vec<_>>())
    }

    fn rmc(&mut self, fields: &[&str]) -> Option<Event> {
        match self.fix(fields) {
            Some((at, fix)) => (self.last_fix_at.replace(at) != Some(at)).then_some(Event::Fix(fix)),
            None => Some(Event::NoFix),
        }
    }

    fn fix(&self, fields: &[&str]) -> Option<(NaiveTime, Fix)> {
        // Estimated, manual and simulated positions are no measurements.
        if matches!(fields.get(11), Some(&("N" | "E" | "M" | "S"))) {
            return None;
        }
        // The fields after the date are unused, and some receivers get them wrong.
        let [time, status, lat, north, lon, east, speed, course, date, ..] = fields else { return None };
        let (time, lat, lon) = (without_leap_second(time), padded(lat, 2)?, padded(lon, 3)?);
        let body = format!("GPRMC,{time},{status},{lat},{north},{lon},{east},{speed},{course},{date},,");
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

/// The minutes are the two digits before the point. Some receivers write fewer or more zeros before the degrees
/// than the crate counts on.
fn padded(coordinate: &str, degree_digits: usize) -> Option<String> {
    let (whole, fraction) = coordinate.split_once('.').unwrap_or((coordinate, "0"));
    let width = degree_digits + 2;
    let digits = whole.trim_start_matches('0');
    (whole.len() >= 2 && digits.len() <= width).then(|| format!("{digits:0>width$}.{fraction}"))
}

/// Second 60 has no place on our time line, so it is held at the end of second 59.
fn without_leap_second(time: &str) -> &str {
    if time.starts_with("235960") { "235959.999" } else { time }
}

fn within(value: Option<f32>, low: f64, high: f64) -> Option<f64> {
    value.map(f64::from).filter(|value| (low..=high).contains(value))
}
