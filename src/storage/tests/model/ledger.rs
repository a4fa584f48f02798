//! The model: which rows the logger answers for. It knows a row by its very bytes, and shares no code with mending.

use vipv_log::record::write::CsvStyle;
use vipv_log::record::{LAYOUT, Row};

use super::CARD;
use crate::storage::fake_disk::FakeVolume;

/// A set of rows is one bit for each.
type Rows = u128;
pub const MOST_ROWS: u32 = Rows::BITS;

pub struct Ledger<'a> {
    rows: &'a [(Row, String)],
    /// Where each row was logged.
    files: Vec<String>,
    /// Rows that were whole in a log after a cut, or old enough to be promised.
    owed: Rows,
    /// Rows that have been whole in a log after a cut. The others may be in the ring only.
    seen: Rows,
    /// A fault took their last sure copy.
    destroyed: Rows,
    /// The card may rightly have given these up, not knowing that the stick's copy had been harmed.
    harmed_on_stick: Rows,
    /// Lines that someone added: the stick, the file and the text.
    notes: Vec<(usize, String, String)>,
}

impl<'a> Ledger<'a> {
    pub fn new(rows: &'a [(Row, String)]) -> Self {
        Self {
            rows,
            files: Vec::new(),
            owed: 0,
            seen: 0,
            destroyed: 0,
            harmed_on_stick: 0,
            notes: Vec::new(),
        }
    }

    pub fn row(&self, number: u32) -> &'a Row {
        &self.rows[number as usize].0
    }

    pub fn recorded(&mut self, number: u32, stem: &str) {
        self.files.insert(number as usize, format!("logs/{stem}.csv"));
    }

    pub fn promise(&mut self, number: u32) {
        self.owed |= (1 << number) & !self.destroyed;
    }

    pub fn expect_note(&mut self, stick: usize, file: String, note: String) {
        self.notes.push((stick, file, note));
    }

    /// The number of the row that this line is, behind any hole.
    fn number(&self, line: &[u8]) -> Option<usize> {
        let line = &line[memchr::memrchr(0, line).map_or(0, |at| at + 1)..];
        let number: usize = str::from_utf8(line.split(|&byte| byte == b',').nth(5)?).ok()?.parse().ok()?;
        (self.rows.get(number)?.1.as_bytes() == line).then_some(number)
    }

    fn numbers(&self, bytes: &[u8]) -> impl Iterator<Item = Option<usize>> {
        let mut start = 0;
        memchr::memchr_iter(b'\n', bytes)
            .map(move |end| self.number(&bytes[std::mem::replace(&mut start, end + 1)..=end]))
    }

    fn whole_on(&self, volume: &FakeVolume, synced: bool, is_wanted: impl Fn(&str) -> bool) -> Rows {
        let mut rows = 0;
        volume.disk().each_file(synced, |name, bytes| {
            if name.ends_with(".csv") && is_wanted(name) {
                rows = self.numbers(bytes).flatten().fold(rows, |rows, number| rows | 1 << number);
            }
        });
        rows
    }

    pub fn before_harm(&self, volume: &FakeVolume, file: &str) -> Rows {
        self.whole_on(volume, false, |name| name == file) | self.whole_on(volume, true, |name| name == file)
    }

    pub fn after_harm(
        &mut self,
        disks: &[FakeVolume],
        disk: usize,
        file: &str,
        before: Rows,
        harms_ring: bool,
    ) {
        let recorded = (1 << self.files.len()) - 1;
        let in_ring = if harms_ring { recorded & !self.seen } else { 0 };
        let harmed = (before & !self.whole_on(&disks[disk], false, |name| name == file)) | in_ring;
        let of_these = |name: &str| harms_ring || name == file;
        let sure = disks.iter().fold(0, |rows, volume| rows | self.whole_on(volume, true, of_these));
        self.destroyed |= harmed & !sure;
        self.owed &= !(harmed & !sure);
        self.harmed_on_stick |= if disk == CARD { 0 } else { harmed };
        self.notes.retain(|(stick, name, _)| (*stick, name.as_str()) != (disk, file));
    }

    /// After a cut. On a stick, an edit may have repeated rows within a file.
    pub fn take_stock(&mut self, disks: &[FakeVolume]) -> Result<(), String> {
        let (mut all, mut doubled) = (0, None);
        for (disk, volume) in disks.iter().enumerate() {
            volume.disk().each_file(false, |name, bytes| {
                let mut here: Rows = 0;
                for number in self.numbers(if name.ends_with(".csv") { bytes } else { &[] }).flatten() {
                    if self.files[number] != name || (disk == CARD && here >> number != 0) {
                        doubled = Some(format!("row {number} is out of place in {name} on disk {disk}"));
                    }
                    here |= 1 << number;
                }
                all |= here;
            });
        }
        (self.owed, self.seen) = (self.owed | all, self.seen | all);
        doubled.map_or(Ok(()), Err)
    }

    /// A header and then nothing but true rows, each once and in order.
    pub fn is_sound(&self, log: &[u8]) -> bool {
        let rows = log.strip_prefix(CsvStyle::Comma.header(&LAYOUT).as_bytes());
        let numbers: Option<Vec<_>> = rows.and_then(|rows| self.numbers(rows).collect());
        numbers.is_some_and(|numbers| numbers.is_sorted_by(|a, b| a < b))
            && log.ends_with(b"\n")
            && !log.contains(&0)
    }

    /// At the end, when every stick has been by.
    pub fn settle(&self, disks: &[FakeVolume]) -> Result<(), String> {
        let contents: Vec<_> = disks.iter().map(|volume| volume.disk().contents()).collect();
        let delivered = disks[1..].iter().fold(0, |rows, stick| rows | self.whole_on(stick, false, |_| true));
        for (number, file) in self.files.iter().enumerate() {
            let is_excused = self.harmed_on_stick >> number & 1 == 1 && !contents[CARD].contains_key(file);
            if (self.owed & !delivered) >> number & 1 == 1 && !is_excused {
                return Err(format!("row {number} of {file} is lost"));
            }
        }
        for (name, log) in contents[CARD].iter().filter(|(name, _)| name.ends_with(".csv")) {
            for copy in contents[1..].iter().filter_map(|files| files.get(name)) {
                if !self.is_sound(copy) || copy != log {
                    return Err(format!("{name} is not mended, or holds a row twice"));
                }
            }
        }
        let is_kept = |(stick, _, note): &&(usize, String, String)| {
            contents[*stick].values().any(|bytes| memchr::memmem::find(bytes, note.as_bytes()).is_some())
        };
        self.notes
            .iter()
            .find(|note| !is_kept(note))
            .map_or(Ok(()), |(_, file, _)| Err(format!("an edit of {file} is lost")))
    }
}
