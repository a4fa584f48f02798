//! What a GeoTIFF's tags say of its place, its grid and its heights' unit.

use anyhow::{Result, bail};
use tiff_reader::Ifd;

use crate::crs::Affine;
use crate::sources::FOOT_M;

pub const PIXEL_SCALE_TAG: u16 = 33550;
pub const TIE_POINT_TAG: u16 = 33922;
pub const TRANSFORMATION_TAG: u16 = 34264;
pub const KEY_DIRECTORY_TAG: u16 = 34735;
pub const ASCII_PARAMETERS_TAG: u16 = 34737;
pub const GDAL_METADATA_TAG: u16 = 42112;
pub const GDAL_NO_DATA_TAG: u16 = 42113;

pub const MODEL_TYPE_KEY: u16 = 1024;
pub const RASTER_TYPE_KEY: u16 = 1025;
pub const GEOGRAPHIC_KEY: u16 = 2048;
pub const PROJECTED_KEY: u16 = 3072;
pub const PROJECTED_CITATION_KEY: u16 = 3073;
const VERTICAL_KEY: u16 = 4096;
const VERTICAL_UNITS_KEY: u16 = 4099;

pub const PROJECTED_MODEL: u16 = 1;
pub const GEOGRAPHIC_MODEL: u16 = 2;
pub const PIXEL_IS_AREA: u16 = 1;
const PIXEL_IS_POINT: u16 = 2;
pub const USER_DEFINED: u16 = 32767;
/// ArcGIS and GDAL put a grid's WKT after this.
pub const WKT_CITATION: &str = "ESRI PE String = ";
const SURVEY_FOOT_M: f64 = 1200.0 / 3937.0;

pub struct GeoKeys<'a>(pub &'a Ifd);

impl GeoKeys<'_> {
    fn numbers(&self, tag: u16) -> Vec<f64> {
        self.0.tag(tag).and_then(|tag| tag.value.as_f64_vec()).unwrap_or_default()
    }

    fn text(&self, tag: u16) -> &str {
        self.0.tag(tag).and_then(|tag| tag.value.as_str()).unwrap_or_default()
    }

    fn key(&self, key: u16) -> Option<u16> {
        let entries = self.0.tag(KEY_DIRECTORY_TAG)?.value.as_u16_slice()?.as_chunks().0;
        entries.iter().skip(1).find_map(|&[id, tag, _, value]| (id == key && tag == 0).then_some(value))
    }

    fn code(&self, key: u16) -> Option<u16> {
        self.key(key).filter(|&code| code != 0 && code != USER_DEFINED)
    }

    pub fn to_grid(&self) -> Option<Affine> {
        let tied = (self.numbers(PIXEL_SCALE_TAG), self.numbers(TIE_POINT_TAG));
        let affine = match (&self.numbers(TRANSFORMATION_TAG)[..], &tied.0[..], &tied.1[..]) {
            (_, &[width, height, ..], &[column, row, _, x, y, ..]) => {
                Affine([x, width, 0.0, y, 0.0, -height]).shifted([-column, -row])
            }
            (&[a, b, _, x, c, d, _, y, ..], ..) => Affine([x, a, b, y, c, d]),
            _ => return None,
        };
        let is_point = self.key(RASTER_TYPE_KEY) == Some(PIXEL_IS_POINT);
        Some(if is_point { affine.shifted([-0.5; 2]) } else { affine })
    }

    /// A projected file also names its geographic system, which is not its grid.
    pub fn crs(&self) -> Option<String> {
        let is_geographic = self.key(MODEL_TYPE_KEY) == Some(GEOGRAPHIC_MODEL);
        let code = self.code(if is_geographic { GEOGRAPHIC_KEY } else { PROJECTED_KEY });
        code.map(|code| format!("EPSG:{code}")).or_else(|| {
            let (_, cited) = self.text(ASCII_PARAMETERS_TAG).split_once(WKT_CITATION)?;
            cited.split('|').next().map(String::from)
        })
    }

    pub fn no_data(&self) -> Option<f64> {
        self.text(GDAL_NO_DATA_TAG).trim_matches([' ', '\0']).parse().ok()
    }

    /// Of GDAL's `scale`, `offset` and `unittype`.
    pub fn band_item(&self, role: &str) -> Option<&str> {
        let (_, item) = self.text(GDAL_METADATA_TAG).split_once(&format!("role=\"{role}\""))?;
        Some(item.split_once('>')?.1.split_once('<')?.0.trim())
    }

    pub fn unit_m(&self) -> Result<Option<f64>> {
        Ok(Some(match self.band_item("unittype").unwrap_or_default().to_lowercase().as_str() {
            "" | "unknown" => return Ok(self.vertical_unit_m()),
            "m" | "metre" | "meter" | "metres" | "meters" => 1.0,
            "dm" | "decimetre" | "decimeter" => 0.1,
            "cm" | "centimetre" | "centimeter" => 0.01,
            "mm" | "millimetre" | "millimeter" => 0.001,
            "ft" | "foot" | "feet" | "international foot" => FOOT_M,
            "us survey foot" | "us survey feet" | "ftus" | "us-ft" | "foot_us" => SURVEY_FOOT_M,
            other => bail!(
                "its values are in {other:.20?}, which is no unit of height; if they are heights, give --height-unit"
            ),
        }))
    }

    fn vertical_unit_m(&self) -> Option<f64> {
        match self.key(VERTICAL_UNITS_KEY) {
            Some(9001) => Some(1.0),
            Some(9002) => Some(FOOT_M),
            Some(9003) => Some(SURVEY_FOOT_M),
            _ => proj_core::lookup_vertical_epsg(self.code(VERTICAL_KEY)?.into())
                .map(|crs| crs.linear_unit_to_meter()),
        }
    }
}
