//! Which years of the weather are studied.

use std::ops::Range;

use chrono::Months;
use vipv_inputs::weather::Weather;
use vipv_log::units::time::Utc;
use vipv_model::caveat::Caveat;

use super::usage::DAY_S;

/// With so few days missing, each gap can take the light of the days around it.
const MOST_MISSING_DAYS: usize = 12;
/// A year of weather may lack so many days at its end.
const SPARED_DAYS: i64 = 3;

/// The days of each whole year between these instants. Less than one is tried as one, so that its gap is named.
pub(super) fn years_between(period: [Utc; 2]) -> Vec<Range<i64>> {
    let [first, last] = period.map(|time| time.plus_seconds(DAY_S / 2.0));
    let start = |year: u32| {
        let date = first.date().checked_add_months(Months::new(12 * year));
        date.map_or(i64::MAX, |date| Utc::from(date.and_time(Default::default())).day())
    };
    (0..)
        .take_while(|&year| year == 0 || start(year + 1) <= last.day() + SPARED_DAYS)
        .map(|year| start(year)..start(year + 1))
        .collect()
}

/// The real years that are whole. Without any, the first is tried: a typical year fills it, or its gap is named.
pub fn whole_years(weather: &Weather) -> (Vec<Range<i64>>, Option<Caveat>) {
    let real_days = weather.real_days();
    let is_whole =
        |year: &Range<i64>| year.clone().filter(|day| !real_days.contains(day)).count() <= MOST_MISSING_DAYS;
    let (mut whole, mut others): (Vec<_>, Vec<_>) =
        years_between(weather.period()).into_iter().partition(is_whole);
    if whole.is_empty() {
        whole.push(others.remove(0));
    }
    let starts = others.iter().map(|year| Utc::start_of_day(year.start).date().to_string());
    (whole, (!others.is_empty()).then(|| Caveat::YearsLeftOut { starts: starts.collect() }))
}
