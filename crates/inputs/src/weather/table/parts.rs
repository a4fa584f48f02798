//! Telling a table's series apart: its stations, or the files that `vipv weather` printed.

use std::collections::HashMap;

use vipv_log::record::cells::Cells;

use crate::weather::header::Header;

/// What `vipv weather` states of a series in each row. Its tables may have been joined, and sorted by time.
const PRINTED_KEYS: [&str; 4] = ["meanofpasts", "sitelatdeg", "sitelondeg", "typicalyear"];

pub struct Parts {
    columns: Vec<usize>,
    /// The last row's cells in those columns.
    current: Vec<Vec<u8>>,
    /// Where each earlier part's series has been put.
    set_aside: HashMap<Vec<Vec<u8>>, usize>,
}

impl Parts {
    pub fn of(header: &Header) -> Option<Self> {
        let mut columns = Vec::from_iter(header.first_of("part stationsid locationid stn"));
        if header.find(PRINTED_KEYS[0]).is_some() {
            columns.extend(PRINTED_KEYS.iter().filter_map(|key| header.find(key)));
        }
        let current = vec![Vec::new(); columns.len()];
        (!columns.is_empty()).then(|| Self { columns, current, set_aside: HashMap::new() })
    }

    pub fn station(&self) -> &[u8] {
        &self.current[0]
    }

    /// The last row's part, if this row is of another.
    pub fn change(&mut self, cells: &Cells) -> Option<Vec<Vec<u8>>> {
        let of_row = self.columns.iter().map(|&at| cells.get(at));
        let differs = of_row.clone().ne(self.current.iter().map(Vec::as_slice));
        differs.then(|| std::mem::replace(&mut self.current, of_row.map(Vec::from).collect()))
    }

    /// Gives `last` the place of the current part's series, which is returned, or else the free one.
    pub fn set_aside(&mut self, last: Vec<Vec<u8>>, free: usize) -> Option<usize> {
        let known = self.set_aside.remove(&self.current);
        self.set_aside.insert(last, known.unwrap_or(free));
        known
    }
}
