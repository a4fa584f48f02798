//! The paper's models for each side, and their out-of-fold scores on a sample of the rows.

use anyhow::Result;
use vipv_elm::Validation;
use vipv_log::record::Side;

use super::examples::{Example, Examples};
use super::options::{Options, Progress};
use super::paper::{self, Fitted};
use crate::score::Score;

/// Baselines of a few weights need no more rows than this, nor does the paper's trimming.
const BASELINE_ROWS: usize = 10_000;
const TRIMMING_ROWS: usize = 100_000;

pub struct Baselines {
    pub sample: Vec<Example>,
    /// By side.
    pub fitted: [Option<Fitted>; 3],
    /// By model.
    pub scores: [Score; 3],
}

impl Baselines {
    pub fn fit(
        examples: &Examples,
        validation: Validation,
        options: &Options,
        progress: Progress,
    ) -> Result<Self> {
        let sample = examples.sample(if options.paper_preset { TRIMMING_ROWS } else { BASELINE_ROWS })?;
        let mut fitted = [None, None, None];
        for side in Side::ALL {
            let rows = (examples, &sample[..], !options.paper_preset);
            fitted[side as usize] = paper::fit(rows, side, validation, options, progress)?;
        }
        let mut scores = [Score::default(); 3];
        for example in &sample {
            for (side, measured) in example.sides() {
                let of_side = fitted[side as usize].as_ref();
                let predicted =
                    of_side.and_then(|fitted| fitted.out_of_fold(example, examples.group(example)));
                for (score, predicted) in scores.iter_mut().zip(predicted.into_iter().flatten()) {
                    score.add(measured, predicted, example.weight.into());
                }
            }
        }
        Ok(Self { sample, fitted, scores })
    }
}
