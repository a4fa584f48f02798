//! The options by which `forecast` and `year` take the panels.

use std::path::PathBuf;

use anyhow::Result;
use vipv_study::panels::Array;

use super::arguments::within;

#[derive(clap::Args)]
pub struct PanelOptions {
    /// car, van, lorry, or a TOML file of panels of any tilt [default: one panel at each sensor]
    #[arg(long, value_name = "PRESET|FILE", conflicts_with_all = ["area", "efficiency", "consumption"])]
    pub panels: Option<PathBuf>,
    /// Panel areas in m2: roof,left,right,back, or one figure for all
    #[arg(long, value_name = "M2", default_value = "1.5,1,1,0.5", value_parser = per_surface(1000.0))]
    pub area: [f64; 4],
    /// Their efficiencies at 25 C, from 0 to 1, in the same form
    #[arg(long, value_name = "SHARE", default_value = "0.2", value_parser = per_surface(1.0))]
    pub efficiency: [f64; 4],
    /// What the car uses, for the range gained
    #[arg(long, value_name = "WH/KM", default_value_t = 150.0, value_parser = within(1.0..=1e4f64))]
    pub consumption: f64,
    /// The air temperature [default: the weather file's, or 20]
    #[arg(long, value_name = "C", allow_negative_numbers = true, value_parser = within(-60.0..=60.0f64))]
    pub air_temp: Option<f64>,
}

impl PanelOptions {
    pub fn array(&self) -> Result<Array> {
        self.panels
            .as_deref()
            .map_or_else(|| Ok(Array::of_surfaces(self.area, self.efficiency, self.consumption)), Array::read)
    }
}

fn per_surface(greatest: f64) -> impl Fn(&str) -> Result<[f64; 4], String> + Clone {
    move |text| match text.split(',').map(within(0.0..=greatest)).collect::<Result<Vec<_>, _>>()?[..] {
        [all] => Ok([all; 4]),
        [roof, left, right, back] => Ok([roof, left, right, back]),
        _ => Err("give one figure, or four: roof,left,right,back".into()),
    }
}
