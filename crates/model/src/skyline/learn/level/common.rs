//! The one factor on all places' shares of the sky that the sensors leave open.

use super::row::Row;
use crate::skyline::{Site, Skyline};

/// Below this share of a clear sky's light, a weather file's light is nearly all diffuse.
const OVERCAST: f32 = 0.4;
/// With the beam at these shares of a clear sky's, the diffuse light is this share of a clear sky's global
/// light. It is 0.31 in Golden, and 0.35 in Holzkirchen and in Lyngby.
const VEILED_BEAM: std::ops::Range<f32> = 0.15..0.6;
const VEILED_SKY: f32 = 0.34;

/// A weather file's dull hours give it. Failing that, a veiled sun does, since it shows how thick the cloud
/// is; and failing that, the skyline's shape.
pub fn factor(rows: &[Row], relative: &[f32], skyline: &Skyline) -> f32 {
    // Each is the sum above, the sum below, and the seconds that they rest on.
    let [mut given, mut veiled, mut shaped] = [[0.0f64; 3]; 3];
    let add = |sums: &mut [f64; 3], weight: f32, above: f32, below: f32| {
        sums.iter_mut().zip([above, below, 1.0]).for_each(|(sum, value)| *sum += f64::from(weight * value));
    };
    let northwards: f32 = rows.iter().map(|row| row.sample.site.azimuth_deg.to_radians().cos()).sum();
    for (at, (row, &relative)) in rows.iter().zip(relative).enumerate() {
        let site = &row.sample.site;
        let seconds = row.sample.seconds;
        let beam_wm2 = row.posterior.light.beam_wm2;
        if let Some(weather) =
            row.sample.weather.filter(|weather| weather.global_wm2 < OVERCAST * row.clear.global_wm2)
        {
            add(
                &mut given,
                seconds,
                row.arrived_wm2 / relative,
                (weather.global_wm2 - beam_wm2 * row.cos_zenith).max(0.0),
            );
        }
        if row.cos_zenith > 0.25
            && row.posterior.roof_sunlit > 0.85
            && VEILED_BEAM.contains(&row.beam_clearness())
        {
            add(&mut veiled, seconds, row.arrived_wm2 / relative, VEILED_SKY * row.clear.global_wm2);
        }
        if at % rows.len().div_ceil(600) == 0 {
            // Many spots along the streets say more than a few parking places.
            let share = sky_share_by_beam(skyline, site, if northwards > 0.0 { 0.0 } else { 180.0 });
            add(&mut shaped, if site.parked { 0.02 } else { 1.0 }, share, relative);
        }
    }
    let lean = |factor: f64, [above, below, seconds]: [f64; 3], most: f64| {
        let other = above / below;
        let trust = most * seconds / (seconds + 3600.0);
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
        skyline.beam_shares(&site.with_sun((equatorward_deg + turn).rem_euclid(360.0), elevation)).roof
    };
    directions.map(sunlit).sum::<f32>() / 54.0
}
