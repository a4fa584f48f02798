//! The units in which other loggers and weather services write, and the way from each to ours.

use super::Column;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Conversion {
    Linear {
        factor: f64,
        offset: f64,
    },
    /// NMEA's `ddmm.mmm`.
    DegreesAndMinutes,
}

impl Conversion {
    pub fn apply(self, value: f64) -> f64 {
        match self {
            Self::Linear { factor, offset } => value * factor + offset,
            Self::DegreesAndMinutes => (value / 100.0).trunc() + value % 100.0 / 60.0,
        }
    }
}

pub const fn times(factor: f64) -> Conversion {
    Conversion::Linear { factor, offset: 0.0 }
}

pub const SPEEDS: [(&str, f64); 3] = [("km/h", 1.0 / 3.6), ("mph", 0.447_04), ("knots", 1852.0 / 3600.0)];

/// Each with its spellings, the usual one first.
fn units_of(column: Column) -> Vec<(&'static str, Conversion)> {
    let linear = |factor, offset| Conversion::Linear { factor, offset };
    match column.name().rsplit('_').next().unwrap_or_default() {
        "wm2" => vec![
            ("W/m2 wm-2 wm2 w/m", times(1.0)),
            ("kW/m2 kwm-2 kw/m", times(1000.0)),
            ("mW/cm2", times(10.0)),
        ],
        "mps" => vec![
            ("m/s mps ms-1 meters/second m/sec", times(1.0)),
            ("km/h kmh kph km/hr kilometers/hour", times(SPEEDS[0].1)),
            ("mph miles/hour", times(SPEEDS[1].1)),
            ("knots knot kn kt kts", times(SPEEDS[2].1)),
        ],
        "c" => vec![
            ("C degc celsius", times(1.0)),
            ("F degf fahrenheit", linear(5.0 / 9.0, -160.0 / 9.0)),
            ("K kelvin", linear(1.0, -273.15)),
        ],
        "deg" => {
            let minutes = matches!(column, Column::Lat | Column::Lon)
                .then_some(("ddmm", Conversion::DegreesAndMinutes));
            [("deg degree degrees", times(1.0)), ("rad radians", times(1f64.to_degrees()))]
                .into_iter()
                .chain(minutes)
                .collect()
        }
        "m" => vec![("m meters metres", times(1.0)), ("ft feet", times(0.3048))],
        "ut" => vec![("uT µt", times(1.0)), ("nT", times(0.001)), ("mG", times(0.1))],
        _ => Vec::new(),
    }
}

/// An error lists the units that would do.
pub fn conversion(column: Column, unit: &str) -> Result<Conversion, String> {
    let (units, plain) = (units_of(column), unit.replace('²', "2").replace([' ', '^', '°'], ""));
    let found = units
        .iter()
        .find(|(spellings, _)| spellings.split(' ').any(|known| known.eq_ignore_ascii_case(&plain)));
    found
        .map(|(_, conversion)| *conversion)
        .or((plain.is_empty() || units.is_empty()).then_some(times(1.0)))
        .ok_or_else(|| {
            let known: Vec<_> =
                units.iter().filter_map(|(spellings, _)| spellings.split(' ').next()).collect();
            format!(
                "{unit:?} is no unit of {}; use {}, or a factor such as *80.5",
                column.name(),
                known.join(", ")
            )
        })
}

/// The unit in a column's name, as in `Temp, °F`, `v (km/h)` or `speed_kn`, unless it is ours.
pub fn in_name(column: Column, name: &str) -> Option<(&str, Conversion)> {
    let mut pieces = name.split([',', '(', ')', '[', ']']).map(str::trim);
    // `Temp_K` is more often a thermocouple's type.
    let last_word = pieces
        .next()?
        .rsplit_once([' ', '_'])
        .map(|(_, word)| word)
        .filter(|word| !word.eq_ignore_ascii_case("k"));
    let mut units = pieces.chain(last_word).filter_map(|unit| Some((unit, conversion(column, unit).ok()?)));
    units.find(|(_, conversion)| *conversion != times(1.0))
}

/// The southern and western sign may stand on either.
pub fn degrees_and_minutes(degrees: f64, minutes: f64) -> f64 {
    let size = degrees.abs() + minutes.abs() / 60.0;
    if degrees.is_sign_negative() || minutes.is_sign_negative() { -size } else { size }
}

/// Whether a position that is not on the Earth would be, as NMEA's `ddmm.mmm`.
pub fn looks_like_ddmm(lat: f64, lon: f64) -> bool {
    [(lat, 9000.0), (lon, 18_000.0)]
        .iter()
        .all(|(value, most)| value.abs() <= *most && value.abs() % 100.0 < 60.0)
}
