//! Each model that has predicted, on the stick under its id, as the logs name it.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use anyhow::Result;
use vipv_model::Model;

use crate::service::learning::model_store::ModelStore;
use crate::storage::folder::Folder;

const FOLDER: &str = "models";
const CHUNK: usize = 64 << 10;
/// A day of rows matters more.
const SPARE_BYTES: u64 = 32 << 20;

/// Returns whether the stick has it now.
fn copy(top: &dyn Folder, name: &str, from: &Path, give_up: &dyn Fn() -> bool) -> Result<bool> {
    let folder = top.subfolder(FOLDER)?;
    let file = File::open(from)?;
    let len = file.metadata()?.len();
    if folder.len(name)? == Some(len) {
        return Ok(true);
    } else if folder.free_bytes().is_ok_and(|free| free < len + SPARE_BYTES) {
        return Ok(false);
    }
    let write_chunk = |draft: &str, offset: u64| {
        let mut bytes = vec![0; CHUNK.min((len - offset) as usize)];
        file.read_exact_at(&mut bytes, offset)?;
        if give_up() {
            Err(io::ErrorKind::Interrupted.into())
        } else {
            folder.write_at(draft, offset, &bytes)
        }
    };
    folder.replace_with(name, len, &|draft| {
        (0..len).step_by(CHUNK).try_for_each(|offset| write_chunk(draft, offset))
    })?;
    Ok(true)
}

pub fn deliver(top: &dyn Folder, models: &ModelStore, give_up: &dyn Fn() -> bool) -> Result<()> {
    if let Some(id) = models.id() {
        let name = format!("{id}.json");
        if top.subfolder(FOLDER)?.len(&name)?.is_none()
            && let Some(path) = models.file_in_use()?
            && File::open(&path).is_ok_and(|file| Model::check(file).is_ok_and(|found| found == id))
        {
            copy(top, &name, &path, give_up)?;
        }
    }
    for path in models.retired() {
        if copy(top, &path.file_name().unwrap_or_default().to_string_lossy(), &path, give_up)? {
            fs::remove_file(path)?;
        }
    }
    Ok(())
}
