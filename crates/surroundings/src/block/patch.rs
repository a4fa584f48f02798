//! A square of values, row by row.

#[derive(Clone)]
pub struct Patch<T> {
    pub side: usize,
    pub cells: Vec<T>,
}

impl<T: Copy> Patch<T> {
    pub fn filled(side: usize, value: T) -> Self {
        Self { side, cells: vec![value; side * side] }
    }

    pub fn map<U>(&self, convert: impl Fn(T) -> U) -> Patch<U> {
        Patch { side: self.side, cells: self.cells.iter().copied().map(convert).collect() }
    }

    pub fn without_border(&self, border: usize) -> Vec<T> {
        let inner = self.side - 2 * border;
        let mut cells = Vec::with_capacity(inner * inner);
        self.cells
            .chunks_exact(self.side)
            .skip(border)
            .take(inner)
            .for_each(|row| cells.extend(&row[border..][..inner]));
        cells
    }

    /// The numbers of the cells that lie at least so far from the edge.
    pub fn inner(&self, border: usize) -> impl Iterator<Item = usize> + use<T> {
        let side = self.side;
        (border..side - border).flat_map(move |row| row * side + border..(row + 1) * side - border)
    }

    /// The numbers of the cells within `radius` of one, which must lie that far from the edge.
    pub fn around(&self, at: usize, radius: usize) -> impl Iterator<Item = usize> + use<T> {
        let side = self.side;
        let corner = at - radius * side - radius;
        (0..=2 * radius).flat_map(move |row| corner + row * side..=corner + row * side + 2 * radius)
    }
}

/// Between the centres of cells that are `columns` to a row. Those without a value are left out.
pub fn interpolated(cells: &[f32], columns: usize, [x, y]: [f32; 2]) -> f32 {
    let rows = cells.len() / columns;
    let cell = |column: usize, row: usize| cells[row.min(rows - 1) * columns + column.min(columns - 1)];
    if cell(x as usize, y as usize).is_nan() {
        return f32::NAN;
    }
    let [x, y] = [x, y].map(|at| (at - 0.5).max(0.0));
    let [column, row] = [x as usize, y as usize];
    let [right, down] = [x - column as f32, y - row as f32];
    let corners = [
        (0, 0, (1.0 - right) * (1.0 - down)),
        (1, 0, right * (1.0 - down)),
        (0, 1, (1.0 - right) * down),
        (1, 1, right * down),
    ];
    let mut sum = 0.0;
    let mut weights = 0.0;
    for (across, along, weight) in corners {
        let value = cell(column + across, row + along);
        if !value.is_nan() {
            sum += weight * value;
            weights += weight;
        }
    }
    sum / weights
}
