//! A list that can outgrow memory: beyond a limit it moves to a nameless temporary file.

use std::cell::RefCell;
use std::io::{self, Read, Seek, SeekFrom, Write};

use bytemuck::Pod;
use tempfile::SpooledTempFile;

/// Every list is read in chunks of this many items, so that two can be read side by side.
const CHUNK: usize = 2048;

pub struct Spill<T> {
    file: RefCell<SpooledTempFile>,
    full_chunks: usize,
    last_chunk: Vec<T>,
}

impl<T: Pod> Spill<T> {
    pub fn new(memory_bytes: usize) -> Self {
        Self {
            file: RefCell::new(SpooledTempFile::new(memory_bytes)),
            full_chunks: 0,
            last_chunk: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.full_chunks * CHUNK + self.last_chunk.len()
    }

    /// All pushes come before the first read.
    pub fn push(&mut self, item: T) -> io::Result<()> {
        self.last_chunk.push(item);
        if self.last_chunk.len() == CHUNK {
            self.file.get_mut().write_all(bytemuck::cast_slice(&self.last_chunk))?;
            self.last_chunk.clear();
            self.full_chunks += 1;
        }
        Ok(())
    }

    pub fn chunks(&self) -> impl Iterator<Item = io::Result<Vec<T>>> {
        let stored = (0..self.full_chunks).map(|index| {
            let (mut chunk, mut file) = (vec![T::zeroed(); CHUNK], self.file.borrow_mut());
            file.seek(SeekFrom::Start(index as u64 * (CHUNK * size_of::<T>()) as u64))?;
            file.read_exact(bytemuck::cast_slice_mut(&mut chunk))?;
            Ok(chunk)
        });
        stored.chain(std::iter::once_with(|| Ok(self.last_chunk.clone())))
    }

    pub fn for_each(&self, mut visit: impl FnMut(&T)) -> io::Result<()> {
        self.chunks().try_for_each(|chunk| chunk.map(|chunk| chunk.iter().for_each(&mut visit)))
    }

    /// Each item with the one at the same place in `other`.
    pub fn zip<U: Pod>(
        &self,
        other: &Spill<U>,
        mut visit: impl FnMut(&T, &U) -> io::Result<()>,
    ) -> io::Result<()> {
        self.chunks().zip(other.chunks()).try_for_each(|(ours, theirs)| {
            ours?.iter().zip(&theirs?).try_for_each(|(item, other)| visit(item, other))
        })
    }
}
