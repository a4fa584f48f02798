//! The self-test's page and the bundle on the stick, and what the stick asks of them.

use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use anyhow::{Context, Result};

use super::inbox::settings_text;
use crate::config::stick::Requests;
use crate::diagnostics::fault_log::FaultLog;
use crate::locked::Locked;
use crate::service::diagnosis::News;
use crate::service::diagnosis::bundle::Bundle;
use crate::service::diagnosis::selftest::{PAGE, SelfTest, SelfTester};
use crate::storage::folder::{Folder, Identity, Volume};

/// The worker and a terminal's request would share a draft.
static WRITING: Mutex<()> = Mutex::new(());

pub fn write_bundle(stick: &dyn Volume, bundle: &Bundle) -> Result<()> {
    write(&*stick.open()?.context("no stick is in use; --out FILE writes the bundle elsewhere")?.0, bundle)
}

fn write(top: &dyn Folder, bundle: &Bundle) -> Result<()> {
    let _turn = WRITING.locked();
    top.replace_if_roomy(&bundle.file_name(), &bundle.to_bytes()?)
        .with_context(|| format!("{} cannot be written", bundle.file_name()))
}

fn write_page(top: &dyn Folder, test: &SelfTest) -> Result<()> {
    let _turn = WRITING.locked();
    top.replace(PAGE, test.page()?.as_bytes()).with_context(|| format!("{PAGE} cannot be written"))
}

/// For whoever waits at a terminal. Page and bundle are on the stick when it returns, or else the stick has failed.
pub fn test_and_write(tester: &SelfTester) -> Result<SelfTest> {
    let mut test = tester.run()?;
    if let Ok(top) = tester.stick.folder()
        && let Err(error) = write_page(&*top, &test).and(write(&*top, &tester.diagnosis.bundle(false)?))
    {
        test.fail("stick", &format!("{error:#}"));
    }
    Ok(test)
}

pub struct DiagnosisFiles {
    tester: Arc<SelfTester>,
    logger: String,
    /// The stick that was last written to, and what it asked for.
    met: Option<(Identity, Requests)>,
    written: News,
    testing: Option<JoinHandle<()>>,
    faults: FaultLog,
}

impl DiagnosisFiles {
    pub fn new(tester: Arc<SelfTester>, logger: String) -> Self {
        Self {
            tester,
            logger,
            met: None,
            written: News::default(),
            testing: None,
            faults: FaultLog::new("bundle"),
        }
    }

    pub fn step(&mut self, flush: bool) {
        let news = self.tester.diagnosis.collect();
        let Ok(Some((top, identity))) = self.tester.stick.open() else {
            self.met = None;
            return;
        };
        // The inbox tells of a file that cannot be read.
        let text = settings_text(&*top, &top.names().unwrap_or_default()).ok().flatten().unwrap_or_default();
        let requests = Requests::for_logger(&text, &self.logger);
        let is_new = self.met.replace((identity, requests)) != Some((identity, requests));
        if is_new && requests.selftest && self.testing.as_ref().is_none_or(JoinHandle::is_finished) {
            let tester = self.tester.clone();
            self.testing =
                std::thread::Builder::new().name("self-test".into()).spawn(move || drop(tester.run())).ok();
        }
        if is_new || flush || news != self.written {
            let has_new_test = std::mem::replace(&mut self.written, news).self_tests != news.self_tests;
            let outcome = self.write_all(&*top, has_new_test, requests);
            self.faults.set(outcome.err().map(|error| format!("{error:#}")).as_deref());
        }
    }

    fn write_all(&self, top: &dyn Folder, has_new_test: bool, requests: Requests) -> Result<()> {
        let diagnosis = &self.tester.diagnosis;
        let page =
            diagnosis.last_self_test().filter(|_| has_new_test).map_or(Ok(()), |test| write_page(top, &test));
        write(top, &diagnosis.bundle(false)?)?;
        if requests.bundle_position {
            write(top, &diagnosis.bundle(true)?)?;
        }
        page
    }
}
