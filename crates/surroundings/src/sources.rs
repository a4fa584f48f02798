//! The files of a map, and what they may not say themselves.

use std::path::PathBuf;

pub const FOOT_M: f64 = 0.3048;

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Maps")]
pub struct Sources {
    /// A surface model (GeoTIFF, ASCII grid or a folder of tiles), OpenStreetMap, GeoJSON of buildings and trees, or a horizon; repeatable
    #[arg(long, value_name = "PATH")]
    pub surroundings: Vec<PathBuf>,
    /// The bare terrain; alone, it gives the hills [default: estimated from the surface]
    #[arg(long, value_name = "PATH")]
    pub ground: Vec<PathBuf>,
    /// The trees' height above the ground
    #[arg(long, value_name = "PATH")]
    pub canopy: Vec<PathBuf>,
    /// For a file that does not say its grid: EPSG:CODE, a PROJ string or WKT
    #[arg(long, value_name = "EPSG:CODE")]
    pub crs: Option<String>,
    /// Of the heights in grids and GeoJSON [default: what the file says, or else metres]
    #[arg(long, value_name = "UNIT")]
    pub height_unit: Option<HeightUnit>,
    /// The surface model's heights count from the ground, not from the sea
    #[arg(long)]
    pub heights_above_ground: bool,
    /// Where a horizon file's azimuths begin [default: by its layout]
    #[arg(long, value_name = "FROM")]
    pub horizon_azimuths: Option<AzimuthOrigin>,
    /// How far to look, in metres [default: 50 km; 2,048 cells in a fine scan of a whole region]
    #[arg(long, value_name = "M")]
    pub reach: Option<u32>,
    /// The PVGIS weather was downloaded without its horizon, so the map's hills still count
    #[arg(long)]
    pub weather_without_hills: bool,
    /// Spares the Pi: less of the map is kept in memory.
    #[arg(skip)]
    pub on_device: bool,
}

impl Sources {
    /// Of the memory that a cache has at a desk.
    pub(crate) fn budget(&self, at_desk: usize) -> usize {
        if self.on_device { at_desk / 4 } else { at_desk }
    }

    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.surroundings.iter().chain(&self.ground).chain(&self.canopy)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum HeightUnit {
    M,
    Dm,
    Cm,
    Mm,
    Ft,
}

impl HeightUnit {
    pub fn metres(self) -> f64 {
        match self {
            Self::M => 1.0,
            Self::Dm => 0.1,
            Self::Cm => 0.01,
            Self::Mm => 0.001,
            Self::Ft => FOOT_M,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum AzimuthOrigin {
    /// Clockwise, as a compass and as PVGIS reads them
    North,
    /// Clockwise, as PVGIS writes them
    South,
    /// Anticlockwise, as GRASS writes them
    East,
}
