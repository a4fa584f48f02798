//! Which stops were indoors. The limits are by judgement.

use std::collections::BTreeMap;

use super::place_index::PlaceIndex;
use super::trace::DarknessCheck;
use crate::year::usage::{DAY_S, Place, Usage};

/// A check in the light counts against a garage as much as so many in the dark count for it.
const LIGHT_CHECK_WEIGHT: i32 = 2;
/// Either side needs this lead.
const LEAD: i32 = 2;

fn vote_for_garage(check: &DarknessCheck) -> i32 {
    if check.is_dark { 1 } else { -LIGHT_CHECK_WEIGHT }
}

/// A stop is as its own checks say, or else as its place mostly is. A place that is used both ways becomes two.
/// The checks are in the order of time.
pub fn mark(usage: &mut Usage, index: &mut PlaceIndex, checks: &[DarknessCheck]) {
    let mut leads = BTreeMap::<usize, i32>::new();
    for check in checks {
        *leads.entry(index.place_at(check.position, &mut usage.places)).or_default() +=
            vote_for_garage(check);
    }
    let Usage { days, places, zone_s, .. } = usage;
    leads.into_iter().for_each(|(place, lead)| places[place].is_garage = lead >= LEAD);

    let mut other_use_of = BTreeMap::<usize, usize>::new();
    for day in days {
        let midnight_s = day.number as f64 * DAY_S - *zone_s;
        let checks_before =
            |at_s: f64| checks.partition_point(|check| check.time.seconds() < midnight_s + at_s);
        for stop in &mut day.stops {
            let lead: i32 = checks[checks_before(stop.from_s)..checks_before(stop.to_s)]
                .iter()
                .map(vote_for_garage)
                .sum();
            let is_garage = lead > 0;
            if lead.abs() >= LEAD && is_garage != places[stop.place].is_garage {
                stop.place = *other_use_of.entry(stop.place).or_insert_with(|| {
                    places.push(Place { is_garage, ..places[stop.place].clone() });
                    places.len() - 1
                });
            }
        }
    }
}
