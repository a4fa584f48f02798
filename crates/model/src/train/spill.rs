//! A list that can outgrow memory: beyond a limit it moves to a nameless temporary file.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::{Mutex, PoisonError};

use bytemuck::Pod;
use rayon::prelude::*;
use tempfile::SpooledTempFile;

/// For a list of predictions. Several are held at once, within the Pi's cap.
pub const IN_MEMORY_BYTES: usize = 2 << 20;
/// Every list is read in chunks of this many items, so that two can be read side by side.
const CHUNK: usize = 2048;

pub struct Spill<T> {
    file: Mutex<SpooledTempFile>,
    full_chunks: usize,
    last_chunk: Vec<T>,
}

impl<T: Pod> Spill<T> {
    pub fn new(memory_bytes: usize) -> Self {
        Self { file: Mutex::new(SpooledTempFile::new(memory_bytes)), full_chunks: 0, last_chunk: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.full_chunks * CHUNK + self.last_chunk.len()
    }

    /// All pushes come before the first read.
    pub fn push(&mut self, item: T) -> io::Result<()> {
        self.last_chunk.push(item);
        if self.last_chunk.len() == CHUNK {
            self.file
                .get_mut()
                .unwrap_or_else(PoisonError::into_inner)
                .write_all(bytemuck::cast_slice(&self.last_chunk))?;
            self.last_chunk.clear();
            self.full_chunks += 1;
        }
        Ok(())
    }

    /// Takes a buffer, since clearing a new one costs as much as reading.
    fn read(&self, index: usize, chunk: &mut Vec<T>) -> io::Result<()> {
        if index == self.full_chunks {
            chunk.clone_from(&self.last_chunk);
            return Ok(());
        }
        chunk.resize(CHUNK, T::zeroed());
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(index as u64 * (CHUNK * size_of::<T>()) as u64))?;
        file.read_exact(bytemuck::cast_slice_mut(chunk))
    }

    pub fn for_each_chunk(&self, mut visit: impl FnMut(&[T]) -> io::Result<()>) -> io::Result<()> {
        let mut chunk = Vec::new();
        (0..=self.full_chunks).try_for_each(|index| self.read(index, &mut chunk).and_then(|()| visit(&chunk)))
    }

    pub fn for_each(&self, mut visit: impl FnMut(&T)) -> io::Result<()> {
        self.for_each_chunk(|chunk| {
            chunk.iter().for_each(&mut visit);
            Ok(())
        })
    }

    /// Works on the chunks on all threads, and hands the results to `take` in order.
    pub fn map_chunks<R: Send>(
        &self,
        work: impl Fn(&[T]) -> R + Sync,
        mut take: impl FnMut(R) -> io::Result<()>,
    ) -> io::Result<()>
    where
        T: Send + Sync,
    {
        const AT_ONCE: usize = 16;
        for first in (0..=self.full_chunks).step_by(AT_ONCE) {
            let indices = (first..(first + AT_ONCE).min(self.full_chunks + 1)).into_par_iter();
            let results =
                indices.map_init(Vec::new, |chunk, index| self.read(index, chunk).map(|()| work(chunk)));
            results.collect::<Vec<_>>().into_iter().try_for_each(|result| take(result?))?;
        }
        Ok(())
    }

    /// Each item with the one at the same place in `other`.
    pub fn zip<U: Pod>(
        &self,
        other: &Spill<U>,
        mut visit: impl FnMut(&T, &U) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut ours = Vec::new();
        let mut theirs = Vec::new();
        (0..=self.full_chunks.min(other.full_chunks)).try_for_each(|index| {
            self.read(index, &mut ours)?;
            other.read(index, &mut theirs)?;
            ours.iter().zip(&theirs).try_for_each(|(item, other)| visit(item, other))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chunks_worked_on_in_parallel_come_back_whole_and_in_order() {
        for count in [0, CHUNK, 16 * CHUNK, 17 * CHUNK + 5] {
            let mut spill = Spill::new(1 << 14);
            let mut back = Vec::new();
            (0..count).try_for_each(|item| spill.push(item)).unwrap();
            let take = |chunk: Vec<usize>| {
                back.extend(chunk);
                Ok(())
            };
            spill.map_chunks(<[usize]>::to_vec, take).unwrap();
            assert!(back.into_iter().eq(0..count));
        }
    }
}
