//! What each service means by its times and numbers.

use std::ops::RangeInclusive;

use vipv_log::units::durations::{HOUR_S, MINUTE_S, solar_zone_s};
use vipv_log::units::position::Position;

use super::format::Format;
use super::header::{EPW_HOUR, Header, Quantity, TimeColumns};
use super::hints::{GREATEST_ZONE_H, Hints, Timing, Unit, Year, zone_name};
use super::metadata::{self, Metadata};

/// No service's light lies further from its row's time than that of an EPW with several rows an hour.
const GREATEST_SHIFT_S: f64 = HOUR_S;
/// From hours to minutes.
const EPW_ROWS_PER_HOUR: RangeInclusive<f64> = 1.0..=60.0;
/// PVGIS's irradiance time offset for ERA5, whose values are means around the half hour.
const ERA5_OFFSET_H: f64 = 0.5;
const NO_OFFSET: &str =
    "PVGIS's irradiance time offset is not stated, so the light may be up to half an hour off";

/// Places in TMY3's first row, and in EPW's rows LOCATION and DATA PERIODS.
const TMY3_STATION: StationCells = StationCells { zone: 3, lat: 4, lon: 5 };
const EPW_STATION: StationCells = StationCells { lat: 6, lon: 7, zone: 8 };
const EPW_CITY_AT: usize = 1;
const EPW_SOURCE_AT: usize = 4;
const EPW_ROWS_PER_HOUR_AT: usize = 2;

struct StationCells {
    lat: usize,
    lon: usize,
    zone: usize,
}

impl StationCells {
    fn site(&self, row: &[String]) -> Option<Position> {
        Position::new(number_at(row, self.lat)?, number_at(row, self.lon)?)
    }

    fn zone_s(&self, row: &[String]) -> Option<f64> {
        number_at(row, self.zone).map(|hours| hours * HOUR_S)
    }
}

fn number_at(row: &[String], at: usize) -> Option<f64> {
    metadata::number(row.get(at)?)
}

#[derive(Clone)]
pub struct Convention {
    pub format: Format,
    pub site: Option<Position>,
    /// The file says that the hills' shade is not taken from its light.
    pub is_without_horizon: bool,
    /// Seconds ahead of UTC, for times that name no zone; `None` if nothing says.
    pub zone_s: Option<f64>,
    /// `None` if nothing says.
    pub timing: Option<Timing>,
    /// From a row's time to its light's.
    pub shift_s: f64,
    /// The length of a period, where it need not be told from the times.
    pub period_s: Option<f64>,
    pub unit: Unit,
    /// `None` if the dates must show it.
    pub year: Option<Year>,
    pub warnings: Vec<String>,
}

impl Convention {
    pub fn new(format: Format) -> Self {
        Self {
            format,
            site: None,
            is_without_horizon: false,
            zone_s: Some(0.0),
            timing: Some(Timing::Instants),
            shift_s: 0.0,
            period_s: None,
            unit: Unit::Watts,
            year: None,
            warnings: Vec::new(),
        }
    }

    /// The error is the cause for refusing the file.
    pub fn recognise(metadata: &Metadata, header: &mut Header, hints: &Hints) -> Result<Self, String> {
        let mut convention = Self { site: metadata.site(), ..Self::new(Format::of(metadata, header)) };
        let light = header.light().map_or("", |at| header.key_at(at)).to_owned();
        if light.contains("clearsky") {
            convention.warnings.push("this is a model of the clear sky: it holds no clouds".into());
        }
        match convention.format {
            Format::Epw => convention.epw(metadata, header)?,
            Format::Tmy3 => convention.tmy3(metadata),
            Format::Pvgis => convention.pvgis(metadata, &light, hints)?,
            Format::Nsrdb => convention.nsrdb(metadata),
            Format::Inmet => convention.hours_ending(Unit::Kilojoules),
            Format::Knmi => convention.hours_ending(Unit::JoulesPerCm2),
            Format::DwdReferenceYear => convention.reference_year(),
            Format::NasaPower => convention.nasa_power(metadata),
            Format::SolarAnywhere => convention.solar_anywhere(metadata),
            Format::Cams => convention.cams(metadata)?,
            Format::DwdHourly => convention.dwd(HOUR_S),
            Format::DwdTenMinutes => convention.dwd(10.0 * MINUTE_S),
            Format::OpenMeteo => {
                convention.open_meteo(metadata, &light);
                convention.unit = header.light().and_then(|at| header.unit_at(at)).unwrap_or(Unit::Watts);
            }
            Format::Plain | Format::Solcast => convention.plain(metadata, header, hints)?,
            Format::Printed | Format::PvgisEpw | Format::Logs => {}
        }
        convention.year = hints.year.or(convention.year);
        convention.zone_s = convention.zone_s.or(hints.zone_s);
        let has_impossible_zone =
            convention.zone_s.is_some_and(|zone_s| zone_s.abs() > GREATEST_ZONE_H * HOUR_S);
        if has_impossible_zone || convention.shift_s.abs() > GREATEST_SHIFT_S {
            return Err("the title gives a time zone or an offset that cannot be".into());
        }
        Ok(convention)
    }

    pub fn differs_from(&self, hints: &Hints) -> bool {
        hints.zone_s.zip(self.zone_s).is_some_and(|(given, own)| given != own)
            || hints.timing.zip(self.timing).is_some_and(|(given, own)| given != own)
            || hints.unit.is_some_and(|given| given != self.unit)
    }

    fn tmy3(&mut self, metadata: &Metadata) {
        self.timing = Some(Timing::MeansEnding);
        self.period_s = Some(HOUR_S);
        self.year = Some(Year::Typical);
        // The station's row is known by its shape, since notes may have been put around it.
        let station = metadata.rows().find(|row| TMY3_STATION.site(row).is_some()).unwrap_or_default();
        self.site = TMY3_STATION.site(station);
        self.zone_s = TMY3_STATION.zone_s(station);
    }

    fn solar_anywhere(&mut self, metadata: &Metadata) {
        self.tmy3(metadata);
        self.period_s = None;
        self.year = metadata.mentions("typical").then_some(Year::Typical);
        if metadata.mentions("middle of period") || metadata.mentions("top of hour") {
            self.timing = Some(Timing::MeansCentred);
        } else if metadata.mentions("start of period") {
            self.timing = Some(Timing::MeansBeginning);
        }
    }

    fn nsrdb(&mut self, metadata: &Metadata) {
        let hours = metadata.number("timezone").or_else(|| metadata.number("localtimezone"));
        self.zone_s = hours.map(|hours| hours * HOUR_S);
    }

    fn hours_ending(&mut self, unit: Unit) {
        self.timing = Some(Timing::MeansEnding);
        self.period_s = Some(HOUR_S);
        self.unit = unit;
    }

    /// In Central European Time, all year.
    fn reference_year(&mut self) {
        self.hours_ending(Unit::Watts);
        self.zone_s = Some(HOUR_S);
        self.year = Some(Year::Typical);
    }

    /// Its "local solar time" is that of the nearest whole zone.
    fn nasa_power(&mut self, metadata: &Metadata) {
        self.hours_ending(if metadata.mentions("(mj/") { Unit::Megajoules } else { Unit::WattHours });
        self.timing = Some(Timing::MeansBeginning);
        let [lat_deg, lon_deg] = ["latitude", "longitude"].map(|word| metadata.number_after(word));
        self.site = lat_deg.zip(lon_deg).and_then(|(lat, lon)| Position::new(lat, lon));
        let local_s = self.site.map(|site| solar_zone_s(site.lon_deg));
        self.zone_s = if metadata.mentions("in utc") { Some(0.0) } else { local_s };
    }

    fn cams(&mut self, metadata: &Metadata) -> Result<(), String> {
        if metadata.text("timereference").is_some_and(|reference| reference.contains("TST")) {
            return Err("the times are true solar time; download it in universal time".into());
        }
        let is_power = metadata.text("uom").is_some_and(|unit| unit.starts_with("W m"));
        self.unit = if is_power { Unit::Watts } else { Unit::WattHours };
        self.timing = Some(Timing::MeansEnding);
        Ok(())
    }

    fn dwd(&mut self, period_s: f64) {
        self.hours_ending(Unit::JoulesPerCm2);
        self.period_s = Some(period_s);
    }

    fn open_meteo(&mut self, metadata: &Metadata, light: &str) {
        self.timing = Some(if light.contains("instant") { Timing::Instants } else { Timing::MeansEnding });
        self.zone_s = metadata.number("utcoffsetseconds");
    }

    fn epw(&mut self, metadata: &Metadata, header: &mut Header) -> Result<(), String> {
        let location = metadata.row("location").unwrap_or_default();
        self.site = EPW_STATION.site(location);
        self.zone_s = EPW_STATION.zone_s(location);
        let periods = metadata.row("dataperiods").unwrap_or_default();
        let per_hour = number_at(periods, EPW_ROWS_PER_HOUR_AT).unwrap_or(1.0);
        if !EPW_ROWS_PER_HOUR.contains(&per_hour) {
            return Err(format!("DATA PERIODS gives {per_hour} rows an hour"));
        }
        self.timing = Some(Timing::MeansEnding);
        self.period_s = Some(HOUR_S / per_hour);
        self.year = Some(Year::Typical);
        // Hour 1 ends at 01:00. Hourly files give its minute as 0 or 60; others count minutes from 00:00.
        if per_hour > 1.0 {
            self.shift_s = -HOUR_S;
        } else {
            header.time = Some(TimeColumns::Parts(EPW_HOUR));
        }
        let says = |at: usize, text: &str| location.get(at).is_some_and(|cell| cell == text);
        let is_unnamed_era = says(EPW_CITY_AT, "unknown") && says(EPW_SOURCE_AT, "ECMWF/ERA");
        if is_unnamed_era || metadata.number("irradiancetimeoffset").is_some() {
            self.format = Format::PvgisEpw;
            // With an offset, PVGIS names the local zone and writes its CSV's UTC hours. Without, row h is h:00 local.
            self.timing = Some(Timing::Instants);
            self.zone_s = metadata.number("irradiancetimeoffset").map(|_| 0.0).or(self.zone_s);
            self.pvgis_offset(metadata);
        }
        Ok(())
    }

    /// A satellite's values are instants, at the minute of its scan.
    fn pvgis_offset(&mut self, metadata: &Metadata) {
        let Some(offset_h) = metadata.number("irradiancetimeoffset") else {
            self.warnings.push(NO_OFFSET.into());
            return;
        };
        self.shift_s = (offset_h * HOUR_S).round();
        self.timing =
            Some(if offset_h.abs() == ERA5_OFFSET_H { Timing::MeansCentred } else { Timing::Instants });
    }

    fn pvgis(&mut self, metadata: &Metadata, light: &str, hints: &Hints) -> Result<(), String> {
        self.is_without_horizon = metadata.text("usehorizon") == Some("false");
        if light == "gh" {
            self.year = Some(Year::Typical);
            self.pvgis_offset(metadata);
            return Ok(());
        }
        if metadata.text("radiationdatabase").is_some_and(|database| database.contains("ERA5")) {
            self.timing = Some(Timing::MeansCentred);
        }
        let plane = match metadata.number("slope") {
            Some(0.0) => return Ok(()),
            None if hints.light_column.is_some() => return Ok(()),
            Some(slope) => format!("a tilted plane (slope {slope} degrees)"),
            None => "a tilted or tracking plane (it states no fixed slope)".into(),
        };
        Err(format!("this is light on {plane}; download it with a slope of 0"))
    }

    fn plain(&mut self, metadata: &Metadata, header: &Header, hints: &Hints) -> Result<(), String> {
        for name in [&hints.time_column, &hints.light_column, &hints.diffuse_column].into_iter().flatten() {
            if header.named(name).is_none() {
                return Err(format!("no column is named {name:?}. There are: {}", header.names.join(", ")));
            }
        }
        let time_key = match header.time {
            Some(TimeColumns::One(at) | TimeColumns::DateAndClock { clock: at, .. }) => header.key_at(at),
            _ => "",
        };
        self.plain_zone(metadata, time_key, hints);
        self.unit = hints.unit.or(header.light().and_then(|at| header.unit_at(at))).unwrap_or(Unit::Watts);
        let is_roof = header.column(Quantity::Global).is_some_and(|at| header.key_at(at) == "roofwm2");
        self.timing = hints.timing.or(match time_key {
            "periodend" => Some(Timing::MeansEnding),
            "periodstart" => Some(Timing::MeansBeginning),
            _ => is_roof.then_some(Timing::Instants),
        });
        Ok(())
    }

    /// The option wins over the column's name, and that over the metadata.
    fn plain_zone(&mut self, metadata: &Metadata, time_key: &str, hints: &Hints) {
        let hours = metadata.number("timezone").filter(|hours| hours.abs() <= GREATEST_ZONE_H);
        let stated_s = metadata.number("utcoffsetseconds").or(hours.map(|hours| hours * HOUR_S));
        self.zone_s = hints.zone_s.or(time_key.contains("utc").then_some(0.0)).or(stated_s);
        if let Some(stated_s) = stated_s.filter(|_| hints.zone_s.is_none() && self.zone_s != stated_s) {
            let zone = zone_name(stated_s);
            self.warnings.push(format!(
                "the title gives {zone}, but times without a zone are taken as UTC, as the column's name says; \
                 if they are local, give --weather-zone {zone}"
            ));
        }
    }
}
