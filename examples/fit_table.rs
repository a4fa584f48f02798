//! Fits ELMs to any table of numbers, and prints every draw as JSON.
//!
//! Each line of standard input is `group,weight,input...,target`:
//!
//! ```sh
//! seq 200 | awk '{ print $1 % 5 ",1," $1 "," sin($1 / 30) }' | cargo run --example fit_table
//! ```
//!
//! With the argument `hold-out`, the groups from 4 up validate; otherwise five folds do.

use std::error::Error;

use serde_json::json;
use vipv_logger::elm::{
    Activation, Distribution, Draw, FixedWidth, LayerShape, Rule, Search, Settings, Table, Validation,
};

fn main() -> Result<(), Box<dyn Error>> {
    let mut table = None;
    for line in std::io::stdin().lines() {
        let numbers = line?.split(',').map(str::parse).collect::<Result<Vec<f64>, _>>()?;
        let [group, weight, inputs @ .., target] = &numbers[..] else {
            return Err("a line has too few numbers".into());
        };
        table.get_or_insert_with(|| Table::new(inputs.len(), 1)).push(
            inputs,
            &[*target],
            *weight,
            *group as i64,
        )?;
    }
    let table = table.ok_or("standard input is empty")?;

    let validation = if std::env::args().any(|argument| argument == "hold-out") {
        Validation::HoldOutFrom(4)
    } else {
        Validation::Folds(5)
    };
    let layers = [LayerShape::dense(12, Activation::Tanh), LayerShape::dense(8, Activation::Sigmoid)];
    let mut search =
        Search::new(&table, Settings::new(Distribution::new(layers), validation).ridges([0.2]).seed(1))?;

    // Draw until the mean error is known to within a fiftieth of a first guess at it.
    let mut first = search.draw(3)?;
    let mut plan = FixedWidth::new(search.mean_error() / 50.0);
    plan.rule = Rule::Paper;
    let interval =
        plan.estimate(
            |count| if first.is_empty() { search.draw(count) } else { Ok(std::mem::take(&mut first)) },
        )?;

    let describe = |draw: &Draw| {
        let layers: Vec<_> = draw
            .network()
            .layers()
            .iter()
            .map(|layer| json!({"weights": layer.weights(), "biases": layer.biases()}))
            .collect();
        json!({"error": draw.error(), "layers": layers, "output_weights": draw.network().output_weights()[0]})
    };
    let draws: Vec<_> = search.draws().iter().map(describe).collect();
    let bounds = [interval.low(), interval.high()];
    println!(
        "{}",
        json!({"winner": search.winner().map(Draw::index), "interval": interval, "bounds": bounds, "draws": draws})
    );
    Ok(())
}
