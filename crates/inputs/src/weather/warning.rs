//! What a reader must know of the weather.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum WarningKind {
    /// Something was left out, bridged or assumed.
    Reading,
    ClockMended,
    ClockDoubtful,
    /// Zeros, or next to nothing, where there must be light.
    Darkness {
        is_frequent: bool,
    },
    /// The light is of another hour, unit or place.
    Contradiction,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Warning {
    pub kind: WarningKind,
    /// It begins with the file's name.
    pub text: String,
}

impl Warning {
    pub(super) fn of_reading(text: String) -> Self {
        Self { kind: WarningKind::Reading, text }
    }
}

impl std::fmt::Display for Warning {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.text)
    }
}
