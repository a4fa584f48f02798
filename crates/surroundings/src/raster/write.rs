//! Writing a GeoTIFF of floats.

use std::io::Cursor;

use anyhow::Result;
use proj_core::CrsDef;
use tiff_core::{Compression, PlanarConfiguration, Tag, TagValue};
use tiff_writer::{ImageBuilder, TiffWriter, WriteOptions};

use super::geokeys::*;

const NO_DATA: f32 = -9999.0;
const ROWS_PER_STRIP: usize = 64;

/// Where a raster's cells lie.
#[derive(Clone)]
pub struct GridLayout {
    /// Columns and rows.
    pub size: [usize; 2],
    /// From column and row to the grid's coordinates, in GDAL's order.
    pub to_grid: [f64; 6],
    pub crs: CrsDef,
}

impl GridLayout {
    pub fn new(size: [usize; 2], to_grid: [f64; 6], crs: &str) -> Result<Self> {
        Ok(Self { size, to_grid, crs: proj_wkt::parse_crs(crs)? })
    }

    fn tags(&self) -> Result<Vec<Tag>> {
        let doubles = |code, values: &[f64]| Tag::new(code, TagValue::Double(values.into()));
        let [x, a, b, y, c, d] = self.to_grid;
        let mut tags = if b == 0.0 && c == 0.0 && d < 0.0 {
            vec![doubles(PIXEL_SCALE_TAG, &[a, -d, 0.0]), doubles(TIE_POINT_TAG, &[0.0, 0.0, 0.0, x, y, 0.0])]
        } else {
            let rows = [[a, b, 0.0, x], [c, d, 0.0, y], [0.0; 4], [0.0, 0.0, 0.0, 1.0]];
            vec![doubles(TRANSFORMATION_TAG, rows.as_flattened())]
        };
        let (model, key) = if self.crs.is_geographic() {
            (GEOGRAPHIC_MODEL, GEOGRAPHIC_KEY)
        } else {
            (PROJECTED_MODEL, PROJECTED_KEY)
        };
        let (model, grid) = match u16::try_from(self.crs.epsg()) {
            Ok(code @ 1..USER_DEFINED) => (model, [key, 0, 1, code]),
            _ => {
                let cited = format!("{WKT_CITATION}{}|", proj_wkt::to_wkt(&self.crs)?);
                let entry = [PROJECTED_CITATION_KEY, ASCII_PARAMETERS_TAG, u16::try_from(cited.len())?, 0];
                tags.push(Tag::new(ASCII_PARAMETERS_TAG, TagValue::Ascii(cited)));
                (USER_DEFINED, entry)
            }
        };
        let keys =
            [[1, 1, 0, 3], [MODEL_TYPE_KEY, 0, 1, model], [RASTER_TYPE_KEY, 0, 1, PIXEL_IS_AREA], grid];
        tags.push(Tag::new(KEY_DIRECTORY_TAG, TagValue::Short(keys.as_flattened().into())));
        Ok(tags)
    }
}

/// Each band has its name and its values, row by row, with NaN for none. The names and `unit` are plain ASCII.
pub fn write_geotiff(layout: &GridLayout, bands: &[(&str, Vec<f32>)], unit: &str) -> Result<Vec<u8>> {
    let mut metadata = String::from("<GDALMetadata>");
    for (band, (name, _)) in bands.iter().enumerate() {
        metadata += &format!(r#"<Item name="DESCRIPTION" sample="{band}" role="description">{name}</Item>"#);
        metadata += &format!(r#"<Item name="UNITTYPE" sample="{band}" role="unittype">{unit}</Item>"#);
    }
    let image = ImageBuilder::new(u32::try_from(layout.size[0])?, u32::try_from(layout.size[1])?)
        .sample_type::<f32>()
        .samples_per_pixel(u16::try_from(bands.len())?)
        .planar_configuration(PlanarConfiguration::Planar)
        .compression(Compression::Deflate)
        .strips(ROWS_PER_STRIP as u32)
        .tag(Tag::new(GDAL_METADATA_TAG, TagValue::Ascii(metadata + "</GDALMetadata>")))
        .tag(Tag::new(GDAL_NO_DATA_TAG, TagValue::Ascii(NO_DATA.to_string())));
    let mut writer = TiffWriter::new(Cursor::new(Vec::new()), WriteOptions::default())?;
    let handle = writer.add_image(layout.tags()?.into_iter().fold(image, ImageBuilder::tag))?;
    let strips = bands.iter().flat_map(|(_, values)| values.chunks(ROWS_PER_STRIP * layout.size[0]));
    for (number, strip) in strips.enumerate() {
        let marked: Vec<f32> =
            strip.iter().map(|&value| if value.is_nan() { NO_DATA } else { value }).collect();
        writer.write_block(&handle, number, &marked)?;
    }
    Ok(writer.finish()?.into_inner())
}
