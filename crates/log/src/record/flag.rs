//! The words of the `flags` cell, `subject:reason`. They are spelt here and nowhere else.

use super::{Column, Surface};

macro_rules! words {
    ($(#[$doc:meta])* $name:ident { $($(#[$note:meta])* $variant:ident $word:literal,)* } $($wrapper:ident($inner:ty))?) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum $name {
            $($(#[$note])* $variant,)*
            $($wrapper($inner),)?
        }

        impl $name {
            pub fn word(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)*
                    $(Self::$wrapper(inner) => inner.word(),)?
                }
            }

            pub fn parse(word: &str) -> Option<Self> {
                let own = [$(Self::$variant,)*].into_iter().find(|known| known.word() == word);
                own$(.or_else(|| <$inner>::parse(word).map(Self::$wrapper)))?
            }
        }
    };
}

words! {
    /// What a flag is about.
    Subject {
        Roof "roof",
        Left "left",
        Right "right",
        Back "back",
        Wind "wind",
        AirTemp "air_temp",
        Gps "gps",
        Compass "compass",
        Heading "heading",
        Prediction "prediction",
        Clock "clock",
        SystemClock "system_clock",
        Sampler "sampler",
        Storage "storage",
        Power "power",
        /// The bus as a whole, which only `vipv check` speaks of.
        Irradiance "irradiance",
    }
    Measured(Quantity)
}

/// What a column holds. Its word is the column's name without the unit, such as `roof_temp`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Quantity(usize);

impl Quantity {
    fn word(self) -> &'static str {
        let name = Column::ALL[self.0].name();
        name.rsplit_once('_').map_or(name, |(quantity, _unit)| quantity)
    }

    fn parse(word: &str) -> Option<Self> {
        (0..Column::ALL.len()).map(Self).find(|quantity| quantity.word() == word)
    }
}

words! {
    /// Why a device has left no reading.
    #[derive(Default)]
    NoData {
        #[default]
        Starting "starting",
        NoPort "no-port",
        /// Its port is `auto`, and it answers on none.
        NotFound "not-found",
        Commissioning "commissioning",
        NoPermission "no-permission",
        PortBusy "port-busy",
        Timeout "timeout",
        Garbled "garbled",
        Refused "refused",
        /// The value came, or would have come, after its tick.
        Late "late",
        /// It answered after a silence, and the answer may belong to an earlier request.
        Recovering "recovering",
        Stale "stale",
        CablesSwapped "cables-swapped",
        SensorError "sensor-error",
        NoFix "no-fix",
        /// The receiver talks, in sentences that make no whole fix.
        NoRmc "no-rmc",
        NoChip "no-chip",
        UnknownChip "unknown-chip",
        Overflow "overflow",
    }
}

words! {
    /// Why a cell is empty or in doubt, or what has happened.
    Reason {
        Range "range",
        Stuck "stuck",
        Night "night",
        Covered "covered",
        /// A correction has left the value out.
        Excluded "excluded",
        /// A private export has left the place out.
        Private "private",
        Jump "jump",
        Unconfirmed "unconfirmed",
        Carried "carried",
        WeekRollOver "week-roll-over",
        CompassOn "compass-on",
        OffsetUndone "offset-undone",
        MirrorUndone "mirror-undone",
        ReferenceUnknown "reference-unknown",
        Disturbed "disturbed",
        Doubtful "doubtful",
        Acquiring "acquiring",
        NoTime "no-time",
        NoPosition "no-position",
        NoHeading "no-heading",
        NoRoof "no-roof",
        Step "step",
        TicksMissed "ticks-missed",
        Restarted "restarted",
        RowsLost "rows-lost",
        Undervoltage "undervoltage",
        /// The alarm has woken the logger of a parked car.
        Woke "woke",
    }
    Missing(NoData)
}

impl From<NoData> for Reason {
    fn from(reason: NoData) -> Self {
        Self::Missing(reason)
    }
}

impl Subject {
    pub const fn of(column: Column) -> Self {
        Self::Measured(Quantity(column as usize))
    }

    pub fn light(surface: Surface) -> Self {
        [Self::Roof, Self::Left, Self::Right, Self::Back][surface as usize]
    }

    pub fn cell_temp(surface: Surface) -> Self {
        Self::of(surface.temperature())
    }

    /// The surface whose light this is.
    pub fn surface(self) -> Option<Surface> {
        Surface::ALL.into_iter().find(|&surface| Self::light(surface) == self)
    }
}

/// Marks a value that a correction has changed as it was read. It casts no doubt on the value.
pub fn corrected(sensor: Surface) -> &'static str {
    ["corrected:roof", "corrected:left", "corrected:right", "corrected:back"][sensor as usize]
}

/// `None` for a word that this release does not know.
pub fn parse(flag: &str) -> Option<(Subject, Reason)> {
    let (subject, reason) = flag.split_once(':')?;
    Subject::parse(subject).zip(Reason::parse(reason))
}
