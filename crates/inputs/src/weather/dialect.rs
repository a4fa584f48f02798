//! Services whose columns have names of their own, and what those are among the usual ones.

use super::format::Format;

pub struct Dialect {
    pub format: Format,
    /// The keys of columns that only its header has together.
    signature: &'static [&'static str],
    /// Its key, and the usual name with its unit.
    names: &'static [(&'static str, &'static str)],
}

const INMET_NAMES: &[(&str, &str)] = &[
    ("data", "date"),
    ("hora", "hour"),
    ("horautc", "hour"),
    ("radiacaoglobal", "ghi"),
    ("temperaturadoarbulbosecohoraria", "air_c"),
    ("ventovelocidadehoraria", "wind_mps"),
];

const DIALECTS: [Dialect; 4] = [
    Dialect { format: Format::Inmet, signature: &["data", "radiacaoglobal"], names: INMET_NAMES },
    Dialect {
        format: Format::NasaPower,
        signature: &["year", "allskysfcswdwn"],
        names: &[
            ("mo", "month"),
            ("dy", "day"),
            ("hr", "hour"),
            ("allskysfcswdwn", "ghi"),
            ("allskysfcswdiff", "dhi"),
            ("allskysfcswdni", "dni"),
        ],
    },
    Dialect {
        format: Format::Knmi,
        signature: &["stn", "yyyymmdd"],
        names: &[
            ("yyyymmdd", "date"),
            ("hh", "hour"),
            ("h", "hour"),
            ("q", "ghi"),
            ("t", "air_c (tenths)"),
            ("fh", "wind_mps (tenths)"),
        ],
    },
    Dialect {
        format: Format::DwdReferenceYear,
        signature: &["mm", "dd", "hh", "b", "d"],
        names: &[
            ("mm", "month"),
            ("dd", "day"),
            ("hh", "hour"),
            ("b", "bhi"),
            ("d", "dhi"),
            ("t", "air_c"),
            ("wg", "wind_mps"),
        ],
    },
];

impl Dialect {
    pub fn of(has_key: impl Fn(&str) -> bool) -> Option<&'static Self> {
        DIALECTS.iter().find(|dialect| dialect.signature.iter().all(|key| has_key(key)))
    }

    pub fn usual_name(&self, key: &str) -> Option<&'static str> {
        self.names.iter().find(|(own, _)| *own == key).map(|(_, usual)| *usual)
    }
}
