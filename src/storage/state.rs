//! The small files at the top of the spool. Each carries a format version and is replaced as a whole.

use std::sync::Mutex;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Backlog;
use super::folder::{Folder, Volume};
use crate::locked::Locked;

const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    #[serde(flatten)]
    content: T,
}

pub trait Document: Serialize + DeserializeOwned + Default {
    const FILE: &str;

    /// A missing file gives the default. So does a bad one, which is kept under another name.
    fn load(spool: &dyn Volume) -> Self {
        let Ok(folder) = spool.folder() else { return Self::default() };
        read(&*folder).unwrap_or_else(|cause| {
            log::warn!("spool: {} is set aside and begun anew: {cause}", Self::FILE);
            let _ = folder.rename(Self::FILE, &format!("{}.unreadable", Self::FILE));
            Self::default()
        })
    }

    /// The newest, which the card may not have taken yet.
    fn latest(spool: &dyn Volume, backlog: &Mutex<Backlog>) -> Self {
        let waiting = backlog.locked().documents.get(Self::FILE).cloned();
        let stored = waiting.and_then(|bytes| serde_json::from_slice::<Versioned<Self>>(&bytes).ok());
        stored.map_or_else(|| Self::load(spool), |stored| stored.content)
    }

    fn to_bytes(&self) -> Vec<u8> {
        serde_json::to_vec_pretty(&Versioned { version: VERSION, content: self }).unwrap_or_default()
    }

    /// Hands the file to the spool's thread.
    fn save(&self, backlog: &mut Backlog) {
        backlog.documents.insert(Self::FILE, self.to_bytes());
    }
}

pub fn read<T: Document>(folder: &dyn Folder) -> anyhow::Result<T> {
    let Some(bytes) = folder.read(T::FILE, 4 << 20)? else { return Ok(T::default()) };
    let stored: Versioned<T> = serde_json::from_slice(&bytes)?;
    anyhow::ensure!(stored.version <= VERSION, "a later release wrote it");
    Ok(stored.content)
}

/// Begins with a letter, so that no spreadsheet takes it for a number.
pub fn random_id(first: char) -> String {
    const ALPHABET: &[u8] = b"0123456789abcdefghjkmnpqrstvwxyz";
    std::iter::once(first)
        .chain((0..7).map(|_| char::from(ALPHABET[rand::random_range(0..ALPHABET.len())])))
        .collect()
}
