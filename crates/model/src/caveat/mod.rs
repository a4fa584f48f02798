//! What a reader must know of a figure. The terminal, the JSON and the page all print these same values.

mod code;
mod text;

use serde::{Serialize, Serializer};
use vipv_inputs::weather::{Warning, WarningKind};
use vipv_log::record::ReadSummary;
use vipv_log::units::position::Position;

pub use self::code::Coded;

#[derive(Clone, Debug, PartialEq)]
pub enum Caveat {
    // Of the model.
    OpenField,
    NoSkyline,
    SidesNotMeasured,
    LevelUnknown,
    ScoredOnTrainingRows {
        seen: u64,
        rows: u64,
    },

    // Of training, and of fitting the compass.
    UnderAWeekOfLogs,
    /// Both in the judge's words.
    FaultLeftOut(String),
    FaultLearnt(String),
    MapWithoutWeather,
    /// Where, or why.
    LearntWithoutWeather(String),
    RoughWeather,
    PartOfTheCircle,

    // Of a campaign's statistics.
    /// In the judge's words.
    FaultCounted(String),
    TypicalWeather,
    BrighterThanWeather {
        days: usize,
        all_days: usize,
    },
    PrivateRows(u64),
    TooFewDaysForBands {
        days: usize,
        needed: usize,
    },

    // Of the places.
    MostlyUnseen,
    Unseen {
        daylight_pct: f64,
    },
    Garage {
        daylight_pct: f64,
    },

    // Of the map.
    OutsideMap {
        daylight_pct: f64,
    },
    TerrainOnly {
        daylight_pct: f64,
    },
    NearMapGap {
        daylight_pct: f64,
    },
    UnderCover {
        daylight_pct: f64,
    },
    InHouse {
        daylight_pct: f64,
    },
    StreetMapOnly,
    GuessedHeights {
        shade_pct: f64,
    },
    IncompleteOutlines {
        outlines: usize,
    },
    HillsInWeather,
    MapUnusable {
        cause: String,
    },
    MapMissing {
        name: String,
    },
    MapChanged {
        name: String,
    },

    // Of the car's use.
    FewDays {
        days: usize,
        needed: usize,
    },
    FewDaysWithRows {
        with_rows: usize,
        days: usize,
    },
    OneKindOfDay,
    PlanJumps {
        from: String,
        to: String,
        km: f64,
    },
    LoggerOff {
        daylight_pct: f64,
    },
    PlaceUnknown {
        daylight_pct: f64,
    },
    BatteryOftenFull {
        driven_km: f64,
    },
    BatteryTooSmall {
        shortfall_kwh: f64,
    },
    AlternatorTooSmall {
        watts: f64,
    },
    HeadingDoubtful,
    VehicleLeftOut {
        vehicle: String,
        days: usize,
        needed: usize,
    },

    // Of the inputs.
    FarFromWeather {
        limit_km: f64,
        daylight_pct: f64,
        farthest_km: f64,
        /// The share that is so far that the climate may differ.
        other_climate_pct: f64,
    },
    ImplausibleSky {
        clearness_pct: f64,
    },
    /// Where it begins.
    NoDaylight(Position),
    YearsLeftOut {
        starts: Vec<String>,
    },
    WeatherBorrowed {
        daylight_pct: f64,
        first_gap: String,
    },
    RowsWithoutWeather {
        rows: u64,
        daylight_rows: u64,
        first_gap: String,
    },
    RowsWithoutPose {
        rows: u64,
        all_rows: u64,
    },
    Weather(Warning),
    /// Of a place whose skyline was asked for.
    Place(String),
    /// In the words of the route's reader.
    Route(String),
    /// In the words of the panels' reader.
    Panels(String),
    /// In the words of the logs' reader.
    Logs(String),
    /// What a table of corrections did, in those words too.
    Correction(String),

    /// In a private result, for one whose words may name a place or a file.
    Withheld(Box<Self>),
    /// It holds for one car of a fleet.
    OfVehicle {
        vehicle: String,
        caveat: Box<Self>,
    },
}

impl Caveat {
    // Above these shares of the daylight, a year rests on too little. By judgement.
    const GRAVE_UNSEEN_PCT: f64 = 60.0;
    const GRAVE_UNKNOWN_PCT: f64 = 25.0;

    /// All that a pass over the logs met.
    pub fn of_read(read: &ReadSummary) -> Vec<Self> {
        read.warnings_as(Self::Logs, Self::Correction)
    }

    /// Leaves out those that would read the same as one in the list.
    pub fn add_new(list: &mut Vec<Self>, more: impl IntoIterator<Item = Self>) {
        for caveat in more {
            let text = caveat.to_string();
            if !list.iter().any(|known| known.to_string() == text) {
                list.push(caveat);
            }
        }
    }

    /// Whether a figure with it rests on too little.
    pub fn is_grave(&self) -> bool {
        match self {
            Self::FewDays { .. }
            | Self::FewDaysWithRows { .. }
            | Self::OneKindOfDay
            | Self::AlternatorTooSmall { .. }
            | Self::BrighterThanWeather { .. }
            | Self::ImplausibleSky { .. } => true,
            Self::Weather(warning) => matches!(
                warning.kind,
                WarningKind::Contradiction
                    | WarningKind::Averaged
                    | WarningKind::Tilted
                    | WarningKind::Darkness { is_frequent: true }
            ),
            Self::FarFromWeather { other_climate_pct, .. } => *other_climate_pct > Self::GRAVE_UNKNOWN_PCT,
            Self::Unseen { daylight_pct } => *daylight_pct > Self::GRAVE_UNSEEN_PCT,
            Self::PlaceUnknown { daylight_pct } | Self::OutsideMap { daylight_pct } => {
                *daylight_pct > Self::GRAVE_UNKNOWN_PCT
            }
            Self::OfVehicle { caveat, .. } | Self::Withheld(caveat) => caveat.is_grave(),
            _ => false,
        }
    }
}

/// As its sentence.
impl Serialize for Caveat {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
