//! Each caveat's sentence.

use std::fmt;

use vipv_log::text::wording::counted;

use super::Caveat;

impl fmt::Display for Caveat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OpenField => f.write_str("without a model this figure is for an open field; a town takes half of it or more"),
            Self::NoSkyline => f.write_str(
                "this model knows no skyline, so it misses most shade and its band is too narrow; train it again",
            ),
            Self::SidesNotMeasured => f.write_str(
                "no side was measured for this model, so the sides come from the physics, and only the roof's shade is known",
            ),
            Self::LevelUnknown => f.write_str(
                "the logs show too little sun to tell dull weather from shade, so the level rests on the usual climate and the band is wide; a weather file of the logged days, given to `vipv train --open-sky`, would settle it",
            ),
            Self::ScoredOnTrainingRows { seen, rows } => {
                write!(f, "{seen} of these {rows} rows were in the training set, so the errors flatter the model")
            }
            Self::UnderAWeekOfLogs => f.write_str("with under a week of logs, the errors and bands below flatter the model"),
            Self::FaultLeftOut(fault) => write!(f, "{fault}. Those days of it are left out; --corrections may mend them, and --keep-faulty-days keeps them"),
            Self::FaultLearnt(fault) => write!(f, "{fault}. There are no sound days to learn from, so the model has learnt this fault; mend it with --corrections"),
            Self::MapWithoutWeather => f.write_str(
                "no row on the map has weather, so the logs correct it only where the car has been; give --open-sky",
            ),
            Self::RoughWeather => f.write_str(
                "the weather does not follow the sunlit roof from minute to minute, so it is taken as a rough guide",
            ),
            Self::PartOfTheCircle => f.write_str("the drive covers only part of the circle, so headings beyond it are less sure"),
            Self::FaultCounted(fault) => write!(f, "{fault}. Those days count in these figures; mend them or leave them out with --corrections"),
            Self::TypicalWeather => f.write_str(
                "the weather is a typical year, not that of the logged days, so the shading factors hold its difference from them too",
            ),
            Self::BrighterThanWeather { days, all_days } => write!(
                f,
                "on {days} of {all_days} days the roof had much more light than the open sky, so the weather seems to be of other days or places, and the shading factors wrong"
            ),
            Self::PrivateRows(rows) => write!(
                f,
                "{rows} rows are of a private export and have no place or speed, so the distance and the times parked and driving are wrong, and all else leans to the middle of trips"
            ),
            Self::TooFewDaysForBands { days, needed } => write!(f, "the logs hold only {}, and a figure needs {needed} for its band", counted(*days, "day")),
            Self::MostlyUnseen => f.write_str(
                "most of this was never seen with the sun in this direction, so the figure rests on the surroundings and the car's usual shade",
            ),
            Self::Unseen { daylight_pct } => write!(
                f,
                "for {daylight_pct:.0} % of the daylight, the place was never seen with the sun in that direction"
            ),
            Self::Garage { daylight_pct } => {
                write!(f, "the car stands in a dark garage for {daylight_pct:.0} % of the daylight")
            }
            Self::OutsideMap { daylight_pct } => write!(
                f,
                "{daylight_pct:.1} % of the daylight is spent outside the map, where only a model knows any shade, and otherwise an open field is assumed"
            ),
            Self::TerrainOnly { daylight_pct } => write!(
                f,
                "for {daylight_pct:.0} % of the daylight the map shows no houses; a town takes half of the light or more"
            ),
            Self::NearMapGap { daylight_pct } => write!(
                f,
                "for {daylight_pct:.0} % of the daylight the map has a gap with no data, or ends, within 40 m; what stands there casts no shade"
            ),
            Self::UnderCover { daylight_pct } => {
                write!(f, "for {daylight_pct:.0} % of the daylight the map puts the car in a tunnel or deep in a building, which is dark")
            }
            Self::InHouse { daylight_pct } => write!(
                f,
                "for {daylight_pct:.0} % of the daylight the position lies in a house, and the car is put beside that, perhaps on the wrong side; give the position where it stands"
            ),
            Self::StreetMapOnly => f.write_str("street maps lack many trees, and beside those this figure is too high, unless logs know the place"),
            Self::GuessedHeights { shade_pct } => {
                write!(f, "{shade_pct:.0} % of the houses' shade is from heights that were guessed from their neighbours'")
            }
            Self::IncompleteOutlines { outlines } => {
                write!(f, "outlines that are left out, because the street map lacks some of their nodes: {outlines}")
            }
            Self::HillsInWeather => f.write_str(
                "PVGIS's weather holds the hills' shade already, so the map counts only within 250 m; if it was downloaded without its horizon, give --weather-without-hills",
            ),
            Self::MapUnusable { cause } => write!(f, "the map is left out: {cause}"),
            Self::MapMissing { name } => write!(
                f,
                "the model was trained with a map ({name}) that is not given, so it knows only where the car has been; give it with --surroundings"
            ),
            Self::MapChanged { name } => write!(
                f,
                "the map is not the one that the model was trained with ({name}), so what the logs showed of that map as a whole is left out; train it again"
            ),
            Self::FewDays { days, needed } => {
                write!(f, "only {days} days were logged, and a year needs {needed} or more")
            }
            Self::FewDaysWithRows { with_rows, days } => {
                write!(f, "only {with_rows} of the {days} days have rows, and on the others the car is taken to have stood still")
            }
            Self::PlanJumps { from, to, km } => write!(f, "the plan jumps by {km:.0} km from {from} to {to}, with no drive between them"),
            Self::YearsLeftOut { starts } => {
                write!(f, "the weather's years that begin on these days have long gaps, and are left out: {}", starts.join(", "))
            }
            Self::OneKindOfDay => {
                f.write_str("weekdays or weekends were never logged, so the others stand for them")
            }
            Self::LoggerOff { daylight_pct } => write!(
                f,
                "the logger was off for {daylight_pct:.0} % of the daylight, so the shade of those stops was hardly measured"
            ),
            Self::PlaceUnknown { daylight_pct } => {
                write!(f, "for {daylight_pct:.0} % of the daylight it is not known where the car was")
            }
            Self::BatteryOftenFull { driven_km } => write!(
                f,
                "the car drives only {driven_km:.0} km a year, so its battery would often be full; describe it under [battery] in --panels"
            ),
            Self::BatteryTooSmall { shortfall_kwh } => write!(
                f,
                "the battery runs empty: the driving needs {shortfall_kwh:.0} kWh a year beyond the sun and the nights' charging; check capacity_kwh and plug_in_below_pct"
            ),
            Self::AlternatorTooSmall { watts } => write!(
                f,
                "without panels the alternator would have to make {watts:.0} W whenever the vehicle drives, more than most can; check load_w and parked_load_w"
            ),
            Self::HeadingDoubtful => f.write_str(
                "most rows have a doubtful heading, so what the side panels yield, and what turning the car gains, rest on a guess",
            ),
            Self::VehicleLeftOut { vehicle, days, needed } => {
                write!(f, "{vehicle} is left out: it has {days} of the {needed} days that a year needs")
            }
            Self::FarFromWeather { limit_km, daylight_pct, farthest_km, .. } => write!(
                f,
                "for {daylight_pct:.0} % of the daylight the nearest weather is more than {limit_km} km from the car, and up to {farthest_km:.0} km away; `vipv weather --for` lists the files to add"
            ),
            Self::ImplausibleSky { clearness_pct } => write!(
                f,
                "the given light is {clearness_pct:.0} % of the sun's above the air, which no real sky gives for so long; check its unit and its place, and that it is measured on the horizontal"
            ),
            Self::NoDaylight(place) => write!(
                f,
                "the sun is down all the while at {:.2},{:.2}; if it should not be, check the time's zone and the order of the coordinates",
                place.lat_deg, place.lon_deg
            ),
            Self::WeatherBorrowed { daylight_pct, first_gap } => write!(
                f,
                "{daylight_pct:.1} % of the daylight has no weather, and takes that of the days around it: {first_gap}"
            ),
            Self::RowsWithoutWeather { rows, daylight_rows, first_gap } => {
                write!(f, "{rows} of {daylight_rows} daylight rows have no weather, and so no figure: {first_gap}")
            }
            Self::RowsWithoutPose { rows, all_rows } => {
                write!(f, "{rows} of {all_rows} rows lack a time, position or heading, and are not scored")
            }
            Self::Weather(warning) => warning.fmt(f),
            Self::LearntWithoutWeather(text) | Self::Place(text) | Self::Route(text) | Self::Panels(text) | Self::Logs(text) | Self::Correction(text) => f.write_str(text),
            Self::Withheld(caveat) if matches!(**caveat, Self::Correction(_)) => {
                f.write_str("the logs were read with a table of corrections, whose lines are withheld")
            }
            Self::Withheld(caveat) => {
                write!(f, "a caveat ({}) is withheld, since it may name a place or a file", caveat.code().replace('_', " "))
            }
            Self::OfVehicle { vehicle, caveat } => write!(f, "{vehicle}: {caveat}"),
        }
    }
}
