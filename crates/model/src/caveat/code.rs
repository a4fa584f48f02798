//! The codes by which programs know caveats. A sentence may change from release to release, and a code may not.

use std::borrow::Cow;
use std::fmt;

use serde::{Deserialize, Serialize};
use vipv_inputs::weather::WarningKind;

use super::Caveat;

/// A caveat as the JSON's `caveats` has it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Coded {
    pub code: Cow<'static, str>,
    pub text: String,
    pub is_grave: bool,
}

impl Coded {
    pub fn all<'a>(caveats: impl IntoIterator<Item = &'a Caveat>) -> Vec<Self> {
        let coded = |caveat: &Caveat| Self {
            code: caveat.code().into(),
            text: caveat.to_string(),
            is_grave: caveat.is_grave(),
        };
        caveats.into_iter().map(coded).collect()
    }
}

impl fmt::Display for Coded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl Caveat {
    pub fn code(&self) -> &'static str {
        match self {
            Self::OpenField => "open_field",
            Self::NoSkyline => "no_skyline",
            Self::SidesNotMeasured => "sides_not_measured",
            Self::LevelUnknown => "level_unknown",
            Self::ScoredOnTrainingRows { .. } => "scored_on_training_rows",
            Self::UnderAWeekOfLogs => "under_a_week_of_logs",
            Self::FaultLeftOut(_) => "fault_left_out",
            Self::FaultLearnt(_) => "fault_learnt",
            Self::MapWithoutWeather => "map_without_weather",
            Self::LearntWithoutWeather(_) => "learnt_without_weather",
            Self::RoughWeather => "rough_weather",
            Self::PartOfTheCircle => "part_of_the_circle",
            Self::FaultCounted(_) => "fault_counted",
            Self::TypicalWeather => "typical_weather",
            Self::BrighterThanWeather { .. } => "brighter_than_weather",
            Self::PrivateRows(_) => "private_rows",
            Self::TooFewDaysForBands { .. } => "too_few_days_for_bands",
            Self::MostlyUnseen => "mostly_unseen",
            Self::Unseen { .. } => "unseen",
            Self::Garage { .. } => "garage",
            Self::OutsideMap { .. } => "outside_map",
            Self::TerrainOnly { .. } => "terrain_only",
            Self::NearMapGap { .. } => "near_map_gap",
            Self::UnderCover { .. } => "under_cover",
            Self::InHouse { .. } => "in_house",
            Self::StreetMapOnly => "street_map_only",
            Self::GuessedHeights { .. } => "guessed_heights",
            Self::IncompleteOutlines { .. } => "incomplete_outlines",
            Self::HillsInWeather => "hills_in_weather",
            Self::MapUnusable { .. } => "map_unusable",
            Self::MapMissing { .. } => "map_missing",
            Self::MapChanged { .. } => "map_changed",
            Self::FewDays { .. } => "few_days",
            Self::FewDaysWithRows { .. } => "few_days_with_rows",
            Self::PlanJumps { .. } => "plan_jumps",
            Self::YearsLeftOut { .. } => "years_left_out",
            Self::OneKindOfDay => "one_kind_of_day",
            Self::LoggerOff { .. } => "logger_off",
            Self::PlaceUnknown { .. } => "place_unknown",
            Self::BatteryOftenFull { .. } => "battery_often_full",
            Self::BatteryTooSmall { .. } => "battery_too_small",
            Self::AlternatorTooSmall { .. } => "alternator_too_small",
            Self::HeadingDoubtful => "heading_doubtful",
            Self::VehicleLeftOut { .. } => "vehicle_left_out",
            Self::FarFromWeather { .. } => "far_from_weather",
            Self::ImplausibleSky { .. } => "implausible_sky",
            Self::NoDaylight(_) => "no_daylight",
            Self::WeatherBorrowed { .. } => "weather_borrowed",
            Self::RowsWithoutWeather { .. } => "rows_without_weather",
            Self::RowsWithoutPose { .. } => "rows_without_pose",
            Self::Place(_) => "place",
            Self::Route(_) => "route",
            Self::Panels(_) => "panels",
            Self::Logs(_) => "logs",
            Self::Correction(_) => "correction",
            Self::Weather(warning) => match warning.kind {
                WarningKind::Reading => "weather_reading",
                WarningKind::ClockMended => "weather_clock_mended",
                WarningKind::ClockDoubtful => "weather_clock_doubtful",
                WarningKind::Darkness { .. } => "weather_darkness",
                WarningKind::Averaged => "weather_averaged",
                WarningKind::Tilted => "weather_tilted",
                WarningKind::Contradiction => "weather_contradiction",
            },
            Self::OfVehicle { caveat, .. } | Self::Withheld(caveat) => caveat.code(),
        }
    }
}
