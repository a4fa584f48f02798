//! Whether the diffuse and the direct light add up to the global light. The limits are by judgement.

use super::rows::{Column, Rows};

/// Sensors disagree by up to so much, and by this share of the light.
const TOLERANCE_WM2: f64 = 30.0;
const TOLERANCE: f64 = 0.15;
/// The clearest sky has over twice this share of diffuse light, and the brightest overcast less than this.
const LEAST_DIFFUSE_SHARE: f64 = 0.02;
const GREATEST_DIFFUSE_WM2: f64 = 600.0;
/// A file whose faulty rows hold less of its light is left alone. With more than the second, no row is trusted.
const NOTABLE_SHARE: f64 = 0.02;
const BROKEN_SHARE: f64 = 0.2;

/// It needs no sun: the beam on the horizontal is at most that which faces the sun.
fn is_faulty(rows: &Rows, at: usize) -> bool {
    let global = f64::from(rows.global()[at]);
    let margin = TOLERANCE_WM2 + TOLERANCE * global;
    let diffuse = rows.get(Column::Diffuse, at);
    let least_diffuse = LEAST_DIFFUSE_SHARE * (global - TOLERANCE_WM2);
    let falls_short = |beam: f64| beam + diffuse.unwrap_or(GREATEST_DIFFUSE_WM2) < global - margin;
    diffuse.is_some_and(|diffuse| diffuse > global + margin || diffuse.max(0.0) < least_diffuse)
        || rows.get(Column::BeamNormal, at).is_some_and(falls_short)
}

/// Leaves the global light alone where its parts contradict it, and says so.
pub fn leave_out_faulty_parts(rows: &mut Rows) -> Option<String> {
    const PARTS: [Column; 2] = [Column::Diffuse, Column::BeamNormal];
    if !PARTS.iter().any(|&part| rows.has(part)) {
        return None;
    }
    let light_at = |at: usize| f64::from(rows.global()[at]).max(0.0);
    let faulty: Vec<usize> = (0..rows.times.len()).filter(|&at| is_faulty(rows, at)).collect();
    let share =
        faulty.iter().map(|&at| light_at(at)).sum::<f64>() / (0..rows.times.len()).map(light_at).sum::<f64>();
    let first = rows.times[*faulty.first().filter(|_| share >= NOTABLE_SHARE)?];
    for part in PARTS {
        if share > BROKEN_SHARE {
            rows.clear(part);
        } else {
            faulty.iter().for_each(|&at| rows.leave_out(part, at));
        }
    }
    Some(format!(
        "for {:.0} % of the light, first at {}, the diffuse and direct light do not add up to the global, \
         and are worked out from that; check their columns and units",
        100.0 * share,
        first.plain()
    ))
}
