//! The options that name a map.

use anyhow::Result;
use vipv_inputs::weather::Weather;
use vipv_surroundings::{Map, Sources};

use super::Usage;

#[derive(clap::Args)]
pub struct MapOptions {
    #[command(flatten)]
    sources: Sources,
}

impl MapOptions {
    pub fn are_given(&self) -> bool {
        self.sources.paths().next().is_some()
    }

    pub fn read(&self, weather: Option<&Weather>) -> Result<Option<Map>> {
        let Some(map) = Map::read(&self.sources)? else { return Ok(None) };
        log::info!("map: {}", map.description());
        let holds_hills = weather.is_some_and(Weather::holds_hills) && !self.sources.weather_without_hills;
        Ok(Some(map.under_weather(holds_hills)))
    }

    /// For a command that otherwise starts from the roof's light, in which the shade is already.
    pub fn refuse_without_open_sky(&self) -> Result<()> {
        match self.are_given() {
            true => Err(Usage("a map shades the open sky, so give --open-sky with it".into()).into()),
            false => Ok(()),
        }
    }
}
