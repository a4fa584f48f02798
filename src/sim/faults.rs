//! The faults that the virtual devices can be given.

use std::ops::RangeInclusive;
use std::str::FromStr;

use vipv_log::record::Surface;

use crate::driver::Device;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Dead(Surface),
    Late(Surface),
    Covered(Surface),
    Dirty(Surface),
    /// It gets so many percent of the light.
    Soiled(Surface, i16),
    /// By degrees, clockwise from above.
    Turned(Surface, i16),
    Tilted(Surface, i16),
    /// Each is mounted in the other's place.
    Exchanged(Surface, Surface),
    /// By a sensor with another serial number and firmware.
    Replaced(Surface),
    NoSerial,
    Snow,
    Unplugged(Device),
    Silent(Device),
    Garbled(Device),
    Echo,
    StrayZeros,
    Pieces,
    OldFirmware,
    NeedsGap,
    Swapped,
    FactoryFresh,
    WindCompass,
    WindCombined,
    WindContinuous,
    WindError,
    WindOff,
    WindUart,
    WindInverted,
    /// In steps of 50 ms.
    WindDelay(u32),
    GpsBaud(u32),
    NoRmc,
    GgaOnly,
    NoFix,
    RollOver,
}

impl Fault {
    pub const HELP: &str = "\
Faults (SENSOR is roof, left, right or back; PORT is irradiance, wind or gps):
  dead:SENSOR       does not answer
  late:SENSOR       answers up to two seconds late
  covered:SENSOR    gets 3 % of the light
  dirty:SENSOR      gets 75 % of the light, or with dirty:SENSOR:N, N %
  turned:SENSOR:N   is turned clockwise by N degrees (with --days)
  tilted:SENSOR:N   a side looks down by N degrees; the roof leans to the nose, unless turned (with --days)
  exchanged:SENSOR:SENSOR  each is in the other's place
  replaced:SENSOR   is another one, with another serial number and firmware
  no-serial         the Si sensors do not tell their serial numbers
  snow              the roof gets 5 % of the light, and white ground gives the sides 20 % more
  unplugged:PORT    the adapter is gone, and returns under another name
  silent:PORT       the adapter is there and passes nothing
  garbled:PORT      every bit is inverted
  echo              the RS485 adapters return what is sent
  stray-zeros       zero bytes come around each reply
  pieces            replies come a few bytes at a time
  old-firmware      the Si sensors have firmware 1.52
  needs-gap         they ignore a request within 100 ms of a reply
  swapped           the two RS485 cables are swapped
  factory-fresh     every Si sensor has address 1; the FT205 is on UART, compass on
  wind-compass      the FT205's compass is on
  wind-combined     it answers in the combined format
  wind-continuous   it sends MWV unprompted, and hears only in its first 4 s
  wind-error        it marks its readings as bad
  wind-off          it has no power
  wind-uart         it is wired by UART, and set to that
  wind-inverted     it stands upright, and is set to hang upside down
  wind-delay:N      it delays each reply by N times 50 ms; N is 4 or 20
  gps-baud:N        the receiver sends at 4800, 38400, 115200 or 230400 baud
  no-rmc            it sends VTG, GGA and ZDA in place of RMC
  gga-only          it sends nothing but GGA
  no-fix            the receiver has no fix, and a date in 1980
  roll-over         its date is 1024 weeks old";

    /// What the sensor of this name reads, of the light on the four places.
    pub fn reading_wm2(faults: &[Self], sensor: Surface, light_wm2: [f64; 4]) -> f64 {
        let place = faults.iter().fold(sensor, |place, fault| match *fault {
            Self::Exchanged(one, other) | Self::Exchanged(other, one) if one == place => other,
            _ => place,
        });
        light_wm2[place as usize] * faults.iter().map(|fault| fault.light_factor(sensor)).product::<f64>()
    }

    /// The version times 100, and the serial number if the sensor tells it.
    pub fn identity(faults: &[Self], sensor: Surface, vehicle: &str) -> (u8, Option<String>) {
        let replacements = faults.iter().filter(|fault| **fault == Self::Replaced(sensor)).count();
        let version =
            if faults.contains(&Self::OldFirmware) { 152 } else { 153 + u8::from(replacements > 0) };
        let serial = format!(
            "485-1-{:04}-{replacements}{}",
            crc32fast::hash(vehicle.as_bytes()) % 10_000,
            1 + sensor as usize
        );
        (version, (!faults.contains(&Self::NoSerial)).then_some(serial))
    }

    pub fn changes_facing(self) -> bool {
        matches!(self, Self::Turned(..) | Self::Tilted(..))
    }

    fn light_factor(self, surface: Surface) -> f64 {
        match self {
            Self::Covered(which) if which == surface => 0.03,
            Self::Dirty(which) if which == surface => 0.75,
            Self::Soiled(which, percent) if which == surface => f64::from(percent) / 100.0,
            Self::Snow if surface == Surface::Roof => 0.05,
            Self::Snow => 1.2,
            _ => 1.0,
        }
    }

    /// The faults of a sensor's mounting and identity, which cost no reading.
    fn of_mounting(name: &str) -> Option<Self> {
        let sensor = |name: &str| Surface::ALL.into_iter().find(|surface| surface.name() == name);
        let within = |text: &str, range: RangeInclusive<i16>| text.parse().ok().filter(|n| range.contains(n));
        Some(match name.split(':').collect::<Vec<_>>()[..] {
            ["dirty", which, percent] => Self::Soiled(sensor(which)?, within(percent, 0..=200)?),
            ["turned", which, degrees] => Self::Turned(sensor(which)?, within(degrees, -360..=360)?),
            ["tilted", which, degrees] => Self::Tilted(sensor(which)?, within(degrees, -90..=90)?),
            ["exchanged", one, other] if one != other => Self::Exchanged(sensor(one)?, sensor(other)?),
            ["replaced", which] => Self::Replaced(sensor(which)?),
            ["no-serial"] => Self::NoSerial,
            _ => return None,
        })
    }

    /// The others.
    pub fn all() -> Vec<(String, Self)> {
        let plain = [
            ("snow", Self::Snow),
            ("echo", Self::Echo),
            ("stray-zeros", Self::StrayZeros),
            ("pieces", Self::Pieces),
            ("old-firmware", Self::OldFirmware),
            ("needs-gap", Self::NeedsGap),
            ("swapped", Self::Swapped),
            ("factory-fresh", Self::FactoryFresh),
            ("wind-compass", Self::WindCompass),
            ("wind-combined", Self::WindCombined),
            ("wind-continuous", Self::WindContinuous),
            ("wind-error", Self::WindError),
            ("wind-off", Self::WindOff),
            ("wind-uart", Self::WindUart),
            ("wind-inverted", Self::WindInverted),
            ("wind-delay:4", Self::WindDelay(4)),
            ("wind-delay:20", Self::WindDelay(20)),
            ("gps-baud:4800", Self::GpsBaud(4800)),
            ("gps-baud:38400", Self::GpsBaud(38_400)),
            ("gps-baud:115200", Self::GpsBaud(115_200)),
            ("gps-baud:230400", Self::GpsBaud(230_400)),
            ("no-rmc", Self::NoRmc),
            ("gga-only", Self::GgaOnly),
            ("no-fix", Self::NoFix),
            ("roll-over", Self::RollOver),
        ];
        let of_sensor = |one: Surface| {
            [
                ("dead", Self::Dead(one)),
                ("late", Self::Late(one)),
                ("covered", Self::Covered(one)),
                ("dirty", Self::Dirty(one)),
            ]
            .map(|(kind, fault)| (format!("{kind}:{}", one.name()), fault))
        };
        let of_port = |one: Device| {
            [
                ("unplugged", Self::Unplugged(one)),
                ("silent", Self::Silent(one)),
                ("garbled", Self::Garbled(one)),
            ]
            .map(|(kind, fault)| (format!("{kind}:{}", one.name()), fault))
        };
        let targeted = Surface::ALL
            .into_iter()
            .flat_map(of_sensor)
            .chain([Device::Irradiance, Device::Wind, Device::Gps].into_iter().flat_map(of_port));
        plain.into_iter().map(|(name, fault)| (name.into(), fault)).chain(targeted).collect()
    }
}

impl FromStr for Fault {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let found = Self::all().into_iter().find(|(known, _)| known == name);
        found
            .map(|(_, fault)| fault)
            .or_else(|| Self::of_mounting(name))
            .ok_or_else(|| format!("there is no fault {name:?}; `vipv simulate --help` lists them"))
    }
}
