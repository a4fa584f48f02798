//! Finding the header below the metadata, and what each of its columns holds.

use vipv_log::record::Column;
use vipv_log::record::cells::key_without_unit;
pub use vipv_log::record::cells::{key, texts as split};
use vipv_log::record::unit::{self, Conversion};

use super::dialect::Dialect;
use super::format::Format;
use super::hints::{Hints, Unit};

pub const DELIMITERS: [u8; 4] = *b",;\t|";

/// What a row can hold besides its time.
#[derive(Clone, Copy, PartialEq)]
pub enum Quantity {
    Global,
    Diffuse,
    /// On a plane that faces the sun.
    BeamNormal,
    BeamHorizontal,
    Air,
    Wind,
}

impl Quantity {
    pub const ALL: [Self; 6] =
        [Self::Global, Self::Diffuse, Self::BeamNormal, Self::BeamHorizontal, Self::Air, Self::Wind];

    /// The keys of its columns, the best first. A name matches with or without its unit.
    fn keys(self) -> &'static str {
        match self {
            Self::Global => {
                "globalwm2 roofwm2 ghi gh shortwaveradiation shortwaveradiationinstant fglberg gs10 fgstrahl \
                 global globalhorizontal globalhorizontalirradiance globalhorizontalradiation globalirradiance \
                 globalradiation globalstrahlung globhor solarradiation solarirradiance irradiance radiation \
                 clearskyghi gi"
            }
            Self::Diffuse => {
                "diffusewm2 dhi gdh diffuseradiation diffuseradiationinstant fdlberg ds10 diffuse dif diffhor \
                 diffusehorizontal diffusehorizontalirradiance diffusehorizontalradiation clearskydhi gdi"
            }
            Self::BeamNormal => {
                "beamnormalwm2 dni bni gbn directnormalirradiance directnormalirradianceinstant \
                 directnormalradiation clearskybni clearskydni"
            }
            Self::BeamHorizontal => "bhi directradiation directradiationinstant clearskybhi gbi",
            Self::Air => {
                "airc airtempc tempair airtemp airtemperature temperature2m t2m drybulb temperature tamb \
                 tdry ambienttemperature temp"
            }
            Self::Wind => "windmps windspeed windspeed10m ws10m wspd",
        }
    }
}

const TIME_NAMES: &str = "timeutc messdatum observationperiod periodend periodstart timestamp datetime \
                          timestamputc datetimeutc observationtime utc time localtime zeitstempel zeit uhrzeit lastchanged date datum";
const UNITS: [(&str, Unit); 8] = [
    ("kwhm2", Unit::KilowattHours),
    ("whm2", Unit::WattHours),
    ("kwm2", Unit::Kilowatts),
    ("wm2", Unit::Watts),
    ("jcm2", Unit::JoulesPerCm2),
    ("kjm2", Unit::Kilojoules),
    ("mjm2", Unit::Megajoules),
    ("jm2", Unit::Joules),
];
/// Those of air and wind that no name ends in by chance.
const OTHER_UNITS: [&str; 7] = ["kmh", "kph", "mph", "mps", "knots", "degc", "degf"];

const NAMES_SHOWN_LETTERS: usize = 300;

/// EPW has no header, but this many fields in fixed places.
const EPW_FIELDS: usize = 35;
pub const EPW_HOUR: PartColumns = PartColumns { year: 0, month: 1, day: 2, hour: 3, minute: None };
const EPW_NAMES: [(usize, &str); 10] = [
    (EPW_HOUR.year, "year"),
    (EPW_HOUR.month, "month"),
    (EPW_HOUR.day, "day"),
    (EPW_HOUR.hour, "hour"),
    (4, "minute"),
    (6, "dry-bulb"),
    (13, "GHI"),
    (14, "DNI"),
    (15, "DHI"),
    (21, "wspd"),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TimeColumns {
    One(usize),
    DateAndClock { date: usize, clock: usize },
    Parts(PartColumns),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PartColumns {
    pub year: usize,
    pub month: usize,
    pub day: usize,
    pub hour: usize,
    pub minute: Option<usize>,
}

/// The keys of a column's name.
#[derive(Clone)]
struct Keys {
    whole: String,
    without_unit: String,
}

impl Keys {
    fn of(name: &str) -> Self {
        let before_brackets = key_without_unit(name);
        let mut endings = UNITS.iter().map(|(ending, _)| *ending).chain(OTHER_UNITS);
        let stem = endings.find_map(|ending| before_brackets.strip_suffix(ending));
        Self { whole: key(name), without_unit: stem.unwrap_or(&before_brackets).into() }
    }

    fn unit(&self) -> &str {
        self.whole.strip_prefix(&self.without_unit).unwrap_or_default()
    }
}

/// Means do not go with instants, nor a clear sky with the real one, nor one plane with another.
#[derive(PartialEq)]
struct KindOfLight {
    is_instant: bool,
    is_clear_sky: bool,
    is_in_plane: bool,
}

impl KindOfLight {
    fn of(key: &str) -> Self {
        Self {
            is_instant: key.contains("instant"),
            is_clear_sky: key.contains("clearsky"),
            is_in_plane: ["gi", "gbi", "gdi"].contains(&key),
        }
    }
}

#[derive(Clone)]
pub struct Header {
    pub delimiter: u8,
    pub names: Vec<String>,
    keys: Vec<Keys>,
    pub dialect: Option<Format>,
    pub time: Option<TimeColumns>,
    /// By `Quantity`.
    columns: [Option<usize>; Quantity::ALL.len()],
}

impl Header {
    /// The line as a header, under the delimiter that makes the most of it.
    pub fn parse(line: &[u8], hints: &Hints) -> Option<Self> {
        let headers = DELIMITERS.iter().map(|&delimiter| Self::new(split(line, delimiter), delimiter, hints));
        let known = |header: &Self| header.quantities().count() + usize::from(header.time.is_some());
        headers
            .filter(|header| header.names.len() > 1)
            .max_by_key(|header| (known(header), header.names.len()))
    }

    pub fn of_epw(delimiter: u8) -> Self {
        let mut names = vec![String::new(); EPW_FIELDS];
        for (at, name) in EPW_NAMES {
            names[at] = name.into();
        }
        Self::new(names, delimiter, &Hints::default())
    }

    fn new(names: Vec<String>, delimiter: u8, hints: &Hints) -> Self {
        let mut keys: Vec<Keys> = names.iter().map(|name| Keys::of(name)).collect();
        let dialect = Dialect::of(|key| keys.iter().any(|keys| keys.without_unit == key));
        for keys in &mut keys {
            if let Some(usual) = dialect.and_then(|dialect| dialect.usual_name(&keys.without_unit)) {
                *keys = Keys::of(usual);
            }
        }
        let dialect = dialect.map(|dialect| dialect.format);
        let header = Self { delimiter, names, keys, dialect, time: None, columns: Default::default() };
        let first_model = header.models().next().map(|(_, model)| model.to_owned());
        header.of_model(&first_model.unwrap_or_default(), hints)
    }

    /// Open-Meteo appends a model's name where several were asked for. Each comes with its column of global light.
    fn models(&self) -> impl Iterator<Item = (usize, &str)> {
        self.keys.iter().enumerate().filter_map(|(at, keys)| {
            let model = keys.without_unit.strip_prefix("shortwaveradiation")?.trim_start_matches("instant");
            (!model.contains("clearsky")).then_some((at, model))
        })
    }

    /// With the columns of the first of Open-Meteo's models that has any light.
    pub fn of_first_model_with_light(self, has_light: impl Fn(usize) -> bool, hints: &Hints) -> Self {
        let whole = Self { keys: self.names.iter().map(|name| Keys::of(name)).collect(), ..self.clone() };
        let model = whole.models().find(|(at, _)| has_light(*at)).map(|(_, model)| model.to_owned());
        match model.filter(|_| self.light().is_some_and(|at| !has_light(at))) {
            Some(model) => whole.of_model(&model, hints),
            None => self,
        }
    }

    pub fn is_open_meteos(&self) -> bool {
        let light = self.light().map_or("", |at| self.key_at(at));
        light.starts_with("shortwaveradiation") || light.starts_with("directradiation")
    }

    fn of_model(self, model: &str, hints: &Hints) -> Self {
        let mut header = self;
        for keys in &mut header.keys {
            if let Some(stem) = keys.without_unit.strip_suffix(model) {
                *keys = Keys { whole: format!("{stem}{}", keys.unit()), without_unit: stem.into() };
            }
        }
        header.columns = Quantity::ALL.map(|quantity| header.first_of(quantity.keys()));
        header.columns[Quantity::Global as usize] =
            header.hinted(&hints.light_column).or(header.column(Quantity::Global));
        header.drop_unlike_light();
        let diffuse = header.hinted(&hints.diffuse_column).or(header.column(Quantity::Diffuse));
        header.columns[Quantity::Diffuse as usize] = diffuse;
        header.time =
            header.hinted(&hints.time_column).map(TimeColumns::One).or_else(|| header.time_columns());
        header
    }

    fn hinted(&self, name: &Option<String>) -> Option<usize> {
        self.named(name.as_ref()?)
    }

    /// Keeps the parts of the light only where they are of the global light's kind.
    fn drop_unlike_light(&mut self) {
        let Some(global) = self.column(Quantity::Global) else { return };
        let kind = KindOfLight::of(self.key_at(global));
        for quantity in [Quantity::Diffuse, Quantity::BeamNormal, Quantity::BeamHorizontal] {
            let mut found = quantity.keys().split_whitespace().filter_map(|key| self.find(key));
            self.columns[quantity as usize] = found.find(|&at| KindOfLight::of(self.key_at(at)) == kind);
        }
    }

    fn time_columns(&self) -> Option<TimeColumns> {
        let date = self.first_of("date datum");
        let hour = || self.find("hour").filter(|_| self.part_columns().is_none());
        let clock = self
            .first_of("time timeutc zeit uhrzeit")
            .or_else(|| hour().filter(|_| self.first_of(TIME_NAMES) == date));
        if let Some((date, clock)) = date.zip(clock) {
            return Some(TimeColumns::DateAndClock { date, clock });
        }
        let one = self.first_of(TIME_NAMES);
        // A date alone says less than the parts do.
        if let Some(parts) = self.part_columns().filter(|_| one == date) {
            return Some(TimeColumns::Parts(parts));
        }
        // pandas leaves its index without a name.
        let index = || (self.names.first()?.is_empty() && self.has_light()).then_some(0);
        one.or_else(index).map(TimeColumns::One)
    }

    fn part_columns(&self) -> Option<PartColumns> {
        Some(PartColumns {
            year: self.find("year")?,
            month: self.find("month")?,
            day: self.find("day")?,
            hour: self.find("hour")?,
            minute: self.find("minute"),
        })
    }

    pub fn find(&self, key: &str) -> Option<usize> {
        let whole = self.keys.iter().position(|keys| keys.whole == key);
        whole.or_else(|| self.keys.iter().position(|keys| keys.without_unit == key))
    }

    pub fn named(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|own| own == name).or_else(|| self.find(&key(name)))
    }

    pub fn first_of(&self, keys: &str) -> Option<usize> {
        keys.split_whitespace().find_map(|key| self.find(key))
    }

    pub fn column(&self, quantity: Quantity) -> Option<usize> {
        self.columns[quantity as usize]
    }

    /// Those that it has, each with its column.
    pub fn quantities(&self) -> impl Iterator<Item = (Quantity, usize)> {
        Quantity::ALL.into_iter().filter_map(|quantity| Some((quantity, self.column(quantity)?)))
    }

    pub fn key_at(&self, at: usize) -> &str {
        &self.keys[at].whole
    }

    /// The column that the global light is read from, or the first of the two that add up to it.
    pub fn light(&self) -> Option<usize> {
        let parts =
            self.column(Quantity::BeamHorizontal).filter(|_| self.column(Quantity::Diffuse).is_some());
        self.column(Quantity::Global).or(parts)
    }

    pub fn has_light(&self) -> bool {
        self.light().is_some()
    }

    pub fn repeats(&self, at: usize) -> bool {
        self.keys.iter().filter(|keys| keys.whole == self.key_at(at)).count() > 1
    }

    pub fn unit_at(&self, at: usize) -> Option<Unit> {
        UNITS.iter().find(|(ending, _)| self.key_at(at).ends_with(ending)).map(|(_, unit)| *unit)
    }

    /// Why a header with no light that we can use has none.
    pub fn why_unusable(&self) -> String {
        let holding = |words: &[&str]| {
            let at = self.keys.iter().position(|keys| words.iter().any(|word| keys.whole.contains(word)))?;
            Some(&self.names[at])
        };
        if self.find("month").is_some() && self.find("day").is_none() && self.time.is_none() {
            "this file is monthly; the sun's path needs values of an hour or so".into()
        } else if let Some(name) = holding(&["tilted", "inclined", "poa", "gti", "globinc"]) {
            format!("{name:?} is light on a tilted plane; get the global light on the horizontal")
        } else {
            let what = if self.has_light() { "time" } else { "global horizontal light" };
            let option = if self.has_light() { "time" } else { "light" };
            let names: String = self.names.join(", ").chars().take(NAMES_SHOWN_LETTERS).collect();
            format!(
                "no column is known as the {what}; name one with --weather-{option}-column. There are: {names}"
            )
        }
    }

    pub fn site_columns(&self) -> Option<[usize; 2]> {
        Some([self.first_of("lat latitude latdeg")?, self.first_of("lon lng longitude londeg")?])
    }

    /// The light's parts are brought to the unit of the whole. That is converted later, since its factor can depend on the step.
    pub fn conversions(&self) -> [Conversion; Quantity::ALL.len()] {
        let unit_of = |at: Option<usize>| self.unit_at(at?);
        Quantity::ALL.map(|quantity| {
            match (quantity, unit_of(self.column(quantity)).zip(unit_of(self.light()))) {
                (Quantity::Air | Quantity::Wind, _) => self.conversion(quantity),
                (_, Some((own, whole))) if own.is_sum() == whole.is_sum() => {
                    unit::times(own.in_wm2(1.0) / whole.in_wm2(1.0))
                }
                _ => unit::times(1.0),
            }
        })
    }

    fn conversion(&self, quantity: Quantity) -> Conversion {
        let unit = self.column(quantity).map_or("", |at| self.keys[at].unit());
        let column = if quantity == Quantity::Air { Column::AirTemp } else { Column::WindSpeed };
        let stated = match (quantity, unit) {
            (_, "tenths") => return unit::times(0.1),
            (Quantity::Wind, "") if self.is_open_meteos() => "km/h",
            _ => unit,
        };
        unit::conversion(column, stated).unwrap_or(unit::times(1.0))
    }
}
