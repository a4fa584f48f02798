//! A spool as each format's first version left it. These files never change; a new version adds a folder.

use std::path::Path;

use vipv_model::health::Kind;
use vipv_study::report::Car;

use crate::heading::{Estimator, Memory};
use crate::service::experience::Experience;
use crate::service::health::Health;
use crate::service::learning::retrain::Decisions;
use crate::service::logbook::Logbook;
use crate::service::stick::StickMemory;
use crate::storage::Counters;
use crate::storage::disk::OwnFolder;
use crate::storage::folder::Volume;
use crate::storage::state::{Document, read};

fn stored<T: Document>() -> T {
    stored_in("1")
}

fn stored_in<T: Document>(folder: &str) -> T {
    let spool = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats").join(folder);
    assert!(spool.join(T::FILE).exists());
    read(&*OwnFolder(spool).folder().unwrap()).unwrap()
}

#[test]
fn state_files_of_version_1_open_whole() {
    assert!(matches!(stored(), Counters { boot: 1.., rows_logged: 1.., logger, .. } if logger.len() == 8));
    assert_eq!(Estimator::new(stored::<Memory>(), 0.0).calibration(), "calibrated");
    assert!(stored::<Experience>().daylight_s > 100.0);
    assert!(
        stored::<Decisions>()
            .attempts
            .iter()
            .any(|attempt| attempt.decision.to_string().contains("replaced physics"))
    );
    let config = stored::<StickMemory>()
        .overlay
        .over(&crate::sim::logs::configuration("simulated", 1.0, "").unwrap())
        .unwrap();
    assert_eq!((config.vehicle.as_str(), config.rate_hz), ("renamed", 2.0));
}

#[test]
fn first_files_of_the_round_open_whole() {
    let logbook = stored_in::<Logbook>("3");
    assert!(!logbook.entries.is_empty() && logbook.history.sensors.len() == 4);
    let record = Car::from_json(include_bytes!("../../../tests/formats/3/record.json")).unwrap();
    for car in [stored_in::<Health>("3").car, record] {
        assert!(
            car.findings[0].kind == Kind::Dirty
                && car.findings[0].correction.is_some()
                && car.logged_s.len() > 14
        );
    }
}
