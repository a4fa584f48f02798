//! The level of the diffuse light, where no station measured it. The sensors alone cannot tell a dull day from
//! a narrow street, but a dull day passes and the street stays: what sticks to a place is taken out of the sky.

use super::Sample;
use super::design::{Column, Family, columns, field};
use super::infer::FIRST_SKY_SHARE;
use super::solve::{Problem, solve};
use crate::skyline::grid::{Cells, mix};
use crate::skyline::sky::{Finding, clear_sky};
use crate::skyline::{Site, Skyline};

/// Lengths of time, and how much the logarithm of the diffuse light varies from one to the next.
const WEATHER: [(f64, f32); 4] = [(300.0, 0.12), (1500.0, 0.2), (7200.0, 0.2), (86_400.0, 0.25)];
const ROW_ERROR: f32 = 0.15;
/// Below this share of a clear sky's light, a weather file's light is nearly all diffuse.
const OVERCAST: f32 = 0.4;
/// With the beam at these shares of a clear sky's, the diffuse light is this share of a clear sky's global
/// light. It is 0.31 in Golden, and 0.35 in Holzkirchen and in Lyngby.
const VEILED_BEAM: std::ops::Range<f32> = 0.15..0.6;
const VEILED_SKY: f32 = 0.34;

/// Each row's target and weight.
struct Fit(Vec<[f32; 2]>);

impl Problem<1, 1> for Fit {
    fn rows(&self) -> usize {
        self.0.len()
    }

    fn project(&self, _: usize, _: usize, sums: &[f32; 1]) -> [f32; 1] {
        *sums
    }

    fn spread(&self, _: usize, _: usize, outputs: &[f32; 1], _: bool) -> [f32; 1] {
        *outputs
    }

    fn slope(&self, row: usize, [output]: &[f32; 1]) -> ([f32; 1], [f32; 1]) {
        let [target, weight] = self.0[row];
        ([weight * (output - target)], [weight])
    }
}

/// A sample without fine weather.
struct Row<'a> {
    sample: &'a Sample,
    finding: &'a mut Finding,
    height: f32,
    /// The beam, the diffuse and the global light of a clear sky.
    clear: [f32; 3],
    /// The diffuse light on the roof.
    arrived_wm2: f32,
}

/// Corrects the diffuse light of the findings. `skyline` is the one that they were inferred with.
pub fn settle(samples: &[Sample], findings: &mut [Finding], skyline: Option<&Skyline>, seed: u64) {
    let rough = samples.iter().zip(findings).filter(|(sample, _)| !sample.has_fine_weather());
    let rows = rough.map(|(sample, finding)| {
        let of_sky = skyline.map_or(FIRST_SKY_SHARE, |skyline| skyline.roof_sky_share(&sample.site));
        let height = sample.site.incidences()[0];
        Row { sample, height, clear: clear_sky(height), arrived_wm2: finding.light.sky_wm2 * of_sky, finding }
    });
    let mut rows: Vec<Row> = rows.collect();
    let relative = relative_shares(&rows, seed);
    let factor = common_factor(&rows, &relative, skyline.unwrap_or(&Skyline::default()));
    for (row, relative) in rows.iter_mut().zip(relative).filter(|_| factor.is_normal()) {
        row.finding.light.sky_wm2 = row.arrived_wm2 / (factor * relative).min(1.0);
    }
}

/// Each row's share of the sky, but for one factor that is common to all places.
fn relative_shares(rows: &[Row], seed: u64) -> Vec<f32> {
    let place = |place_m| Cells { place_m, ..Cells::default() };
    let families = [
        (place(100.0), 1, 0.15),
        (place(25.0), 2, 0.25),
        (place(10.0), 3, 0.2),
        (Cells { parked_only: true, ..place(4.0) }, 2, 0.08),
        (Cells { season: 0.25, ..place(25.0) }, 2, 0.08),
    ];
    let evidence = |row: usize| rows[row].sample.evidence();
    let mut units =
        columns(&families.map(Family::from), seed, rows.len(), |row| &rows[row].sample.site, evidence);
    let grouping = |key: &dyn Fn(&Row) -> u64, spread| {
        Column::new(rows.len(), |row| Some((mix(key(&rows[row])) >> 32) as u32), evidence, spread)
    };
    for (seconds, spread) in WEATHER {
        for half in [0.0, 0.5] {
            let period = |row: &Row| {
                mix(row.sample.vehicle.into()) ^ (row.sample.time.seconds() / seconds + half) as u64
            };
            units.push(grouping(&period, spread * 0.7));
        }
    }
    // A veiled sun comes with more diffuse light than a clear one, and a low sun with more than its share.
    let kind = |row: &Row| {
        let beam = (row.finding.light.beam_wm2 / row.clear[0]).min(1.0).sqrt();
        (beam * 5.0) as u64
            | ((row.sample.site.elevation_deg / 12.0) as u64) << 8
            | u64::from(row.sample.given.known().is_some()) << 16
    };
    units.extend([grouping(&kind, 0.3), grouping(&|_| 0, 3.0)]);

    let equation = |row: &Row| {
        let (clear, arrived) = (row.clear[2], row.arrived_wm2 + 0.3);
        let expected =
            row.sample.given.known().map_or(clear, |given| given.global_wm2.min(0.5 * clear) + 0.02 * clear);
        let from_beam = row.finding.light.beam_wm2 * (row.finding.sunlit[0] * row.height + 0.1);
        let variance = ROW_ERROR.powi(2) + ((0.1 * from_beam + 2.0) / arrived).powi(2).min(0.5);
        [(arrived / expected).ln(), row.sample.evidence() / variance]
    };
    let weights = solve(&Fit(rows.iter().map(equation).collect()), &[&units], &[(0..4, 30)]);
    let places = field(&units, &weights, 0.002);
    rows.iter().map(|row| places.at(&row.sample.site)[0].exp()).collect()
}

/// A weather file's dull hours give it. Failing that, a veiled sun does, since it shows how thick the cloud
/// is; and failing that, the skyline's shape.
fn common_factor(rows: &[Row], relative: &[f32], skyline: &Skyline) -> f32 {
    // Each is the sum above, the sum below, and the seconds that they rest on.
    let [mut given, mut veiled, mut shaped] = [[0.0f64; 3]; 3];
    let add = |sums: &mut [f64; 3], weight: f32, above: f32, below: f32| {
        sums.iter_mut().zip([above, below, 1.0]).for_each(|(sum, value)| *sum += f64::from(weight * value));
    };
    let northwards: f32 = rows.iter().map(|row| row.sample.site.azimuth_deg.to_radians().cos()).sum();
    for (at, (row, &relative)) in rows.iter().zip(relative).enumerate() {
        let (Sample { site, seconds, .. }, beam_wm2) = (row.sample, row.finding.light.beam_wm2);
        if let Some(weather) =
            row.sample.given.known().filter(|given| given.global_wm2 < OVERCAST * row.clear[2])
        {
            add(
                &mut given,
                *seconds,
                row.arrived_wm2 / relative,
                (weather.global_wm2 - beam_wm2 * row.height).max(0.0),
            );
        }
        if row.height > 0.25
            && row.finding.sunlit[0] > 0.85
            && VEILED_BEAM.contains(&(beam_wm2 / row.clear[0]))
        {
            add(&mut veiled, *seconds, row.arrived_wm2 / relative, VEILED_SKY * row.clear[2]);
        }
        if at % rows.len().div_ceil(600) == 0 {
            // Many spots along the streets say more than a few parking places.
            let share = sky_share_by_beam(skyline, site, if northwards > 0.0 { 0.0 } else { 180.0 });
            add(&mut shaped, if site.parked { 0.02 } else { 1.0 }, share, relative);
        }
    }
    let lean = |factor: f64, [above, below, seconds]: [f64; 3], most: f64| {
        let (other, trust) = (above / below, most * seconds / (seconds + 3600.0));
        if other.is_normal() { factor.powf(1.0 - trust) * other.powf(trust) } else { factor }
    };
    // The shape errs on the dark side, since the sun never shows the zenith.
    let least = shaped[0] / shaped[1];
    lean(lean(least, veiled, 0.85).max(least), given, 0.8) as f32
}

/// The share of the sky that the roof sees, going by where the beam arrives. A direction that the sun never
/// takes is thought to be like the opposite one, as across a street.
fn sky_share_by_beam(skyline: &Skyline, site: &Site, equatorward_deg: f64) -> f32 {
    // Each of these rings holds a sixth of the diffuse light on the horizontal.
    let rings = (0..6).map(|ring| ((f64::from(ring) + 0.5) / 6.0).sqrt().asin().to_degrees());
    let directions =
        rings.flat_map(|elevation| (0..9).map(move |step| (f64::from(step - 4) * 20.0, elevation)));
    let sunlit = |(turn, elevation): (f64, f64)| {
        skyline.beam_shares(&site.with_sun((equatorward_deg + turn).rem_euclid(360.0), elevation))[0]
    };
    directions.map(sunlit).sum::<f32>() / 54.0
}
