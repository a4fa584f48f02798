//! What the settings say of each irradiance sensor: its serial number and its certificate of calibration.

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use vipv_log::record::Surface;

/// An empty text is as good as none, so that a stick can take one away.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Certificate {
    serial: Option<String>,
    certificate: Option<String>,
    calibrated: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Certificates {
    roof: Certificate,
    left: Certificate,
    right: Certificate,
    back: Certificate,
}

fn given(text: &Option<String>) -> Option<String> {
    text.as_deref().map(str::trim).filter(|text| !text.is_empty()).map(String::from)
}

impl Certificate {
    pub fn serial(&self) -> Option<String> {
        given(&self.serial)
    }

    pub fn number(&self) -> Option<String> {
        given(&self.certificate)
    }

    pub fn calibrated(&self) -> Option<NaiveDate> {
        given(&self.calibrated)?.parse().ok()
    }

    /// Each key, with its text.
    pub(super) fn keys(&self) -> [(&'static str, String); 3] {
        [("serial", &self.serial), ("certificate", &self.certificate), ("calibrated", &self.calibrated)]
            .map(|(key, text)| (key, given(text).unwrap_or_default()))
    }

    fn take(&mut self, new: Self) {
        let pairs = [
            (&mut self.serial, new.serial),
            (&mut self.certificate, new.certificate),
            (&mut self.calibrated, new.calibrated),
        ];
        pairs.into_iter().filter(|(_, new)| new.is_some()).for_each(|(old, new)| *old = given(&new));
    }
}

impl Certificates {
    pub fn of(&self, surface: Surface) -> &Certificate {
        [&self.roof, &self.left, &self.right, &self.back][surface as usize]
    }

    /// Keys that are not given stay.
    pub(super) fn take(&mut self, new: Self) {
        self.roof.take(new.roof);
        self.left.take(new.left);
        self.right.take(new.right);
        self.back.take(new.back);
    }
}
