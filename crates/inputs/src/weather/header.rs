//! Finding the header among the titles, and what each of its columns holds.

use vipv_log::record::cells::Cells;
use vipv_log::record::text::to_text;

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

const QUANTITIES: usize = 6;

/// The names of each quantity, the best first. A name matches with or without its unit.
const NAMES: [&str; QUANTITIES] = [
    "globalwm2 roofwm2 ghi gh shortwaveradiation shortwaveradiationinstant fglberg gs10 fgstrahl global \
     globalhorizontal globalhorizontalirradiance globalhorizontalradiation globalirradiance globalradiation \
     globalstrahlung globhor solarradiation solarirradiance irradiance radiation clearskyghi gi",
    "diffusewm2 dhi gdh diffuseradiation diffuseradiationinstant fdlberg ds10 diffuse dif diffhor \
     diffusehorizontal diffusehorizontalirradiance diffusehorizontalradiation clearskydhi gdi",
    "beamnormalwm2 dni bni gbn directnormalirradiance directnormalirradianceinstant directnormalradiation \
     clearskybni clearskydni",
    "bhi directradiation directradiationinstant clearskybhi gbi",
    "airc airtempc tempair airtemp airtemperature temperature2m t2m drybulb temperature tamb",
    "windmps windspeed windspeed10m ws10m wspd",
];
const TIME_NAMES: &str = "timeutc messdatum observationperiod periodend periodstart timestamp datetime \
                          timestamputc datetimeutc utc time localtime zeitstempel zeit uhrzeit date datum";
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

/// A name without its letter case, spaces and punctuation.
pub fn key(name: &str) -> String {
    name.to_lowercase().replace('²', "2").chars().filter(char::is_ascii_alphanumeric).collect()
}

pub fn split(line: &[u8], delimiter: u8) -> Vec<String> {
    let mut cells = Cells::default();
    cells.split(line, delimiter);
    cells.iter().take(1000).map(|cell| to_text(cell).trim().into()).collect()
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TimeColumns {
    One(usize),
    DateAndClock(usize, usize),
    /// Year, month, day and hour, and the minute if there is one.
    Parts([usize; 4], Option<usize>),
}

#[derive(Clone)]
pub struct Header {
    pub delimiter: u8,
    pub names: Vec<String>,
    /// Of each name, whole and without its unit.
    keys: Vec<[String; 2]>,
    pub time: Option<TimeColumns>,
    pub columns: [Option<usize>; QUANTITIES],
}

impl Header {
    /// The line as a header, under the delimiter that makes the most of it.
    pub fn parse(line: &[u8], hints: &Hints) -> Option<Self> {
        let headers = DELIMITERS.iter().map(|&delimiter| Self::new(split(line, delimiter), delimiter, hints));
        let known =
            |header: &Self| header.columns.iter().flatten().count() + usize::from(header.time.is_some());
        headers
            .filter(|header| header.names.len() > 1)
            .max_by_key(|header| (known(header), header.names.len()))
    }

    /// EPW has no header, but fixed places.
    pub fn of_epw(delimiter: u8) -> Self {
        let mut names = vec![String::new(); 35];
        let places = [0, 1, 2, 3, 4, 6, 13, 14, 15, 21].into_iter();
        for (at, name) in places.zip("year month day hour minute dry-bulb GHI DNI DHI wspd".split(' ')) {
            names[at] = name.into();
        }
        Self::new(names, delimiter, &Hints::default())
    }

    fn new(names: Vec<String>, delimiter: u8, hints: &Hints) -> Self {
        let keys = names.iter().map(|name| [key(name), bare_key(name)]).collect();
        let mut header = Self { delimiter, names, keys, time: None, columns: [None; QUANTITIES] };
        header.columns = NAMES.map(|names| header.first_of(names));
        let hinted = [&hints.time_column, &hints.light_column, &hints.diffuse_column];
        let [time, light, diffuse] = hinted.map(|name| header.named(name.as_ref()?));
        let global = light.or(header.column(Quantity::Global)).or_else(|| header.of_weather_model());
        header.columns[Quantity::Global as usize] = global;
        header.drop_unlike_light();
        header.columns[Quantity::Diffuse as usize] = diffuse.or(header.column(Quantity::Diffuse));
        header.time = time.map(TimeColumns::One).or_else(|| header.time_columns());
        header
    }

    /// Open-Meteo appends the model's name where several were asked for.
    fn of_weather_model(&self) -> Option<usize> {
        self.keys
            .iter()
            .position(|[key, _]| key.starts_with("shortwaveradiation") && !key.contains("clearsky"))
    }

    /// Means do not go with instants, nor a clear sky with the real one, nor one plane with another.
    fn drop_unlike_light(&mut self) {
        let Some(global) = self.column(Quantity::Global) else { return };
        let kind = |at: usize| {
            let key = &self.keys[at][0];
            (key.contains("instant"), key.contains("clearsky"), ["gi", "gbi", "gdi"].contains(&key.as_str()))
        };
        let alike = |name: &str| self.find(name).filter(|&at| kind(at) == kind(global));
        let found = [Quantity::Diffuse, Quantity::BeamNormal, Quantity::BeamHorizontal]
            .map(|quantity| NAMES[quantity as usize].split_whitespace().find_map(alike));
        self.columns[1..4].copy_from_slice(&found);
    }

    fn time_columns(&self) -> Option<TimeColumns> {
        let (date, clock) = (self.first_of("date datum"), self.first_of("time timeutc zeit uhrzeit"));
        let parts = ["year", "month", "day", "hour"].map(|name| self.find(name));
        match (self.first_of(TIME_NAMES), date.zip(clock), parts) {
            (_, Some((date, clock)), _) => Some(TimeColumns::DateAndClock(date, clock)),
            (one, _, [Some(year), Some(month), Some(day), Some(hour)]) if one == date => {
                Some(TimeColumns::Parts([year, month, day, hour], self.find("minute")))
            }
            (Some(at), ..) => Some(TimeColumns::One(at)),
            // pandas leaves its index without a name.
            _ => (self.names.first()?.is_empty() && self.has_light()).then_some(TimeColumns::One(0)),
        }
    }

    pub fn find(&self, key: &str) -> Option<usize> {
        (0..2).find_map(|form| self.keys.iter().position(|keys| keys[form] == key))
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

    pub fn key_at(&self, at: usize) -> &str {
        &self.keys[at][0]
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
        self.keys.iter().filter(|keys| keys[0] == self.keys[at][0]).count() > 1
    }

    pub fn unit_at(&self, at: usize) -> Option<Unit> {
        UNITS.iter().find(|(ending, _)| self.key_at(at).ends_with(ending)).map(|(_, unit)| *unit)
    }

    /// Why a header with no light that we can use has none.
    pub fn why_unusable(&self) -> String {
        let holding = |words: &[&str]| {
            let at = self.keys.iter().position(|[key, _]| words.iter().any(|word| key.contains(word)))?;
            Some(&self.names[at])
        };
        if self.find("month").is_some() && self.find("day").is_none() && self.time.is_none() {
            "this file is monthly; the sun's path needs values of an hour or so".into()
        } else if let Some(name) = holding(&["tilted", "inclined", "poa", "gti", "globinc"]) {
            format!("{name:?} is light on a tilted plane; get the global light on the horizontal")
        } else {
            let (what, option) =
                if self.has_light() { ("time", "time") } else { ("global horizontal light", "light") };
            let names: String = self.names.join(", ").chars().take(300).collect();
            format!(
                "no column is known as the {what}; name one with --weather-{option}-column. There are: {names}"
            )
        }
    }

    /// What turns a value into degrees Celsius or m/s: a factor, and then an offset.
    pub fn conversion(&self, quantity: Quantity) -> (f64, f64) {
        let Some(at) = self.column(quantity) else { return (1.0, 0.0) };
        let [whole, bare] = &self.keys[at];
        match (quantity, whole.strip_prefix(bare.as_str()).unwrap_or_default()) {
            (Quantity::Air, "f" | "degf") => (5.0 / 9.0, -160.0 / 9.0),
            (Quantity::Air, "k") => (1.0, -273.15),
            (Quantity::Wind, "kmh") => (1.0 / 3.6, 0.0),
            (Quantity::Wind, "mph") => (0.44704, 0.0),
            (Quantity::Wind, "kn" | "kt" | "knots") => (1852.0 / 3600.0, 0.0),
            _ => (1.0, 0.0),
        }
    }
}

fn bare_key(name: &str) -> String {
    let key = key(name.split(['(', '[']).next().unwrap_or(name));
    UNITS.iter().find_map(|(ending, _)| key.strip_suffix(ending)).unwrap_or(&key).into()
}
