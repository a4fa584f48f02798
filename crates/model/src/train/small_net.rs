//! One ELM on top of another figure: a few draws, of which cross-validation keeps the best.

use anyhow::Result;
use vipv_elm::{
    Activation, Distribution, Error, LayerShape, Network, Precision, Samples, Search, Settings, Validation,
};

/// By judgement. These nets are small, and their draws differ little.
const DRAWS: usize = 4;
/// As shares of one day's weight. Less would validate well by chance on a few stops, and fail on the next.
const RIDGES: [f64; 5] = [0.02, 0.1, 0.5, 5.0, 500.0];

/// Of the hidden layer.
#[derive(Clone, Copy)]
pub struct Shape {
    pub neurons: usize,
    /// Its weights are drawn from minus to plus this.
    pub weight_range: f64,
}

pub struct SmallNet {
    pub network: Network,
    by_fold: Network,
    /// The folds that had rows, in order.
    folds: Vec<i64>,
}

impl SmallNet {
    /// The rows' groups are their folds. `None` where there is too little to validate on.
    pub fn fit(
        samples: &dyn Samples,
        Shape { neurons, weight_range }: Shape,
        days: usize,
        seed: u64,
    ) -> Result<Option<Self>> {
        let mut weight = 0.0;
        let mut folds = Vec::new();
        samples.visit(&mut |sample| {
            weight += sample.weight;
            folds.extend((sample.weight > 0.0 && !folds.contains(&sample.group)).then_some(sample.group));
        })?;
        folds.sort_unstable();
        if folds.len() < 2 {
            return Ok(None);
        }
        let distribution = Distribution::new([LayerShape::dense(neurons, Activation::Tanh)])
            .weight_range(weight_range)
            .with_direct_inputs();
        let settings = Settings::new(distribution, Validation::Folds(folds.len()))
            .ridges(RIDGES.map(|share| share * weight / days.max(1) as f64))
            .precision(Precision::Single)
            .seed(seed);
        let mut search = Search::new(samples, settings)?;
        match search.draw(DRAWS) {
            Err(Error::Singular) => return Ok(None),
            other => other?,
        };
        Ok(search.winner().map(|draw| Self {
            network: draw.network().clone(),
            by_fold: draw.fold_network(),
            folds,
        }))
    }

    /// For rows laid end to end, each one's output by the net that never saw its fold.
    pub fn out_of_fold(&self, inputs: &[f64], fold_of_row: impl Fn(usize) -> i64) -> Vec<f64> {
        let chosen = |row| self.folds.binary_search(&fold_of_row(row)).unwrap_or(0);
        let inputs = inputs.chunks_exact(self.by_fold.inputs());
        Network::predict_many(std::slice::from_ref(&self.by_fold), inputs, chosen).concat()
    }
}
