//! What may be wrong with a sensor, in words.

use std::fmt;

use serde::{Deserialize, Serialize};
use vipv_log::record::{Side, Surface};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Suspicion {
    /// The sensor gives this share of what the others lead one to expect.
    Level(Surface, f64),
    Swapped(Surface, Surface),
}

impl Suspicion {
    pub fn concerns(&self, side: Side) -> bool {
        match *self {
            Self::Level(surface, _) => surface == Surface::Roof || surface == side.surface(),
            Self::Swapped(one, other) => one == side.surface() || other == side.surface(),
        }
    }
}

impl fmt::Display for Suspicion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Level(surface, share) => {
                let advice = if share < 1.0 {
                    "Clean it, and see that nothing covers it"
                } else {
                    "If it has just been cleaned, all is well. If not, check its tilt"
                };
                let name = surface.name();
                let percent = 100.0 * share;
                write!(
                    f,
                    "The {name} sensor reads {percent:.0} % of what is expected. {advice}; else it has drifted."
                )
            }
            Self::Swapped(one, other) => write!(
                f,
                "The {} and {} sensors seem to be on each other's side. Swap them, or their addresses.",
                one.name(),
                other.name()
            ),
        }
    }
}
