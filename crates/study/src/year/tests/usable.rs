//! The energy that a vehicle can use, against sums worked out by hand.

use super::super::day::SimulatedDay;
use super::super::usable::Usable;
use crate::panels::Array;
use crate::testing::assert_near;

/// Each of 300 days drives at 8 for half an hour, in which two like panels give 100 Wh. Parked at noon they give 1,000.
fn usable(keys: &str, km: f64, standby_wh: f64) -> Usable {
    let array: Array = toml::from_str(&format!(
        "panel = [{{ name = 'a', mass_kg = 0 }}, {{ name = 'b', mass_kg = 0 }}]\nconsumption_wh_per_km = 100\n{keys}\n\
         [prices]\ncurrency = 'EUR'\nfixed = 0\nlifetime_years = 1\nageing_pct_per_year = 0\ndiscount_pct = 0"
    ))
    .unwrap();
    let day = |number| {
        let mut day = SimulatedDay::new(number, 0, 2);
        day.hours[8].km = km;
        day.hours[8].driving_hours = if km > 0.0 { 0.5 } else { 0.0 };
        day.hours[8].panels.iter_mut().for_each(|panel| panel.energy = 50.0);
        day.hours[12].panels.iter_mut().for_each(|panel| panel.energy = 500.0);
        day.hours[12].parked_wh = 1000.0;
        day.hours[12].standby_wh = standby_wh;
        day
    };
    Usable::of(&array, array.prices.as_ref().unwrap(), &(0..300).map(day).collect::<Vec<_>>())
}

#[test]
fn second_panel_gets_only_what_the_driving_leaves_and_an_idle_car_uses_nothing() {
    for keys in ["", "battery.capacity_kwh = 10"] {
        let short_trips = usable(keys, 7.0, 0.0);
        assert_near(short_trips.kwh(1, 1.0), 300.0 * 0.55, 1e-6);
        assert_near(short_trips.kwh(2, 1.0), 300.0 * 0.7, 1e-6);
        assert_near(short_trips.kwh(2, 0.525), 300.0 * 1.1 * 0.525, 1e-6);
        assert_eq!(usable(keys, 0.0, 0.0).kwh(2, 1.0), 0.0);
    }
}

#[test]
fn first_panel_bears_the_standby_draw_alone() {
    assert_near(usable("", 100.0, 200.0).kwh(1, 1.0), 300.0 * (0.05 + 0.6 - 0.2), 1e-6);
}

#[test]
fn sun_stretches_the_days_between_charges() {
    // From 8 kWh to under 3, at 2 a day, is every third day. At 0.9 it is every sixth.
    let usable = usable("battery.capacity_kwh = 10", 20.0, 0.0);
    assert_eq!([usable.charging_stops_without_panels, usable.charging_stops], [100.0, 50.0]);
}

#[test]
fn alternator_is_spared_the_load_that_the_sun_meets_directly_or_through_the_battery() {
    let kwh = |keys: &str| {
        usable(&format!("engine = {{ fuel = 'diesel', load_w = 800{keys} }}"), 30.0, 0.0).kwh(2, 1.0)
    };
    assert_near(kwh(""), 300.0 * 0.1, 1e-6);
    // Noon's energy serves the next morning's 400 Wh.
    assert_near(kwh(", storage_kwh = 0.2"), 300.0 * 0.1 + 299.0 * 0.2, 1e-6);
    assert_near(kwh(", storage_kwh = 5"), 0.1 + 299.0 * 0.4, 1e-6);
    // It also refills what 10 W have taken from 9 to 13.
    assert_near(kwh(", parked_load_w = 10"), 300.0 * 0.1 + 299.0 * 0.04, 1e-6);
}
