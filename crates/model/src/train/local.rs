//! Training the local nets, on what skylines that never saw a row expect of it.

use std::collections::BTreeMap;
use std::io;

use anyhow::Result;
use bytemuck::{Pod, Zeroable};
use vipv_elm::{Comparison, Network, Sample, Samples};
use vipv_log::record::Side;

use super::examples::{Example, Examples, Sides};
use super::options::Options;
use super::small_net::{Shape, SmallNet};
use super::spill::{IN_MEMORY_BYTES, Spill};
use crate::score::Score;
use crate::sides::local_net::{Case, INPUTS};
use crate::skyline::Skyline;
use crate::skyline::live::SkyFilter;

// Tuned, as in `skyline`.
const NEURONS: usize = 256;
const NEURONS_ON_DEVICE: usize = 96;
const WEIGHT_RANGE: f64 = 0.5;
/// A net is kept if it brings the mean squared error below this share, and has this much weight to go by.
const WORTH_KEEPING: f64 = 0.98;
const LEAST_WEIGHT: f64 = 5000.0;
/// And wins in this share of the folds.
const LEAST_WINS_PCT: usize = 80;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Row {
    /// With the skyline's estimate.
    example: Example,
    global_wm2: Sides,
    fold: u32,
}

impl Row {
    fn case(&self, side: Side) -> Case {
        Case::new(&self.example.conditions, side, self.global_wm2[side as usize].into())
    }
}

/// The rows of standing, or of driving, in known places.
struct Part<'a> {
    rows: &'a Spill<Row>,
    parked: bool,
}

impl Part<'_> {
    fn holds(&self, row: &Row) -> bool {
        let estimate = &row.example.conditions.by_skyline;
        estimate.familiarity > 0.0 && estimate.is_parked() == self.parked
    }
}

impl Samples for Part<'_> {
    fn shape(&self) -> (usize, usize) {
        (INPUTS, 1)
    }

    fn visit(&self, visit: &mut dyn FnMut(Sample)) -> io::Result<()> {
        self.rows.for_each(|row| {
            for (side, measured) in row.example.sides().filter(|_| self.holds(row)) {
                let case = row.case(side);
                let weight = f64::from(row.example.weight) * case.unit_wm2 * case.unit_wm2;
                visit(Sample {
                    inputs: &case.inputs,
                    targets: &[case.target(measured)],
                    weight,
                    group: row.fold.into(),
                });
            }
        })
    }
}

/// Without the local net, and with it.
type FoldScores = [Score; 2];

/// A gain that rests on one fold is one stop's luck.
fn helps(by_fold: &[FoldScores]) -> bool {
    let [mut without, mut with] = [Score::default(); 2];
    for [fold_without, fold_with] in by_fold {
        without.merge(fold_without);
        with.merge(fold_with);
    }
    let wins = by_fold.iter().filter(|[without, with]| with.mean_square() < without.mean_square()).count();
    with.weight() >= LEAST_WEIGHT
        && 100 * wins >= LEAST_WINS_PCT * by_fold.len()
        && Comparison { first: without.mean_square(), second: with.mean_square(), factor: WORTH_KEEPING }
            .prefers_second()
}

pub struct Local {
    /// For driving and for standing; `None` where cross-validation says that it does not help.
    pub nets: [Option<Network>; 2],
    pub out_of_fold: Spill<BothNets>,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct BothNets {
    pub global_wm2: Sides,
    /// The same again, where no local net is kept.
    pub local_wm2: Sides,
}

pub fn train(
    examples: &Examples,
    global: &Spill<Sides>,
    without_fold: &[Skyline],
    options: &Options,
) -> Result<Local> {
    let rows = rows_with_estimates(examples, global, without_fold)?;
    let neurons = if options.on_device { NEURONS_ON_DEVICE } else { NEURONS };
    let parts = [false, true].map(|parked| Part { rows: &rows, parked });
    // Folds of less than a day share their stops, and would credit the net with knowing each bay.
    let fit = |part| match examples.block_s.is_none() && options.learns("local-nets") {
        false => Ok(None),
        true => SmallNet::fit(
            part,
            Shape { neurons, weight_range: WEIGHT_RANGE },
            examples.groups.len(),
            options.seed,
        ),
    };
    let [driving, standing] = [fit(&parts[0]), fit(&parts[1])];
    let nets = [driving?, standing?];

    let (predictions, scores) = cross_validate(&rows, &parts, &nets, without_fold.len())?;
    let helps = scores.map(|scores| helps(&scores));
    let mut out_of_fold = Spill::new(IN_MEMORY_BYTES);
    rows.zip(&predictions, |row, predictions| {
        let is_kept = helps[usize::from(row.example.conditions.by_skyline.is_parked())];
        let local_wm2 = if is_kept { *predictions } else { row.global_wm2 };
        out_of_fold.push(BothNets { global_wm2: row.global_wm2, local_wm2 })
    })?;
    let [driving, standing] = nets.map(|net| net.map(|net| net.network));
    Ok(Local { nets: [driving.filter(|_| helps[0]), standing.filter(|_| helps[1])], out_of_fold })
}

fn rows_with_estimates(
    examples: &Examples,
    global: &Spill<Sides>,
    without_fold: &[Skyline],
) -> io::Result<Spill<Row>> {
    let mut rows = Spill::new(IN_MEMORY_BYTES);
    let mut filters = BTreeMap::<u32, SkyFilter>::new();
    examples.rows.zip(global, |example, global_wm2| {
        let (mut example, fold) =
            (*example, examples.fold(example.time(), example.day(), without_fold.len()));
        let filter = filters.entry(example.vehicle).or_default();
        let conditions = &example.conditions;
        example.conditions.by_skyline =
            filter.estimate(&without_fold[fold], &example.fix(), conditions.sun_deg(), conditions.roof_wm2);
        rows.push(Row { example, global_wm2: *global_wm2, fold: fold as u32 })
    })?;
    Ok(rows)
}

/// Each row's prediction by the net that never saw its fold; and for each part and fold, the scores.
fn cross_validate(
    rows: &Spill<Row>,
    parts: &[Part; 2],
    nets: &[Option<SmallNet>; 2],
    folds: usize,
) -> io::Result<(Spill<Sides>, [Vec<FoldScores>; 2])> {
    let mut predictions = Spill::new(IN_MEMORY_BYTES);
    let mut scores = [(); 2].map(|()| vec![[Score::default(); 2]; folds]);
    rows.for_each_chunk(|chunk| {
        let mut predicted: Vec<Sides> = chunk.iter().map(|row| row.global_wm2).collect();
        for ((part, net), scores) in parts.iter().zip(nets).zip(&mut scores) {
            let Some(net) = net else { continue };
            let held: Vec<usize> = (0..chunk.len()).filter(|&at| part.holds(&chunk[at])).collect();
            let cases: Vec<Case> =
                held.iter().flat_map(|&at| Side::ALL.map(|side| chunk[at].case(side))).collect();
            let inputs: Vec<f64> = cases.iter().flat_map(|case| case.inputs).collect();
            let outputs = net.out_of_fold(&inputs, |case| chunk[held[case / 3]].fold.into());
            for (number, &at) in held.iter().enumerate() {
                predicted[at] = [0, 1, 2]
                    .map(|side| cases[3 * number + side].corrected(outputs[3 * number + side]) as f32);
                let Row { example, global_wm2, fold } = &chunk[at];
                let [without, with] = &mut scores[*fold as usize];
                for (side, measured) in example.sides() {
                    without.add(measured, global_wm2[side as usize].into(), example.weight.into());
                    with.add(measured, predicted[at][side as usize].into(), example.weight.into());
                }
            }
        }
        predicted.into_iter().try_for_each(|sides| predictions.push(sides))
    })?;
    Ok((predictions, scores))
}
