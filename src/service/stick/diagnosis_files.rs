//! The self-test's page and the bundle on the stick, and what the stick asks of them.

use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use anyhow::{Context, Result};

use super::inbox;
use crate::config::stick::Requests;
use crate::diagnostics::fault_log::FaultLog;
use crate::locked::Locked;
use crate::service::diagnosis::News;
use crate::service::diagnosis::bundle::Bundle;
use crate::service::diagnosis::selftest::{PAGE, SelfTest, SelfTester};
use crate::storage::folder::{Folder, Identity, Volume};

/// Returns the file's name.
pub fn write_bundle(stick: &dyn Volume, bundle: &Bundle) -> Result<String> {
    let (top, _) = stick.open()?.context("no stick is in use; --out FILE writes the bundle elsewhere")?;
    write(&*top, bundle).map(|()| bundle.file_name())
}

fn write(top: &dyn Folder, bundle: &Bundle) -> Result<()> {
    top.replace_if_roomy(&bundle.file_name(), &bundle.to_bytes()?)
        .with_context(|| format!("{} cannot be written", bundle.file_name()))
}

/// The one writer of these files, for the worker and for a terminal's requests.
pub struct DiagnosisFiles {
    pub tester: Arc<SelfTester>,
    /// The logger whose requests on a stick are served.
    logger: Option<String>,
    state: Mutex<State>,
}

struct State {
    /// The stick that was last written to, and what it asked for.
    met: Option<(Identity, Requests)>,
    written: News,
    testing: Option<JoinHandle<()>>,
    faults: FaultLog,
}

impl DiagnosisFiles {
    pub fn new(tester: Arc<SelfTester>, logger: Option<String>) -> Self {
        let state =
            State { met: None, written: News::default(), testing: None, faults: FaultLog::new("bundle") };
        Self { tester, logger, state: state.into() }
    }

    /// For whoever waits at a terminal. Page and bundle are on the stick when it returns, or else the stick has failed.
    pub fn test_and_write(&self) -> Result<SelfTest> {
        let mut test = self.tester.run()?;
        self.step(false);
        if let Some(fault) = self.state.locked().faults.current() {
            test.fail("stick", fault);
        }
        Ok(test)
    }

    /// Returns the file's name.
    pub fn write_bundle(&self, with_position: bool) -> Result<String> {
        let _turn = self.state.locked();
        let bundle = self.tester.diagnosis.bundle(with_position)?;
        write_bundle(&*self.tester.stick, &bundle)
    }

    pub fn step(&self, flush: bool) {
        let state = &mut *self.state.locked();
        let news = self.tester.diagnosis.collect();
        let Ok(Some((top, identity))) = self.tester.stick.open() else {
            state.met = None;
            state.faults.forget();
            return;
        };
        // Read from the stick that is written to: the next one may get the same identity.
        let requests = self.logger.as_ref().map(|logger| inbox::requests(&*top, logger)).unwrap_or_default();
        let is_new = state.met.replace((identity, requests)) != Some((identity, requests));
        if is_new && requests.selftest && state.testing.as_ref().is_none_or(JoinHandle::is_finished) {
            state.testing = self.start_test();
        }
        if is_new || flush || news != state.written {
            let has_new_test = std::mem::replace(&mut state.written, news).self_tests != news.self_tests;
            let fault = self.write_all(&*top, has_new_test, requests).err();
            state.faults.set(fault.map(|error| format!("{error:#}")).as_deref());
        }
    }

    fn start_test(&self) -> Option<JoinHandle<()>> {
        let tester = self.tester.clone();
        let test = move || {
            if let Err(error) = tester.run() {
                log::warn!("self-test: {error:#}");
            }
        };
        let started = std::thread::Builder::new().name("self-test".into()).spawn(test);
        started.inspect_err(|error| log::warn!("self-test: it cannot be started: {error}")).ok()
    }

    fn write_all(&self, top: &dyn Folder, has_new_test: bool, requests: Requests) -> Result<()> {
        let diagnosis = &self.tester.diagnosis;
        let write_page = |test: SelfTest| {
            top.replace(PAGE, test.page()?.as_bytes()).with_context(|| format!("{PAGE} cannot be written"))
        };
        let page = diagnosis.last_self_test().filter(|_| has_new_test).map_or(Ok(()), write_page);
        write(top, &diagnosis.bundle(false)?)?;
        if requests.bundle_position {
            write(top, &diagnosis.bundle(true)?)?;
        }
        page
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::service::wiring::Wiring;
    use crate::sim::logs;
    use crate::storage::fake_disk::FakeVolume;

    #[test]
    fn positions_go_only_to_the_stick_that_asks_though_the_next_has_its_identity() {
        let config = logs::configuration("car", 1.0, "").unwrap();
        let (wiring, _row_loop) = Wiring::new(config, Arc::new(FakeVolume::default()));
        let stick = Arc::new(FakeVolume::default());
        let tester = wiring.self_tester(stick.clone(), tokio::sync::watch::channel(false).1);
        let files = DiagnosisFiles::new(Arc::new(tester), Some("ours".into()));
        let bundles = || stick.disk().contents().keys().filter(|name| name.ends_with(".json")).count();
        stick.disk().put("vipv.toml", b"bundle_position = true");
        files.step(false);
        assert_eq!(bundles(), 2);
        *stick.disk() = Default::default();
        files.step(true);
        assert_eq!(bundles(), 1);
    }
}
