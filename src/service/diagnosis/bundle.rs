//! The one file to send home.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use vipv_log::record::text;

use super::capture::Capture;
use super::kept::Kept;
use super::masking::{mask_capture, mask_texts};
use crate::board::setup::model_name;
use crate::config::Config;
use crate::diagnostics::messages;
use crate::service::firmware::FIRMWARE;
use crate::service::status::Status;
use crate::storage::disk::OwnFolder;
use crate::storage::folder::Volume;
use crate::storage::{Counters, state};

const FORMAT: &str = "vipv-bundle";
const VERSION: u32 = 1;
/// Several times what the caps on captures allow.
const SIZE_LIMIT: u64 = 32 << 20;

#[derive(Serialize, Deserialize)]
pub struct Bundle {
    format: String,
    version: u32,
    pub logger: String,
    pub holds_position: bool,
    pub firmware: String,
    pub board: String,
    pub kernel: String,
    pub settings: Value,
    /// Null if the service was not running.
    pub status: Value,
    pub messages: Value,
    pub selftest: Value,
    pub captures: Vec<Capture>,
}

/// What a bundle is made from.
pub struct Contents<'a> {
    pub config: &'a Config,
    pub logger: String,
    pub status: Option<Status>,
    pub messages: String,
    pub kept: Kept,
}

impl Bundle {
    pub fn of(
        Contents { config, logger, status, messages, kept }: Contents,
        holds_position: bool,
    ) -> Result<Self> {
        let mut bundle = Self {
            format: FORMAT.into(),
            version: VERSION,
            logger,
            holds_position,
            firmware: FIRMWARE.clone(),
            board: model_name(Path::new("/")).trim_end_matches('\0').into(),
            kernel: fs::read_to_string("/proc/sys/kernel/osrelease").unwrap_or_default().trim().into(),
            settings: serde_json::to_value(config)?,
            status: serde_json::to_value(status)?,
            messages: messages.lines().collect(),
            selftest: serde_json::to_value(kept.selftest)?,
            captures: kept.captures,
        };
        if !holds_position {
            [&mut bundle.status, &mut bundle.messages, &mut bundle.selftest].into_iter().for_each(mask_texts);
            bundle.captures.iter_mut().for_each(mask_capture);
        }
        Ok(bundle)
    }

    /// From what a service that is not running has left on the card.
    pub fn from_card(config: &Config, holds_position: bool) -> Result<Self> {
        let spool = &config.storage.spool;
        ensure!(spool.is_dir(), "the service has never run: there is no {}", spool.display());
        let read = || {
            let top = OwnFolder(spool.clone()).folder()?;
            let messages = top.read(messages::FILE, SIZE_LIMIT)?.unwrap_or_default();
            let (logger, kept) = (state::read::<Counters>(&*top)?.logger, state::read(&*top)?);
            anyhow::Ok(Contents {
                config,
                logger,
                status: None,
                messages: String::from_utf8_lossy(&messages).into(),
                kept,
            })
        };
        Self::of(read().with_context(|| format!("cannot read {}", spool.display()))?, holds_position)
    }

    /// One with the position is never taken for one without.
    pub fn file_name(&self) -> String {
        format!("{}-{}.json", if self.holds_position { "vipv-with-position" } else { FORMAT }, self.logger)
    }

    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        Ok(serde_json::to_vec_pretty(self)?)
    }

    pub fn read(path: &Path) -> Result<Self> {
        let read = || Self::parse(&text::read_file(path, SIZE_LIMIT)?);
        read().with_context(|| format!("cannot read {}", path.display()))
    }

    pub fn parse(text: &str) -> Result<Self> {
        let value: Value = serde_json::from_str(text).context("it is no bundle, or is cut short")?;
        ensure!(value["format"] == FORMAT, "it is no bundle; those are named {FORMAT}-*.json");
        ensure!(value["version"].as_u64() <= Some(VERSION.into()), "a later release wrote it");
        serde_json::from_value(value).context("it is damaged")
    }
}
