//! The options by which `forecast` and `year` take the panels.

use std::path::PathBuf;

use anyhow::Result;
use vipv_study::panels::{Array, Installation, Losses};

use super::arguments::within;

#[derive(clap::Args)]
pub struct PanelOptions {
    /// car, van, lorry, or a TOML file of panels of any tilt [default: one panel at each sensor]
    #[arg(long, value_name = "PRESET|FILE", conflicts_with_all = ["area", "efficiency", "consumption"])]
    pub panels: Option<PathBuf>,
    /// Panel areas in m2: roof,left,right,back, or one figure for all [default: 1.5,1,1,0.5]
    #[arg(long, value_name = "M2", value_parser = per_surface(1000.0))]
    area: Option<[f64; 4]>,
    /// Their efficiencies at 25 C, from 0 to 1, in the same form [default: 0.2]
    #[arg(long, value_name = "SHARE", value_parser = per_surface(1.0))]
    efficiency: Option<[f64; 4]>,
    /// What the car uses, for the range gained [default: 150]
    #[arg(long, value_name = "WH/KM", value_parser = within(1.0..=1e4f64))]
    consumption: Option<f64>,
    /// The air temperature [default: the weather file's, or 20]
    #[arg(long, value_name = "C", allow_negative_numbers = true, value_parser = within(-60.0..=60.0f64))]
    air_temp: Option<f64>,
    /// Which losses to count [default: all; for a forecast without --panels, heat]
    #[arg(long)]
    losses: Option<Losses>,
}

impl PanelOptions {
    /// Without --panels, `default_losses` are counted unless others are asked for.
    pub fn installation_with_default(&self, default_losses: Losses) -> Result<Installation> {
        let (array, losses) = match &self.panels {
            Some(path) => (Array::read(path)?, Losses::All),
            None => (Array::at_sensors(self.area, self.efficiency, self.consumption), default_losses),
        };
        Ok(Installation { array, losses: self.losses.unwrap_or(losses), air_c: self.air_temp })
    }
}

fn per_surface(greatest: f64) -> impl Fn(&str) -> Result<[f64; 4], String> + Clone {
    move |text| match text.split(',').map(within(0.0..=greatest)).collect::<Result<Vec<_>, _>>()?[..] {
        [all] => Ok([all; 4]),
        [roof, left, right, back] => Ok([roof, left, right, back]),
        _ => Err("give one figure, or four: roof,left,right,back".into()),
    }
}
