//! The self-test and the bundle of a logger whose service is not running. No row is stored.

use std::sync::Arc;

use anyhow::{Context, Result};
use tokio::sync::watch;

use super::diagnosis::bundle::Bundle;
use super::diagnosis::kept::Kept;
use super::diagnosis::selftest::{SelfTest, SelfTester};
use super::notes::Topic;
use super::scratch::Scratch;
use super::status::message_file;
use super::stick::diagnosis_files::{DiagnosisFiles, write_bundle};
use super::wiring::Wiring;
use crate::board::pins::Pins;
use crate::board::system;
use crate::config::Config;
use crate::diagnostics::messages;
use crate::driver::{self, Ports};
use crate::locked::Locked;
use crate::storage::Counters;
use crate::storage::disk::{OwnFolder, Stick};
use crate::storage::state::Document;

/// Under `sudo`, whatever it left in the spool would be closed to the service. So it has a spool of its own.
pub fn self_test(config: &Config) -> Result<SelfTest> {
    let own = tempfile::tempdir().context("cannot make a temporary folder")?;
    // A new logger has none of them yet.
    for name in [Counters::FILE, Kept::FILE, messages::FILE] {
        let _ = std::fs::copy(config.storage.spool.join(name), own.path().join(name));
    }
    message_file::restore(&OwnFolder(own.path().into()));
    let (wiring, mut row_loop) = Wiring::new(config.clone(), Arc::new(OwnFolder(own.path().into())));
    let card = config.storage.spool.ancestors().find(|folder| folder.is_dir()).unwrap_or(".".as_ref());
    let tester = SelfTester {
        card: Arc::new(OwnFolder(card.into())),
        scratch: Arc::new(Scratch::within(own.path())),
        ..wiring.self_tester(Arc::new(Stick::of(&config.storage)), watch::channel(false).1)
    };
    let _drivers = driver::start(driver::tasks(config, Ports::real(), &wiring.post))?;
    if Pins::are_wanted(&config.enclosure) {
        let mut pins = Pins::default();
        match pins.connect(&config.enclosure) {
            Ok(()) => *wiring.pin_inputs.locked() = Some(pins.read()),
            Err(error) => wiring.notes.on(Topic::Pins).warn(&format!("they cannot be opened: {error}")),
        }
    }
    let pace = wiring.run.pace;
    wiring.waker.iter().for_each(|waker| waker.look_at_clock(pace.now(), system::uptime_s()));
    let runtime = super::worker::runtime()?;
    let files = DiagnosisFiles::new(Arc::new(tester), None);
    std::thread::scope(|scope| {
        let testing = scope.spawn(|| files.test_and_write());
        while !testing.is_finished() {
            let seq = runtime.block_on(row_loop.wait());
            row_loop.tick(seq, pace.now(), None);
        }
        testing.join().ok().context("the self-test failed")?
    })
}

/// Returns the file's name.
pub fn bundle_to_stick(config: &Config, with_position: bool) -> Result<String> {
    let bundle = Bundle::from_card(config, with_position)?;
    write_bundle(&Stick::of(&config.storage), &bundle)
}
