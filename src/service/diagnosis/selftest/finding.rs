//! What the self-test says of one part, and of them all.

use std::fmt;

use serde::{Deserialize, Serialize};
use vipv_log::units::time::Utc;

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    NotFitted,
    Pass,
    /// It is not as it should be, and the logger copes.
    Remark,
    Fail,
}

impl Verdict {
    fn word(self) -> &'static str {
        ["not fitted", "pass", "remark", "FAIL"][self as usize]
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Finding {
    pub part: String,
    pub verdict: Verdict,
    pub measured: Vec<String>,
    pub to_try: Vec<String>,
}

impl Finding {
    pub fn of(part: &str) -> Self {
        Self { part: part.into(), verdict: Verdict::Pass, measured: Vec::new(), to_try: Vec::new() }
    }

    pub fn not_fitted(part: &str, why: &str) -> Self {
        Self { verdict: Verdict::NotFitted, measured: vec![why.into()], ..Self::of(part) }
    }

    pub fn measure(&mut self, what: impl Into<String>) {
        self.measured.push(what.into());
    }

    pub fn judge(&mut self, verdict: Verdict, to_try: &str) {
        if verdict > self.verdict {
            self.verdict = verdict;
            self.to_try.insert(0, to_try.into());
        } else if !self.to_try.iter().any(|known| known == to_try) {
            self.to_try.push(to_try.into());
        }
    }

    /// The usual advice for a failure would lead away from a cause that is known.
    pub fn explain_failure(&mut self, cause: &str) {
        if self.verdict == Verdict::Fail {
            self.to_try = vec![cause.into()];
        }
    }

    pub fn remark_if(&mut self, holds: bool, to_try: &str) {
        if holds {
            self.judge(Verdict::Remark, to_try);
        }
    }

    pub fn fail_if(&mut self, holds: bool, to_try: &str) {
        if holds {
            self.judge(Verdict::Fail, to_try);
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SelfTest {
    pub vehicle: String,
    pub logger: String,
    pub firmware: String,
    pub time_utc: Option<Utc>,
    pub findings: Vec<Finding>,
}

impl SelfTest {
    pub fn parts_with(&self, verdict: Verdict) -> Vec<&str> {
        self.findings
            .iter()
            .filter(|finding| finding.verdict == verdict)
            .map(|finding| &*finding.part)
            .collect()
    }

    pub fn fail(&mut self, part: &str, to_try: &str) {
        let findings = self.findings.iter_mut().filter(|finding| finding.part == part);
        findings.for_each(|finding| finding.judge(Verdict::Fail, to_try));
    }

    pub fn headline(&self) -> String {
        match [Verdict::Fail, Verdict::Remark].map(|verdict| self.parts_with(verdict).join(", ")) {
            [failed, _] if !failed.is_empty() => format!("Failed: {failed}"),
            [_, remarks] if !remarks.is_empty() => format!("Passed, with remarks on: {remarks}"),
            _ => "Passed".into(),
        }
    }

    pub fn page(&self) -> anyhow::Result<String> {
        vipv_study::report::self_test(&serde_json::json!({ "test": self, "headline": self.headline() }))
    }
}

impl fmt::Display for SelfTest {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        for Finding { part, verdict, measured, to_try } in &self.findings {
            writeln!(out, "{:<11}{part:<16}{}", verdict.word(), measured.join("; "))?;
            to_try.iter().try_for_each(|advice| writeln!(out, "{:27}{advice}", ""))?;
        }
        write!(out, "\n{}", self.headline())
    }
}

/// The median and the longest of these times.
pub fn usual_and_worst(mut times_s: Vec<f64>) -> Option<(f64, f64)> {
    times_s.sort_by(f64::total_cmp);
    Some((*times_s.get(times_s.len() / 2)?, *times_s.last()?))
}

pub fn milliseconds((usual_s, worst_s): (f64, f64)) -> String {
    format!("{:.0} ms, at worst {:.0} ms", 1e3 * usual_s, 1e3 * worst_s)
}
