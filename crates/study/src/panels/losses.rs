//! Which losses between the light and the battery a figure counts.

use std::fmt;

use serde::{Serialize, Serializer};

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Losses {
    /// The cells' heat only: the energy at the panels, with clean glass that reflects nothing
    Heat,
    /// Also reflection, the panels' own losses, the converter and the parked car's draw: the energy into the battery
    All,
}

const KINDS: [&str; 5] = ["heat", "reflection", "dirt and wiring", "converter", "standby draw"];

impl Losses {
    /// As `--losses` takes it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Heat => "heat",
            Self::All => "all",
        }
    }

    fn counted_and_left_out(self) -> (&'static [&'static str], &'static [&'static str]) {
        KINDS.split_at(if self == Self::Heat { 1 } else { KINDS.len() })
    }
}

impl fmt::Display for Losses {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (counted, left_out) = self.counted_and_left_out();
        write!(f, "Losses counted: {}.", counted.join(", "))?;
        if left_out.is_empty() {
            return Ok(());
        }
        write!(f, " Left out: {}; --losses all counts them too.", left_out.join(", "))
    }
}

impl Serialize for Losses {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (counted, left_out) = self.counted_and_left_out();
        serde_json::json!({"name": self.name(), "counted": counted, "left_out": left_out})
            .serialize(serializer)
    }
}
