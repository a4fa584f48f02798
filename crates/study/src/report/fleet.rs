//! Any number of cars by their last week, the worst first: as a page, as a table, and the corrections to propose.

use anyhow::Result;
use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use vipv_log::logbook::{self, Entry, Topic};
use vipv_log::record::corrections::Correction;
use vipv_log::record::text::BYTE_ORDER_MARK;
use vipv_log::record::write::CsvStyle;
use vipv_log::units::time::Utc;
use vipv_model::health::{Finding, Level, missing_logs};

use super::calendar;
use super::car::{Car, week_until};

const MOST_ENTRIES_SHOWN: usize = 2000;
const COLUMNS: [&str; 11] = [
    "vehicle",
    "verdict",
    "kind",
    "sensor",
    "since",
    "until",
    "finding",
    "what_to_do",
    "last_log",
    "days_logged_of_7",
    "last_note",
];

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CarLine {
    pub vehicle: String,
    pub verdict: Level,
    pub last_log: Option<NaiveDate>,
    pub days_logged_of_7: usize,
}

pub struct Fleet {
    pub cars: Vec<Car>,
    /// The first and last day of the week that is judged.
    week: Option<[NaiveDate; 2]>,
    /// Of all cars, and those that name none.
    pub logbook: Vec<Entry>,
    pub style: CsvStyle,
}

/// With its dates as a sentence.
pub(super) fn shown(finding: &Finding) -> Value {
    json!({ "level": finding.level, "sentence": finding.to_string(), "advice": finding.advice })
}

fn for_excel(table: &str) -> String {
    format!("{BYTE_ORDER_MARK}{}", table.replace('\n', "\r\n"))
}

impl Fleet {
    /// Each entry goes to its car.
    pub fn new(mut cars: Vec<Car>, mut entries: Vec<Entry>) -> Self {
        let last = cars.iter().filter_map(Car::last_day).max();
        entries.extend(cars.iter().flat_map(|car| car.logbook.iter().cloned()));
        logbook::tidy(&mut entries);
        for car in &mut cars {
            let logged: Vec<i64> = car.logged_s.keys().map(|date| Utc::day_of(*date)).collect();
            let gaps =
                last.into_iter().flat_map(|last| missing_logs(&car.vehicle, &logged, Utc::day_of(last)));
            car.findings.extend(gaps.filter(|gap| gap.until.is_none()).collect::<Vec<_>>());
            car.findings.sort_by_key(|finding| (finding.level, finding.until.is_some()));
            car.logbook = entries
                .iter()
                .filter(|entry| {
                    entry.vehicle.as_ref().is_some_and(|name| name.eq_ignore_ascii_case(&car.vehicle))
                })
                .cloned()
                .collect();
        }
        let mut fleet = Self {
            cars: Vec::new(),
            week: last.map(|last| [week_until(last), last]),
            logbook: entries,
            style: CsvStyle::Comma,
        };
        cars.sort_by_cached_key(|car| {
            (
                fleet.verdict(car),
                fleet.this_week(car).all(|finding| finding.until.is_some()),
                car.vehicle.clone(),
            )
        });
        fleet.cars = cars;
        fleet
    }

    fn is_of_this_week(&self, finding: &Finding) -> bool {
        self.week.is_none_or(|[first, _]| finding.lasts_into(first))
    }

    fn this_week<'a>(&self, car: &'a Car) -> impl Iterator<Item = &'a Finding> {
        car.findings.iter().filter(|finding| self.is_of_this_week(finding))
    }

    /// However short its logs, a car whose light could not be judged is not called sound.
    fn verdict(&self, car: &Car) -> Level {
        let unjudged = car.not_judged.as_ref().map(|_| Level::Unjudged);
        self.this_week(car).map(|finding| finding.level).chain(unjudged).min().unwrap_or(Level::Ok)
    }

    pub fn line(&self, car: &Car) -> CarLine {
        CarLine {
            vehicle: car.vehicle.clone(),
            verdict: self.verdict(car),
            last_log: car.last_day(),
            days_logged_of_7: self.week.map_or(0, |[first, _]| car.logged_s.range(first..).count()),
        }
    }

    fn last_note(car: &Car) -> Option<String> {
        let note = car.logbook.iter().rfind(|entry| entry.topic == Topic::Note)?;
        Some(Entry { vehicle: None, ..note.clone() }.to_string())
    }

    /// A line for each car. The kind, the sensor and the dates are those of its worst finding.
    pub fn table(&self) -> String {
        let line = |car: &Car| {
            let CarLine { vehicle, verdict, last_log, days_logged_of_7 } = self.line(car);
            let findings: Vec<&Finding> = self.this_week(car).collect();
            let worst = |cell: fn(&Finding) -> Option<String>| {
                findings.first().and_then(|finding| cell(finding)).unwrap_or_default()
            };
            let all = |cell: fn(&Finding) -> String| {
                findings.iter().map(|finding| cell(finding)).collect::<Vec<_>>().join(" | ")
            };
            let cells: [String; COLUMNS.len()] = [
                vehicle,
                format!("{verdict:?}").to_lowercase(),
                worst(|finding| Some(finding.kind.word())),
                worst(|finding| {
                    finding
                        .sensor
                        .iter()
                        .chain(&finding.other_sensor)
                        .cloned()
                        .reduce(|one, other| one + " and " + &other)
                }),
                worst(|finding| Some(finding.since?.to_string())),
                worst(|finding| Some(finding.until?.to_string())),
                car.not_judged
                    .clone()
                    .filter(|_| findings.is_empty())
                    .unwrap_or_else(|| all(Finding::to_string)),
                all(|finding| finding.advice.clone()),
                last_log.map(|date| date.to_string()).unwrap_or_default(),
                days_logged_of_7.to_string(),
                Self::last_note(car).unwrap_or_default(),
            ];
            self.style.text_line(&cells)
        };
        for_excel(
            &std::iter::once(self.style.text_line(&COLUMNS))
                .chain(self.cars.iter().map(line))
                .collect::<String>(),
        )
    }

    fn proposals(&self) -> impl Iterator<Item = &Correction> {
        self.cars.iter().flat_map(|car| &car.findings).filter_map(|finding| finding.correction.as_ref())
    }

    pub fn proposed_corrections(&self) -> String {
        for_excel(&Correction::table(self.proposals(), self.style))
    }

    /// What the fleet's page and a car's own both show.
    pub(super) fn round(&self) -> Value {
        let download = |text: &str| super::data_address("text/csv", text);
        let with_sensors: Vec<Value> = self
            .cars
            .iter()
            .filter(|car| !car.sensors.is_empty())
            .map(|car| json!([car.vehicle, car.sensors.iter().collect::<Vec<_>>()]))
            .collect();
        json!({
            "calendar": calendar::blocks(&self.cars.iter().collect::<Vec<_>>()),
            "proposals": self.proposals().next().map(|_| Correction::table(self.proposals(), self.style)),
            "proposals_download": download(&self.proposed_corrections()),
            "table_download": download(&self.table()),
            "sensors": with_sensors,
            "logbook": self.logbook.iter().rev().take(MOST_ENTRIES_SHOWN).collect::<Vec<_>>(),
        })
    }

    /// `is_on_stick` links it to the pages beside it.
    pub fn page(&self, warnings: &[String], is_on_stick: bool) -> Result<String> {
        let car = |car: &Car| {
            let (recent, earlier): (Vec<_>, Vec<_>) =
                car.findings.iter().partition(|finding| self.is_of_this_week(finding));
            let [findings, earlier] =
                [recent, earlier].map(|findings| findings.into_iter().map(shown).collect::<Vec<_>>());
            json!({ "line": self.line(car), "findings": findings, "earlier": earlier, "not_judged": car.not_judged, "note": Self::last_note(car) })
        };
        let cars: Vec<Value> = self.cars.iter().map(car).collect();
        super::render(
            "fleet",
            &json!({ "week": self.week, "cars": cars, "round": self.round(), "warnings": warnings, "is_on_stick": is_on_stick }),
        )
    }
}
