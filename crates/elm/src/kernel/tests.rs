use super::instructions::available;
use super::*;
use crate::hidden::Hidden;
use crate::{Activation, Distribution, LayerShape, Scaling};

const ROWS: usize = 301;

/// A net, its rows as the kernels take them, and each row's exact regressors and target times its root weight.
fn case(inputs: usize, layer: LayerShape, direct_inputs: bool) -> (FastLayer, Rows, Vec<Vec<f64>>) {
    let layers = Distribution::new([layer]).weight_range(3.0).draw(inputs, 1, 0).unwrap();
    let hidden = Hidden { layers, direct_inputs };
    let mut rows = Rows::new(ROWS, &Scaling::identity(inputs), direct_inputs, 1);
    let exact = (0..ROWS).map(|row| {
        let values: Vec<f64> = (0..inputs).map(|input| ((row * inputs + input) as f64 * 0.7).sin()).collect();
        let (target, root_weight) = ((row as f64).cos(), 0.5 + (row % 3) as f64);
        rows.push(&values, &[target], root_weight);
        hidden.regressors(&values).into_iter().chain([target]).map(|value| value * root_weight).collect()
    });
    let exact = exact.collect();
    (FastLayer::new(&hidden, inputs, 1).unwrap(), rows, exact)
}

/// Runs on real instructions, or with `None` on sixteen plain lanes, which stand in for AVX-512.
fn run<Op: WithSimd>(arch: Option<pulp::Arch>, op: Op) -> Op::Output {
    match arch {
        Some(arch) => arch.dispatch(op),
        None => pulp::Scalar512b.vectorize(op),
    }
}

fn assert_every_path_agrees((layer, rows, exact): (FastLayer, Rows, Vec<Vec<f64>>)) {
    let (layer, rows, width) = (&layer, &rows, layer.width);
    let triangle = || (0..width).flat_map(|i| (0..=i).map(move |j| (i, j)));
    let wanted: Vec<f64> = triangle().map(|(i, j)| exact.iter().map(|row| row[i] * row[j]).sum()).collect();
    let output_weights = &[0.3, 0.9].map(|step| (1..width).map(|at| (at as f64 * step).sin()).collect());
    let chosen: &Vec<usize> = &(0..ROWS).map(|row| row % 2).collect();
    for arch in available().into_iter().map(Some).chain([None]) {
        let mut gram = vec![0.0; width * width];
        run(arch, AddToGram { layer, rows, gram: &mut gram });
        let (shared, neurons) = (&layer.without_neurons(), layer.neurons);
        let mut corner = vec![0.0; shared.width * shared.width];
        run(arch, AddToGram { layer: shared, rows, gram: &mut corner });
        for ((i, j), wanted) in triangle().zip(&wanted) {
            let sum = if j < neurons {
                gram[i * width + j]
            } else {
                corner[(i - neurons) * shared.width + j - neurons]
            };
            let error = (sum - wanted).abs();
            assert!(error < 0.02 + 1e-5 * wanted.abs(), "{arch:?}: {i} and {j} of {width}");
        }
        let outputs = run(arch, Predict { layer, rows, output_weights, chosen });
        for (row, exact) in exact.iter().enumerate() {
            let wanted = crate::layer::dot(exact, &output_weights[chosen[row]]);
            assert!((outputs[row] - wanted).abs() < 1e-3, "{arch:?}: row {row}, width {width}");
        }
    }
}

#[test]
fn every_vector_path_agrees_with_double_precision() {
    assert!(!cfg!(target_arch = "aarch64") || instruction_set() == "NEON");
    for activation in [Activation::Tanh, Activation::Sigmoid, Activation::Relu, Activation::LeakyRelu(0.1)] {
        assert_every_path_agrees(case(3, LayerShape::dense(61, activation), true));
    }
}

#[test]
fn tiles_cover_a_net_of_any_shape() {
    for neurons in [1, 2, 5, 7, 8, 9, 15, 16, 17, 28, 32, 33] {
        for (inputs, direct_inputs) in [(2, false), (17, true)] {
            assert_every_path_agrees(case(
                inputs,
                LayerShape::dense(neurons, Activation::Tanh),
                direct_inputs,
            ));
        }
    }
}

#[test]
fn tanh_is_within_two_millionths() {
    for x in (-10_000..10_000).map(|step| step as f32 / 997.0).chain([1e30, f32::NEG_INFINITY]) {
        let ours = neurons::tanh(pulp::Scalar::new(), x, 1.0);
        assert!((f64::from(ours) - f64::from(x).tanh()).abs() < 2e-6, "{x}");
    }
}
