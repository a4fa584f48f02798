//! What weakens a year's figure, and which weather cannot be the car's. The limits are by judgement.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, bail, ensure};
use vipv_inputs::weather::{WarningKind, Weather};
use vipv_log::units::position::Position;
use vipv_model::caveat::Caveat;
use vipv_model::chain::OpenSky;

use super::figures::Year;
use super::setup::Setup;
use super::usage::{Usage, is_weekend};

/// Weather from farther away has another climate altogether.
const FARTHEST_WEATHER_KM: f64 = 1000.0;
const ENOUGH_DAYS: usize = 14;
/// A lorry's gives about 150 A at 28 V.
const MOST_ALTERNATOR_W: f64 = 4200.0;
const LEAST_SHORTFALL_KWH: f64 = 1.0;
// Shares of the daylight above which each is told.
const GARAGE_PCT: f64 = 10.0;
const LOGGER_OFF_PCT: f64 = 30.0;
const UNSEEN_PCT: f64 = 25.0;
const UNKNOWN_PCT: f64 = 5.0;

/// Refuses weather that cannot be that of these places, and returns its lesser faults. The first place is the main
/// one, and `subject` is what is there.
pub fn of_weather(weather: &Weather, places: &[Position], subject: &str) -> Result<Vec<Caveat>> {
    let main = places.first().copied().unwrap_or_default();
    let coordinates = format!("{:.2},{:.2}", main.lat_deg, main.lon_deg);
    let away_km = places.iter().map(|place| weather.km_to(*place)).reduce(f64::min).unwrap_or(0.0);
    ensure!(
        away_km < FARTHEST_WEATHER_KM,
        "the weather is from {away_km:.0} km away from {subject}; study that with a file for {coordinates}"
    );
    let caveats = weather.caveats(main);
    let contradicts = |caveat: &&Caveat| matches!(caveat, Caveat::Weather(warning) if warning.kind == WarningKind::Contradiction);
    if let Some(contradiction) = caveats.iter().find(contradicts) {
        bail!("the weather does not fit {subject} at {coordinates}: {contradiction}");
    }
    Ok(caveats)
}

pub fn of_year(setup: &Setup, usage: &Usage, year: &Year) -> Vec<Caveat> {
    let days = usage.days.len();
    let daylight = year.daylight_pct;
    let unseen_pct = 100.0 - year.known_pct;
    let has_kind = |weekend: bool| usage.days.iter().any(|day| is_weekend(day.number) == weekend);
    let array = &setup.installation.array;
    let has_surplus = array.battery.is_none() && year.surplus_km.is_some_and(|km| km > 0.0);
    let alternator_w = year.payback.as_ref().and_then(|payback| payback.alternator_w);
    let of_inputs = [
        alternator_w
            .filter(|watts| *watts > MOST_ALTERNATOR_W)
            .map(|watts| Caveat::AlternatorTooSmall { watts }),
        (daylight.garage > GARAGE_PCT).then_some(Caveat::Garage { daylight_pct: daylight.garage }),
        has_surplus.then_some(Caveat::BatteryOftenFull { driven_km: year.driven_km }),
        (year.shortfall_kwh >= LEAST_SHORTFALL_KWH)
            .then_some(Caveat::BatteryTooSmall { shortfall_kwh: year.shortfall_kwh }),
    ];
    let of_use = [
        (!usage.is_plan && days < ENOUGH_DAYS).then_some(Caveat::FewDays { days, needed: ENOUGH_DAYS }),
        (!has_kind(false) || !has_kind(true)).then_some(Caveat::OneKindOfDay),
        (daylight.logger_off > LOGGER_OFF_PCT)
            .then_some(Caveat::LoggerOff { daylight_pct: daylight.logger_off }),
        (unseen_pct > UNSEEN_PCT && setup.chain.map().is_none())
            .then_some(Caveat::Unseen { daylight_pct: unseen_pct }),
        (daylight.unknown > UNKNOWN_PCT).then_some(Caveat::PlaceUnknown { daylight_pct: daylight.unknown }),
    ];
    let of_use = of_use.into_iter().flatten().chain(usage.caveats.iter().cloned());
    of_inputs
        .into_iter()
        .flatten()
        .chain(array.caveats())
        .chain(setup.chain.caveats())
        .chain(of_use)
        .collect()
}

/// From each vehicle's name and caveats. Each is told once: with its vehicles' names, unless it holds for all.
pub fn of_fleet<'a, T: Clone + ToString + 'a>(
    vehicles: impl ExactSizeIterator<Item = (&'a str, &'a [T])>,
    named: impl Fn(&str, &T) -> T,
) -> Vec<T> {
    let size = vehicles.len();
    let all: Vec<_> =
        vehicles.flat_map(|(name, caveats)| caveats.iter().map(move |caveat| (name, caveat))).collect();
    let mut holders = BTreeMap::<String, BTreeSet<&str>>::new();
    for (name, caveat) in &all {
        holders.entry(caveat.to_string()).or_default().insert(name);
    }
    let told_once = |(_, caveat): (_, &T)| {
        let names = Vec::from_iter(holders.remove(&caveat.to_string())?);
        Some(if names.len() == size { caveat.clone() } else { named(&names.join(", "), caveat) })
    };
    all.into_iter().filter_map(told_once).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn caveat_of_all_vehicles_is_told_once_and_any_other_with_their_names() {
        let caveats =
            [["open", "few"], ["few", "open"], ["open", "open"]].map(|texts| texts.map(String::from));
        let vehicles = ["a", "b", "c"].into_iter().zip(caveats.iter().map(|texts| &texts[..]));
        assert_eq!(super::of_fleet(vehicles, |name, text| format!("{name}: {text}")), ["open", "a, b: few"]);
    }
}
