//! The library as a whole. Agreement with NumPy is tested in `tests/peers`.

use super::simulation::{self, Experiment};
use super::*;

fn tanh(neurons: usize) -> Distribution {
    Distribution::new([LayerShape::dense(neurons, Activation::Tanh)])
}

fn table(rows: usize, row: impl Fn(f64) -> ([f64; 2], [f64; 2])) -> Table {
    let mut table = Table::new(2, 2);
    for index in 0..rows {
        let (inputs, targets) = row(index as f64);
        table.push(&inputs, &targets, 1.0, (index % 7) as i64).unwrap();
    }
    table
}

fn waves(rows: usize) -> Table {
    table(rows, |t| ([t.sin(), (0.37 * t).cos()], [t.sin() * (0.37 * t).cos(), t.sin().abs()]))
}

fn best(samples: &Table, settings: Settings) -> Result<Draw, Error> {
    let mut search = Search::new(samples, settings)?;
    search.draw(5)?;
    Ok(search.winner().unwrap().clone())
}

#[test]
fn one_seed_gives_one_net_whatever_the_threads() {
    for precision in [Precision::Double, Precision::Single] {
        let on = |threads| {
            let settings = Settings::new(tanh(20), Validation::Folds(3)).precision(precision).seed(3);
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| best(&waves(9000), settings).unwrap())
        };
        assert_eq!(on(1).network(), on(4).network());
    }
}

#[test]
fn single_precision_finds_the_errors_of_double_precision() {
    let rows = waves(13_000);
    let sizes = Distribution::new([LayerShape::dense(3, Activation::Tanh).up_to(20)]);
    for distribution in [sizes.clone(), sizes.with_direct_inputs()] {
        let [single, double] = [Precision::Single, Precision::Double].map(|precision| {
            let settings = Settings::new(distribution.clone(), Validation::Folds(2)).precision(precision);
            Search::new(&rows, settings).unwrap().draw(3).unwrap()
        });
        for (single, double) in single.iter().zip(double) {
            assert!((single / double - 1.0).abs() < 1e-3, "{single} and {double}");
        }
    }
}

#[test]
fn every_kind_of_layer_learns_both_outputs() {
    for shapes in [
        vec![LayerShape::dense(40, Activation::Sigmoid)],
        vec![LayerShape::dense(20, Activation::LeakyRelu(0.1)).up_to(60)],
        vec![LayerShape::dense(8, Activation::Tanh), LayerShape::sparse(60, 2, Activation::Relu)],
        vec![LayerShape::dense(8, Activation::Tanh), LayerShape::convolution(20, 3, 2, Activation::Relu)],
    ] {
        let settings =
            Settings::new(Distribution::new(shapes.clone()), Validation::Folds(3)).ridges([1e-6, 1e-2]);
        let error = best(&waves(600), settings).unwrap().error();
        assert!(error < 0.02, "{shapes:?}: {error}");
    }
}

#[test]
fn sparse_neurons_and_filters_are_wired_as_described() {
    let draw = |shape| Distribution::new([shape]).draw(6, 1, 0).unwrap().remove(0);
    let sparse = draw(LayerShape::sparse(9, 2, Activation::Relu));
    assert!(
        sparse.weights().chunks(6).all(|neuron| neuron.iter().filter(|&&weight| weight != 0.0).count() == 2)
    );

    let layer = draw(LayerShape::convolution(1, 2, 2, Activation::Tanh));
    let (inputs, filter) = ([0.3, -0.8, 0.5, 0.9, -0.1, 0.7], layer.weights());
    let at = |i: usize| (layer.biases()[0] + filter[0] * inputs[i] + filter[1] * inputs[i + 1]).tanh();
    let outputs = layer.apply(&inputs);
    assert_eq!(outputs.len(), 2);
    assert!((outputs[0] - at(0).max(at(1))).abs() < 1e-12 && (outputs[1] - at(2).max(at(3))).abs() < 1e-12);
}

#[test]
fn huge_ridge_leaves_the_weighted_mean_and_held_out_rows_do_not_scale() {
    let mut table = Table::new(1, 1);
    for (x, y, weight, group) in [(0.0, 10.0, 3.0, 0), (1.0, 20.0, 1.0, 0), (50.0, 14.5, 1.0, 1)] {
        table.push(&[x], &[y], weight, group).unwrap();
    }
    let draw = best(&table, Settings::new(tanh(3), Validation::HoldOutFrom(1)).ridges([1e12])).unwrap();
    assert!((draw.network().predict(&[0.5])[0] - 12.5).abs() < 1e-9 && (draw.error() - 4.0).abs() < 1e-6);
    assert_eq!(draw.network().scaling().ranges(), [[0.0, 1.0]]);
}

#[test]
fn degenerate_rows_give_a_finite_net_or_a_named_error() {
    let settings = || Settings::new(tanh(10).with_direct_inputs(), Validation::Folds(2));
    for rows in [table(50, |t| ([1.0, t], [t, t])), table(50, |t| ([t, t], [t, t])), waves(4), waves(10)] {
        assert!(best(&rows, settings()).unwrap().network().predict(&[1.0, 2.0])[0].is_finite());
        assert!(matches!(best(&rows, settings().ridges([0.0])), Err(Error::Singular)));
    }
    assert!(matches!(
        best(&table(9, |t| ([t, (3.0 - t).sqrt()], [t, t])), settings()),
        Err(Error::NotFinite(4))
    ));
    assert!(matches!(best(&waves(0), settings()), Err(Error::NoRows)));
    assert!(matches!(best(&waves(1), settings()), Err(Error::TooFewGroups)));
}

#[test]
fn stored_net_with_mismatched_layers_is_refused() {
    let draw = best(&waves(50), Settings::new(tanh(4), Validation::Folds(2))).unwrap();
    let json = serde_json::to_string(draw.network()).unwrap();
    assert_eq!(&serde_json::from_str::<Network>(&json).unwrap(), draw.network());
    assert!(serde_json::from_str::<Network>(&json.replace("\"biases\":[", "\"biases\":[1,")).is_err());
}

#[test]
fn idle_input_is_found_irrelevant_and_the_others_relevant() {
    let experiment = Experiment::new(5, 1, 1).unwrap();
    let mut search = experiment.search(Some(20)).unwrap();
    search.draw(10).unwrap();
    let relevant = |inputs: &[usize]| {
        let (fit, judge) = (&experiment.training as &dyn Samples, &experiment.validation as &dyn Samples);
        let network = search.winner().unwrap().network();
        input_relevance(network, inputs, (fit, simulation::RIDGE), (judge, Criterion::LeastSquares), 0.9)
            .unwrap()
    };
    assert!(relevant(&[0, 1, 2, 3]).prefers_second() && !relevant(&[4]).prefers_second());
}

#[test]
fn criteria_follow_their_formulas() {
    let zero =
        best(&table(9, |t| ([t, -t], [0.0; 2])), Settings::new(tanh(2), Validation::Folds(2))).unwrap();
    let rows = table(1, |_| ([0.0; 2], [0.5, -3.0]));
    let score = |criterion: Criterion| criterion.score(zero.network(), &rows).unwrap();
    assert_eq!(score(Criterion::LeastSquares), 9.25);
    assert_eq!(score(Criterion::Huber(1.0)), 0.125 + 2.5);
    assert_eq!(score(Criterion::PredictionError(&[1.0, 2.0])), 5.0);
}

#[test]
fn error_splits_on_its_sign_and_the_parts_add_up() {
    let parts = Decomposition::of(&[-4.0, -1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 2.0]).unwrap();
    assert_eq!((parts.overestimates, parts.middle, parts.underestimates), (1.6, 0.2, 0.4));
    assert!((parts.total - 2.2).abs() < 1e-12);
}

#[test]
fn corrected_interval_covers_where_the_papers_does_not() {
    for (seed, width) in [(1, 0.1), (1, 0.2), (2, 0.2), (3, 0.2), (4, 0.2), (5, 0.2)] {
        let population = Experiment::new(5, 0, seed).unwrap().search(None).unwrap().draw(1000).unwrap();
        let deviation = statrs::statistics::Statistics::std_dev(&population);
        let covered = |rule| {
            let interval = FixedWidth { rule, ..FixedWidth::new(width * deviation) };
            simulation::coverage(&population, interval, 4000, 1).unwrap().covered_pct
        };
        let (corrected, paper) = (covered(Rule::Corrected), covered(Rule::Paper));
        assert!(corrected >= 93.5 && paper < 90.0, "d = {width} deviations: {corrected} and {paper}");
    }
}

#[test]
fn interval_says_when_the_cap_cut_it_short() {
    let mut errors = [1.0, 9.0].into_iter().cycle();
    let interval = FixedWidth { cap: 50, ..FixedWidth::new(0.01) };
    let found = interval.estimate(|count| Ok(errors.by_ref().take(count).collect())).unwrap();
    assert_eq!((found.draws, found.capped), (50, true));
    // Student's t for 49 degrees of freedom, from a table, times the standard error of 4 / 7.
    assert!((found.high() - 5.0 - 2.0096 * 4.0 / 7.0).abs() < 1e-3 && found.low() + found.high() == 10.0);
}
