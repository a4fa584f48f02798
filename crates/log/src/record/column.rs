//! The log's columns: their names, order and precision.

macro_rules! columns {
    ($($variant:ident $name:literal $decimals:literal,)*) => {
        /// A numeric column of the log.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Column {
            $(#[doc = concat!("`", $name, "`")] $variant,)*
        }

        impl Column {
            /// Every numeric column, in the log's order.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// The name in the header.
            pub fn name(self) -> &'static str {
                [$($name,)*][self as usize]
            }

            #[doc(hidden)]
            pub fn decimals(self) -> usize {
                [$($decimals,)*][self as usize]
            }
        }
    };
}

// New columns go at the end, so that an older header is the present one with fewer of them.
columns! {
    Boot "boot" 0,
    Seq "seq" 0,
    Uptime "uptime_s" 3,
    Lat "lat_deg" 7,
    Lon "lon_deg" 7,
    Alt "alt_m" 1,
    Speed "speed_mps" 2,
    Course "course_deg" 1,
    Satellites "satellites" 0,
    Hdop "hdop" 2,
    Heading "heading_deg" 1,
    MagX "mag_x_ut" 2,
    MagY "mag_y_ut" 2,
    MagZ "mag_z_ut" 2,
    Roof "roof_wm2" 1,
    Left "left_wm2" 1,
    Right "right_wm2" 1,
    Back "back_wm2" 1,
    RoofTemp "roof_temp_c" 1,
    LeftTemp "left_temp_c" 1,
    RightTemp "right_temp_c" 1,
    BackTemp "back_temp_c" 1,
    WindSpeed "wind_speed_mps" 2,
    WindDir "wind_dir_deg" 1,
    AirTemp "air_temp_c" 1,
    TrueWindSpeed "true_wind_speed_mps" 2,
    TrueWindDir "true_wind_dir_deg" 1,
    SunElevation "sun_elevation_deg" 2,
    SunAzimuth "sun_azimuth_deg" 2,
    LeftPred "left_pred_wm2" 1,
    LeftLo "left_lo_wm2" 1,
    LeftHi "left_hi_wm2" 1,
    RightPred "right_pred_wm2" 1,
    RightLo "right_lo_wm2" 1,
    RightHi "right_hi_wm2" 1,
    BackPred "back_pred_wm2" 1,
    BackLo "back_lo_wm2" 1,
    BackHi "back_hi_wm2" 1,
    HeadingSd "heading_sd_deg" 1,
    StandsFor "stands_for_s" 1,
}

impl Column {
    #[doc(hidden)]
    pub const MAGNETOMETER: [Self; 3] = [Self::MagX, Self::MagY, Self::MagZ];

    pub(crate) fn may_be_large(self) -> bool {
        matches!(self, Self::Boot | Self::Seq | Self::Uptime | Self::Alt | Self::StandsFor)
    }

    #[doc(hidden)]
    pub fn is_bearing(self) -> bool {
        matches!(self, Self::Course | Self::Heading | Self::WindDir | Self::TrueWindDir | Self::SunAzimuth)
    }
}

/// Any column of the log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    Time,
    TimeSource,
    Vehicle,
    Run,
    HeadingSource,
    Model,
    Check,
    Flags,
    Number(Column),
}

impl Field {
    pub fn name(self) -> &'static str {
        match self {
            Self::Time => "time_utc",
            Self::TimeSource => "time_source",
            Self::Vehicle => "vehicle",
            Self::Run => "run",
            Self::HeadingSource => "heading_source",
            Self::Model => "model",
            Self::Check => "check",
            Self::Flags => "flags",
            Self::Number(column) => column.name(),
        }
    }
}

/// The order in which the logger writes its columns.
pub static LAYOUT: std::sync::LazyLock<Vec<Field>> = std::sync::LazyLock::new(|| {
    let mut fields = vec![Field::Time, Field::TimeSource, Field::Vehicle];
    for &column in Column::ALL {
        fields.push(Field::Number(column));
        match column {
            Column::Boot => fields.push(Field::Run),
            Column::Heading => fields.push(Field::HeadingSource),
            _ => {}
        }
    }
    fields.extend([Field::Model, Field::Check, Field::Flags]);
    fields
});
