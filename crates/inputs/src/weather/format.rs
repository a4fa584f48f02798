//! Which service wrote a table.

use super::header::Header;
use super::metadata::Metadata;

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
    DwdReferenceYear,
    Inmet,
    NasaPower,
    Knmi,
    Solcast,
    SolarAnywhere,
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
            Self::DwdReferenceYear => "DWD test reference year",
            Self::Inmet => "INMET",
            Self::NasaPower => "NASA POWER",
            Self::Knmi => "KNMI",
            Self::Solcast => "Solcast",
            Self::SolarAnywhere => "SolarAnywhere",
            Self::Printed => "vipv weather",
            Self::Plain => "plain CSV",
            Self::Logs => "vipv logs",
        }
    }

    pub fn of(metadata: &Metadata, header: &Header) -> Self {
        let has = |key: &str| header.find(key).is_some();
        let light = header.light().map_or("", |at| header.key_at(at));
        if let Some(format) = header.dialect {
            format
        } else if has("observationtimelst") {
            Self::SolarAnywhere
        } else if has("periodend") && has("period") {
            Self::Solcast
        } else if metadata.row("location").is_some() && metadata.row("dataperiods").is_some() {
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
        } else if header.is_open_meteos() {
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
