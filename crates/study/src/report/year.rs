//! The page of a year's study.

use anyhow::Result;
use rayon::prelude::*;
use serde_json::{Value, json};
use vipv_log::record::Surface;
use vipv_model::caveat::Caveat;
use vipv_model::chain::Chain;

use super::loss_map::LossMap;
use super::render;
use super::skyline::Panorama;
use crate::panels::Losses;
use crate::year::Study;
use crate::year::figures::{MONTHS, Month};
use crate::year::places::ParkingPlace;

/// Okabe and Ito's, which colour-blind readers can tell apart.
const COLOURS: [&str; 8] =
    ["#e69f00", "#0072b2", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#777777"];
const MOST_PLACES: usize = 6;

/// To the digits that the band bears out.
fn rounded(value: f64) -> String {
    match value {
        ..10.0 => format!("{value:.1}"),
        ..1000.0 => format!("{value:.0}"),
        _ => format!("{:.0}", (value / 10.0).round() * 10.0),
    }
}

fn is_open_field(study: &Study) -> bool {
    study.learnt_with.is_none() && study.map.is_none()
}

/// Where the year's energy is counted. A vehicle with an engine uses only a part of it.
pub fn total_name(study: &Study) -> &'static str {
    match (study.array.engine, study.losses) {
        (Some(_), _) => "offered",
        (None, Losses::All) => "into the battery",
        (None, _) => "at the panels",
    }
}

/// Each list under its heading: why the figure rests on too little, and what else weakens it.
pub fn reasons(study: &Study) -> Vec<(&'static str, Vec<&Caveat>)> {
    let (grave, others) = study.reasons.iter().partition(|reason| reason.is_grave());
    let lists: [(_, Vec<_>); 2] = [("This figure rests on too little:", grave), ("Bear in mind:", others)];
    lists.into_iter().filter(|(_, reasons)| !reasons.is_empty()).collect()
}

/// It is quoted by itself, so it repeats what weakens it most.
pub fn pays(study: &Study) -> Option<String> {
    let field = if is_open_field(study) {
        " That is in an open field; a town takes half of the light or more."
    } else {
        ""
    };
    let weak = if study.rests_on_too_little { " This rests on too little." } else { "" };
    let slip =
        if study.array.caveats().is_empty() { "" } else { " A value in the panels' file looks wrong." };
    study.year.payback.as_ref().map(|payback| payback.answer() + field + weak + slip)
}

/// The study in a sentence.
pub fn answer(study: &Study) -> String {
    let year = &study.year;
    let area_m2 = study.array.panels.iter().map(|panel| panel.area_m2).sum::<f64>();
    let [total, low, high] = [year.total_kwh, year.total_band_kwh[0], year.total_band_kwh[1]].map(rounded);
    let car = match study.vehicles.len() {
        1 => "this car".into(),
        cars => format!("the mean of these {cars} cars"),
    };
    let field = if is_open_field(study) { " in an open field" } else { "" };
    let surplus = match year.surplus_km {
        Some(km @ 1.0..) => format!(", of which {} are more than it drives", rounded(km)),
        _ => String::new(),
    };
    let range = match (year.solar_km, &year.payback) {
        (Some(km), _) => format!(", or {} solar km{surplus}", rounded(km)),
        (_, Some(payback)) => format!(", of which it can use {}", rounded(payback.whole.saved.usable_kwh)),
        _ => String::new(),
    };
    format!(
        "{area_m2:.1} m² of panels would give {car}{field} {total} kWh a year (90 % band: {low} to {high}){range}."
    )
}

pub fn page(study: &Study, chain: Chain) -> Result<String> {
    let year = &study.year;
    let colour = |at: usize| COLOURS[at % COLOURS.len()];
    let share_pct = |part: f64, whole: f64| 100.0 * part / whole.max(1e-9);
    let greatest = |values: &mut dyn Iterator<Item = f64>| values.fold(0.0, f64::max);

    let top_kwh = greatest(&mut year.months.iter().map(|month| month.total_kwh));
    let month = |(name, month): (&&str, &Month)| {
        let mut below_kwh = 0.0;
        let part = |(at, (_, kwh)): (usize, &(String, f64))| {
            below_kwh += kwh;
            json!({"colour": colour(at), "from_pct": share_pct(below_kwh - kwh, top_kwh), "pct": share_pct(*kwh, top_kwh)})
        };
        let parts: Vec<Value> = month.energy_kwh.0.iter().enumerate().map(part).collect();
        json!({"name": name[..3], "kwh": month.total_kwh, "km": month.solar_km, "pct": share_pct(month.total_kwh, top_kwh), "parts": parts})
    };
    let best_kwh = greatest(&mut year.energy_kwh.0.iter().map(|(_, kwh)| *kwh));
    let panel = |(at, panel): (usize, &crate::panels::Panel)| {
        let [open, light, kwh] =
            [&year.open_field_kwh_m2, &year.light_kwh_m2, &year.energy_kwh].map(|values| values.0[at].1);
        json!({"panel": panel, "colour": colour(at), "light": light, "open_pct": share_pct(light, open), "kwh": kwh,
            "km": study.array.range_km(kwh), "pct": share_pct(kwh, best_kwh)})
    };
    let upright = study
        .array
        .panels
        .iter()
        .zip(&year.energy_kwh.0)
        .filter(|(panel, _)| panel.plane().nearest_sensor != Surface::Roof);
    let sides_kwh: f64 = upright.map(|(_, (_, kwh))| kwh).sum();

    let steps = year.waterfall_kwh.steps(total_name(study));
    let mut level_kwh = 0.0;
    let width_kwh = 1.02 * steps[0].1.max(year.total_kwh);
    let fall = |(at, (name, kwh)): (usize, (&str, f64))| {
        let is_total = at == 0 || at + 1 == steps.len();
        let before_kwh = if is_total { 0.0 } else { level_kwh };
        level_kwh = before_kwh + kwh;
        json!({"name": name, "kwh": kwh, "is_total": is_total, "from_pct": share_pct(before_kwh.min(level_kwh), width_kwh), "pct": share_pct(kwh.abs(), width_kwh)})
    };
    let mut places: Vec<&ParkingPlace> = study.places.iter().collect();
    places.sort_by(|a, b| b.daylight_pct.total_cmp(&a.daylight_pct));
    places.truncate(MOST_PLACES);
    let place = |place: &&ParkingPlace| json!({"place": place, "better": place.best_nearby.as_ref().map(ToString::to_string), "skyline": (!place.is_garage).then(|| Panorama::of(chain, place.pose, None))});
    let context = json!({
        "study": study,
        "answer": answer(study),
        "reasons": reasons(study),
        "pays": pays(study),
        "total_name": total_name(study),
        "losses": study.losses.to_string(),
        "sides_pct": (sides_kwh > 0.0 && sides_kwh < 0.999 * year.total_kwh).then(|| share_pct(sides_kwh, year.total_kwh - sides_kwh)),
        "months": MONTHS.iter().zip(&year.months).map(month).collect::<Vec<_>>(),
        "panels": study.array.panels.iter().enumerate().map(panel).collect::<Vec<_>>(),
        "falls": steps.into_iter().enumerate().map(fall).collect::<Vec<_>>(),
        "parked_pct": share_pct(year.parked_kwh, year.total_kwh),
        "best_car_kwh": greatest(&mut study.vehicles.iter().map(|one| one.year.total_kwh)).max(1e-9),
        "is_private": study.key_id.is_some(),
        "map": study.key_id.is_none().then(|| LossMap::of(&study.spots, &places, chain.map())),
        "frequent_places": study.places.len(),
        "places": places.par_iter().map(place).collect::<Vec<_>>(),
    });
    render("year", &context)
}
