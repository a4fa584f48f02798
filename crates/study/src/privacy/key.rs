//! The user's secret. With the same key a place keeps its zone and a car its pseudonym, however often they are published.

use std::fs;
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};
use siphasher::sip::SipHasher;
use vipv_log::record::derived::{CAR_PSEUDONYM, PSEUDONYM_DIGITS};
use vipv_log::record::text;

const FORMAT: &str = "vipv-private-key 1 ";
const FILE_LIMIT: u64 = 1 << 10;

#[derive(Clone, Copy)]
pub struct Key(SipHasher);

impl Key {
    pub(super) fn of(secret: u128) -> Self {
        Self(SipHasher::new_with_key(&secret.to_le_bytes()))
    }

    pub fn read(path: &Path) -> Result<Self> {
        let failed = || format!("private key {}", path.display());
        let text = text::read_file(path, FILE_LIMIT).with_context(failed)?;
        let digits = text.trim().strip_prefix(FORMAT).filter(|digits| digits.len() == 32);
        let secret = digits.and_then(|digits| u128::from_str_radix(digits, 16).ok());
        secret
            .map(Self::of)
            .context("it is no key; to make one, name a file that is not there yet, and give --new-key")
            .with_context(failed)
    }

    /// Only its owner can read it. One that another process has made meanwhile stays.
    pub fn create(path: &Path) -> Result<()> {
        let create = || {
            let folder = path.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."));
            fs::create_dir_all(folder)?;
            let mut draft = tempfile::NamedTempFile::new_in(folder)?;
            writeln!(draft, "{FORMAT}{:032x}", rand::random::<u128>())?;
            draft.as_file().sync_all()?;
            draft
                .persist_noclobber(path)
                .map(drop)
                .or_else(|failure| if path.exists() { Ok(()) } else { Err(failure.error) })
        };
        create().with_context(|| {
            format!("cannot write the private key {}; name another file with --private-key", path.display())
        })
    }

    pub(super) fn hash(&self, bytes: &[u8]) -> u64 {
        self.0.hash(bytes)
    }

    /// An empty name stays empty.
    pub fn pseudonym(&self, kind: &str, name: &str) -> String {
        if name.is_empty() {
            return String::new();
        }
        let digits = self.hash(format!("{kind} {name}").as_bytes()) >> (64 - 4 * PSEUDONYM_DIGITS);
        format!("{kind}-{digits:0PSEUDONYM_DIGITS$x}")
    }

    pub fn car_pseudonym(&self, vehicle: &str) -> String {
        self.pseudonym(CAR_PSEUDONYM, vehicle)
    }
}
