//! The car's four measured surfaces, and the three of them that are predicted.

use serde::{Deserialize, Serialize};

use super::Column;

/// A vertical side of the car.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// Faces 90 degrees anticlockwise from the heading.
    Left,
    /// Faces 90 degrees clockwise from the heading.
    Right,
    /// Faces away from the heading.
    Back,
}

impl Side {
    /// The sides in the order of the log's columns.
    pub const ALL: [Self; 3] = [Self::Left, Self::Right, Self::Back];

    /// `left`, `right` or `back`.
    pub fn name(self) -> &'static str {
        self.surface().name()
    }

    #[doc(hidden)]
    pub fn surface(self) -> Surface {
        Surface::ALL[self as usize + 1]
    }

    #[doc(hidden)]
    pub fn turn_deg(self) -> f64 {
        [-90.0, 90.0, 180.0][self as usize]
    }

    /// The prediction, and the low and high end of its band.
    #[doc(hidden)]
    pub fn prediction_columns(self) -> [Column; 3] {
        match self {
            Self::Left => [Column::LeftPred, Column::LeftLo, Column::LeftHi],
            Self::Right => [Column::RightPred, Column::RightLo, Column::RightHi],
            Self::Back => [Column::BackPred, Column::BackLo, Column::BackHi],
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Surface {
    Roof,
    Left,
    Right,
    Back,
}

impl Surface {
    pub const ALL: [Self; 4] = [Self::Roof, Self::Left, Self::Right, Self::Back];

    pub fn name(self) -> &'static str {
        ["roof", "left", "right", "back"][self as usize]
    }

    pub fn irradiance(self) -> Column {
        [Column::Roof, Column::Left, Column::Right, Column::Back][self as usize]
    }

    pub fn temperature(self) -> Column {
        [Column::RoofTemp, Column::LeftTemp, Column::RightTemp, Column::BackTemp][self as usize]
    }
}
