//! A spool as format version 1 left it. These files never change; a new version adds a folder.

use std::path::Path;

use crate::heading::{Estimator, Memory};
use crate::service::experience::Experience;
use crate::service::learning::retrain::Decisions;
use crate::service::stick::StickMemory;
use crate::storage::Counters;
use crate::storage::disk::OwnFolder;
use crate::storage::folder::Volume;
use crate::storage::state::{Document, read};

fn stored<T: Document>() -> T {
    let spool = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats/1");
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
