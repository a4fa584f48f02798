//! What a year is simulated with.

use anyhow::{Result, ensure};
use vipv_inputs::weather::Weather;
use vipv_model::chain::Chain;

use crate::panels::{Installation, Losses, PowerModel};

pub struct Setup<'a> {
    pub(super) chain: Chain<'a>,
    pub(super) weather: &'a Weather,
    pub(super) installation: &'a Installation,
}

impl<'a> Setup<'a> {
    /// `weather` is the chain's.
    pub fn new(chain: Chain<'a>, weather: &'a Weather, installation: &'a Installation) -> Result<Self> {
        ensure!(chain.lights_any_plane(), "this model knows no skyline; train it again with `vipv train`");
        ensure!(
            installation.array.prices.is_none() || installation.losses == Losses::All,
            "only energy that reaches the battery saves money, so [prices] need --losses all"
        );
        Ok(Self { chain, weather, installation })
    }

    pub(super) fn power_model(&self) -> PowerModel<'a> {
        PowerModel::new(self.installation, self.chain.thermal())
    }
}
