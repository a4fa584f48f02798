//! Which service wrote a table, and what it means by its times and numbers.

use vipv_log::units::position::Position;

use super::header::{Header, Quantity, TimeColumns};
use super::hints::{Hints, Timing, Unit, Year, zone_name};
use super::metadata::{self, Metadata};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Epw,
    PvgisEpw,
    Tmy3,
    Pvgis,
    Nsrdb,
    Cams,
    OpenMeteo,
    DwdHourly,
    DwdTenMinutes,
    /// What `vipv weather` prints.
    Printed,
    Plain,
    Logs,
}

impl Format {
    pub fn name(self) -> &'static str {
        match self {
            Self::Epw => "EPW",
            Self::PvgisEpw => "PVGIS EPW",
            Self::Tmy3 => "TMY3",
            Self::Pvgis => "PVGIS",
            Self::Nsrdb => "NSRDB",
            Self::Cams => "CAMS",
            Self::OpenMeteo => "Open-Meteo",
            Self::DwdHourly => "DWD hourly",
            Self::DwdTenMinutes => "DWD 10-minute",
            Self::Printed => "vipv weather",
            Self::Plain => "plain CSV",
            Self::Logs => "vipv logs",
        }
    }

    fn of(metadata: &Metadata, header: &Header) -> Self {
        let has = |key: &str| header.find(key).is_some();
        let light = header.light().map_or("", |at| header.key_at(at));
        if metadata.row("location").is_some() && metadata.row("dataperiods").is_some() {
            Self::Epw
        } else if has("ghisource") || has("datemmddyyyy") && has("etr") {
            Self::Tmy3
        } else if ["gh", "gi", "gbi"].contains(&light) && header.names.iter().any(|name| name.ends_with(')'))
        {
            Self::Pvgis
        } else if has("observationperiod") {
            Self::Cams
        } else if light == "fglberg" {
            Self::DwdHourly
        } else if light == "gs10" {
            Self::DwdTenMinutes
        } else if light.starts_with("shortwaveradiation") || light.starts_with("directradiation") {
            Self::OpenMeteo
        } else if has("meanofpasts") {
            Self::Printed
        } else if metadata.text("localtimezone").is_some() || has("fillflag") && has("year") {
            Self::Nsrdb
        } else {
            Self::Plain
        }
    }
}

#[derive(Clone)]
pub struct Convention {
    pub format: Format,
    pub site: Option<Position>,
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
        let mut it = Self { site: metadata.site(), ..Self::new(Format::of(metadata, header)) };
        let light = header.light().map_or("", |at| header.key_at(at)).to_owned();
        if light.contains("clearsky") {
            it.warnings.push("this is a model of the clear sky: it holds no clouds".into());
        }
        match it.format {
            Format::Epw => it.epw(metadata, header)?,
            Format::Tmy3 => {
                (it.timing, it.year) = (Some(Timing::MeansEnding), Some(Year::Typical));
                // The station's row is known by its shape, since notes may have been put around it.
                let mut stations = metadata.rows().map(|row| station(Some(row), [4, 5, 3]));
                (it.site, it.zone_s) = stations.find(|(site, _)| site.is_some()).unwrap_or_default();
                it.period_s = Some(3600.0);
            }
            Format::Pvgis => it.pvgis(metadata, &light, hints)?,
            Format::Nsrdb => it.zone_s = metadata.number("timezone").map(|hours| hours * 3600.0),
            Format::Cams => {
                if metadata.text("timereference").is_some_and(|reference| reference.contains("TST")) {
                    return Err("the times are true solar time; download it in universal time".into());
                }
                let is_power = metadata.text("uom").is_some_and(|unit| unit.starts_with("W m"));
                it.unit = if is_power { Unit::Watts } else { Unit::WattHours };
                it.timing = Some(Timing::MeansEnding);
            }
            Format::DwdHourly | Format::DwdTenMinutes => {
                (it.timing, it.unit) = (Some(Timing::MeansEnding), Unit::JoulesPerCm2);
                it.period_s = Some(if it.format == Format::DwdHourly { 3600.0 } else { 600.0 });
            }
            Format::OpenMeteo => {
                it.timing =
                    Some(if light.contains("instant") { Timing::Instants } else { Timing::MeansEnding });
                it.zone_s = metadata.number("utcoffsetseconds");
            }
            Format::Plain => it.plain(metadata, header, hints)?,
            Format::Printed | Format::PvgisEpw | Format::Logs => {}
        }
        it.take_hints(hints);
        if it.zone_s.is_some_and(|zone_s| zone_s.abs() > 14.0 * 3600.0) || it.shift_s.abs() > 3600.0 {
            return Err("the title gives a time zone or an offset that cannot be".into());
        }
        Ok(it)
    }

    /// Options describe plain files, so one that is given beside them keeps what it states itself.
    fn take_hints(&mut self, hints: &Hints) {
        self.year = hints.year.or(self.year);
        let is_overruled = hints.zone_s.zip(self.zone_s).is_some_and(|(given, own)| given != own)
            || hints.timing.zip(self.timing).is_some_and(|(given, own)| given != own)
            || hints.unit.is_some_and(|given| given != self.unit);
        if is_overruled {
            let format = self.format.name();
            self.warnings
                .push(format!("{format} has its own zone, unit and timing; the options do not change them"));
        }
        self.zone_s = self.zone_s.or(hints.zone_s);
    }

    fn epw(&mut self, metadata: &Metadata, header: &mut Header) -> Result<(), String> {
        let location = metadata.row("location");
        (self.site, self.zone_s) = station(location, [6, 7, 8]);
        let per_hour =
            metadata.row("dataperiods").and_then(|row| metadata::number(row.get(2)?)).unwrap_or(1.0);
        if !(1.0..=60.0).contains(&per_hour) {
            return Err(format!("DATA PERIODS gives {per_hour} rows an hour"));
        }
        (self.timing, self.year) = (Some(Timing::MeansEnding), Some(Year::Typical));
        self.period_s = Some(3600.0 / per_hour);
        // Hour 1 ends at 01:00. Hourly files give its minute as 0 or 60; others count minutes from 00:00.
        if per_hour > 1.0 {
            self.shift_s = -3600.0;
        } else {
            header.time = Some(TimeColumns::Parts([0, 1, 2, 3], None));
        }
        // PVGIS names the local zone, and writes the same UTC hours as in its CSV.
        let offset_h = metadata.number("irradiancetimeoffset");
        let is_unnamed_era =
            location.is_some_and(|row| row.len() > 4 && row[1] == "unknown" && row[4] == "ECMWF/ERA");
        if offset_h.is_some() || is_unnamed_era {
            (self.format, self.zone_s) = (Format::PvgisEpw, Some(0.0));
            match offset_h {
                Some(offset_h) => self.pvgis_offset(offset_h),
                None => self.warnings.push(NO_OFFSET.into()),
            }
        }
        Ok(())
    }

    /// A satellite's values are instants, at the minute of its scan. ERA5's are means around the half hour.
    fn pvgis_offset(&mut self, offset_h: f64) {
        self.shift_s = (offset_h * 3600.0).round();
        self.timing = Some(if offset_h.abs() == 0.5 { Timing::MeansCentred } else { Timing::Instants });
    }

    fn pvgis(&mut self, metadata: &Metadata, light: &str, hints: &Hints) -> Result<(), String> {
        if light == "gh" {
            self.year = Some(Year::Typical);
            match metadata.number("irradiancetimeoffset") {
                Some(offset_h) => self.pvgis_offset(offset_h),
                None => self.warnings.push(NO_OFFSET.into()),
            }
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
        let time = match header.time {
            Some(TimeColumns::One(at) | TimeColumns::DateAndClock(_, at)) => header.key_at(at),
            _ => "",
        };
        let hours = metadata.number("timezone").filter(|hours| hours.abs() <= 14.0);
        let stated_s = metadata.number("utcoffsetseconds").or(hours.map(|hours| hours * 3600.0));
        self.zone_s = hints.zone_s.or(time.contains("utc").then_some(0.0)).or(stated_s);
        if let Some(stated_s) = stated_s.filter(|_| hints.zone_s.is_none() && self.zone_s != stated_s) {
            let zone = zone_name(stated_s);
            self.warnings.push(format!(
                "the title gives {zone}, but times without a zone are taken as UTC, as the column's name says; \
                 if they are local, give --weather-zone {zone}"
            ));
        }
        let light = header.light();
        self.unit = hints.unit.or(light.and_then(|at| header.unit_at(at))).unwrap_or(Unit::Watts);
        self.timing = hints.timing.or(match time {
            "periodend" => Some(Timing::MeansEnding),
            "periodstart" => Some(Timing::MeansBeginning),
            _ => header
                .column(Quantity::Global)
                .filter(|&at| header.key_at(at) == "roofwm2")
                .map(|_| Timing::Instants),
        });
        Ok(())
    }
}

const NO_OFFSET: &str =
    "PVGIS's irradiance time offset is not stated, so the light may be up to half an hour off";

/// The site and the zone, from the places of latitude, longitude and zone in a row.
fn station(row: Option<&[String]>, places: [usize; 3]) -> (Option<Position>, Option<f64>) {
    let [lat, lon, hours] = places.map(|at| metadata::number(row?.get(at)?));
    (lat.zip(lon).and_then(|(lat, lon)| Position::new(lat, lon)), hours.map(|hours| hours * 3600.0))
}
