//! The options that make a result fit to publish.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use vipv_log::text::output::resolved;
use vipv_model::caveat::Coded;
use vipv_study::privacy::Key;

use super::warn_of;

#[derive(clap::Args)]
pub struct PrivateOptions {
    /// A form that can be published: without the places of stops, or any names
    #[arg(id = "private", long = "private")]
    pub is_asked_for: bool,
    /// The secret behind that form; keep it, and never publish it [default: ~/.vipv/private-key, made at its first use]
    #[arg(long, value_name = "FILE", requires = "private")]
    private_key: Option<PathBuf>,
    /// Make that file, if it is not there
    #[arg(long, requires = "private_key")]
    new_key: bool,
}

/// The folder that a result's file goes into. Standard output has none.
pub fn folder_of(file: &Path) -> Option<PathBuf> {
    Some(resolved(file).parent()?.to_owned()).filter(|_| file != "-")
}

impl PrivateOptions {
    fn key_path(&self) -> Option<PathBuf> {
        let usual = || Some(std::env::home_dir()?.join(".vipv").join("private-key"));
        self.private_key.clone().or_else(usual).filter(|_| self.is_asked_for)
    }

    /// For whoever publishes, so they are on no page. Ask before the key is made.
    pub fn caveats(&self, result_folders: &[PathBuf]) -> Vec<Coded> {
        let Some(key) = self.key_path() else { return Vec::new() };
        let coded =
            |code: &'static str, text: &str| Coded { code: code.into(), text: text.into(), is_grave: false };
        let mut caveats = Vec::new();
        if self.private_key.is_none() && !key.exists() {
            caveats.push(coded(
                "new_private_key",
                "A new private key is made in ~/.vipv/private-key. Publish these cars only with that key, and never \
                 the key itself. If they have a key already, give it with --private-key",
            ));
        }
        // Nobody publishes a whole home folder.
        let is_over_home =
            |folder: &Path| std::env::home_dir().is_some_and(|home| resolved(&home).starts_with(folder));
        let holds_key = |folder: PathBuf| {
            resolved(&key).starts_with(&folder) && (self.private_key.is_some() || !is_over_home(&folder))
        };
        if result_folders.iter().map(|folder| resolved(folder)).any(holds_key) {
            caveats.push(coded(
                "private_key_beside_result",
                "The private key lies in the result's folder. Move it before you publish that folder",
            ));
        }
        caveats
    }

    /// `None` without `--private`.
    pub fn key(&self, result_folders: &[PathBuf]) -> Result<Option<Key>> {
        if !self.is_asked_for {
            return Ok(None);
        }
        let path = self.key_path().context("there is no home folder for the key; give --private-key")?;
        let caveats = self.caveats(result_folders);
        if !path.exists() {
            // A slip in its name must not publish the same stops under a second key.
            ensure!(
                self.new_key || self.private_key.is_none(),
                "there is no private key {}; name the one that these cars were published with, or give --new-key",
                path.display()
            );
            Key::create(&path)?;
            if self.new_key {
                log::info!(
                    "A new private key is in {}. Publish these cars only with that key, and never the key itself.",
                    path.display()
                );
            }
        }
        let key = Key::read(&path)?;
        warn_of(&caveats);
        Ok(Some(key))
    }
}
