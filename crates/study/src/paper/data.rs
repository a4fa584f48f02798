//! The data of the figures, and the draws, as CSV.

use std::io::{self, Write};

use vipv_log::record::derived::{DRAWS_HEADER, PREDICTIONS_HEADER};

use super::{Analysis, Predicted};

fn write_row(out: &mut dyn Write, sample: &str, index: usize, one: &Predicted) -> io::Result<()> {
    let observed = &one.observation;
    let [heading, lon, lat] = observed.inputs;
    let [null, linear, elm] = one.wm2;
    write!(out, "{sample},{},{},{},", index + 1, observed.time, observed.seconds)?;
    writeln!(
        out,
        "{heading},{lon},{lat},{},{},{null:.3},{linear:.3},{elm:.3}",
        observed.roof_wm2, observed.side_wm2
    )
}

impl Analysis {
    pub fn write_predictions(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "{PREDICTIONS_HEADER}")?;
        for (index, one) in self.training.iter().enumerate() {
            let sample = if self.kept.contains(&one.observation.target()) { "training" } else { "trimmed" };
            write_row(out, sample, index, one)?;
        }
        for (index, one) in self.held_out.iter().enumerate() {
            write_row(out, if self.validation.contains(&index) { "validation" } else { "test" }, index, one)?;
        }
        Ok(())
    }

    /// A line for each neuron of each draw.
    pub fn write_draws(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "{DRAWS_HEADER}")?;
        for (draw, (net, z)) in (1..).zip(self.nets.iter().zip(&self.errors)) {
            let layer = &net.layers()[0];
            let beta = &net.output_weights()[0];
            let intercept = beta[layer.outputs()];
            for (at, ([heading, lon, lat], bias)) in
                layer.weights().as_chunks().0.iter().zip(layer.biases()).enumerate()
            {
                writeln!(out, "{draw},{},{bias},{heading},{lon},{lat},{},{intercept},{z}", at + 1, beta[at])?;
            }
        }
        Ok(())
    }
}
