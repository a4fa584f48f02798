//! However a log's rows are shuffled, split, repeated or thinned, they give the same light and distance.

use std::fs;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::write::CsvStyle;
use super::{Column, Field, LAYOUT, Logs, Query, ReadError, Row};
use crate::units::position::Position;
use crate::units::time::at;

const SECONDS: usize = 1500;

/// Two cars, each on two drives with an hour between, through sun and shade.
fn drives(rng: &mut ChaCha8Rng) -> Vec<Row> {
    let mut rows = Vec::new();
    for (vehicle, hour) in [("a", 0.0), ("a", 1.5), ("b", 0.0), ("b", 1.5)] {
        let (mut position, phase) = (Position { lat_deg: 48.0, lon_deg: 11.0 }, rng.random_range(0.0..6.0));
        for seq in 0..SECONDS {
            let (second, time) = (seq as f64, at("2026-06-20T09:00:00Z").plus_seconds(3600.0 * hour));
            let mut row = Row {
                time: Some(time.plus_seconds(second)),
                vehicle: vehicle.into(),
                run: format!("{vehicle}{hour}"),
                ..Row::default()
            };
            let speed = 12.0 + 6.0 * (second / 70.0 + phase).sin();
            position = position.moved(speed * (second / 200.0).sin(), speed * (second / 200.0).cos());
            row.set_position(Some(position));
            let roof = 500.0 + 300.0 * (second / 90.0 + phase).cos();
            [(Column::Seq, second), (Column::Uptime, second), (Column::Speed, speed), (Column::Roof, roof)]
                .into_iter()
                .for_each(|(column, value)| row.set(column, value));
            rows.push(row);
        }
    }
    rows
}

/// Seconds, Ws/m2 and metres, having seen that each car's rows come in order.
fn totals(files: &[Vec<Row>], fields: &[Field]) -> [f64; 3] {
    let folder = tempfile::tempdir().unwrap();
    for (number, rows) in files.iter().enumerate() {
        let mut text = CsvStyle::Comma.header(fields);
        rows.iter().for_each(|row| CsvStyle::Comma.push_line(&mut text, row, fields));
        fs::write(folder.path().join(format!("{number}.csv")), text).unwrap();
    }
    let (mut sums, mut last) = ([0.0; 3], std::collections::HashMap::new());
    let add = |row: &Row| {
        assert!(last.insert(row.vehicle.clone(), row.time).flatten() < row.time);
        let values = [1.0, row.get(Column::Roof).unwrap(), row.get(Column::Speed).unwrap_or(0.0)];
        sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += row.seconds * value);
        Ok::<_, ReadError>(())
    };
    Logs::find(&[folder.path()])
        .unwrap()
        .scan(&Query { needs: &[], wants: Column::ALL, keep_repeats: false }, add)
        .unwrap();
    sums
}

/// As logged; and as another logger might write, with no run and no speed.
fn layouts() -> [Vec<Field>; 2] {
    let bare = [Column::Lat, Column::Lon, Column::Roof].map(Field::Number);
    [LAYOUT.clone(), [Field::Time, Field::Vehicle].into_iter().chain(bare).collect()]
}

#[track_caller]
fn assert_near(found: [f64; 3], expected: [f64; 3], share: f64) {
    assert!(
        found.iter().zip(expected).all(|(found, expected)| (found / expected - 1.0).abs() <= share),
        "{found:?} against {expected:?}"
    );
}

#[test]
fn shuffling_splitting_and_repeating_change_nothing() {
    for (seed, fields) in (0..6).zip(layouts().iter().cycle()) {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut rows = drives(&mut rng);
        let expected = totals(&[rows.clone()], fields);
        assert_eq!(expected[0], 4.0 * SECONDS as f64);
        let mut pieces: Vec<_> = rows.chunks(rng.random_range(200..900)).map(<[Row]>::to_vec).collect();
        pieces.shuffle(&mut rng);
        assert_near(totals(&pieces, fields), expected, 1e-9);
        let (even, odd) = rows.iter().cloned().partition(|row| row.get(Column::Seq).unwrap() % 2.0 == 0.0);
        assert_near(totals(&[even, odd], fields), expected, 1e-9);
        rows.extend_from_within(..rng.random_range(1..rows.len()));
        rows.shuffle(&mut rng);
        assert_near(
            totals(
                &rows.chunks(rng.random_range(1000..9000)).map(<[Row]>::to_vec).collect::<Vec<_>>(),
                fields,
            ),
            expected,
            1e-9,
        );
    }
}

#[test]
fn uneven_thinning_changes_only_what_is_lost_between_rows() {
    for (seed, fields) in (0..16).zip(layouts().iter().cycle()) {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let rows = drives(&mut rng);
        let (expected, mut step, mut skipped) = (totals(std::slice::from_ref(&rows), fields), 1, 0);
        let mut is_kept = |row: &&Row| {
            let seq = row.get(Column::Seq).unwrap() as usize;
            skipped += 1;
            if skipped < step && seq != 0 && seq != SECONDS - 1 {
                return false;
            }
            // At random; in stretches of one pace; mostly fast with long pauses; by the light itself.
            step = match seed / 2 % 4 {
                0 => rng.random_range(1..15),
                1 => [1, 30, 5, 20][seq / 200 % 4],
                2 => [1, 1, 2, 2, 3, 4, 7, 40][rng.random_range(0..8)],
                _ => 1 + (row.get(Column::Roof).unwrap() / 50.0) as usize,
            };
            skipped = 0;
            true
        };
        // Each end of a drive may gain half a step, of 40 s at most.
        assert_near(totals(&[rows.iter().filter(&mut is_kept).cloned().collect()], fields), expected, 0.025);
    }
}

#[test]
fn hole_in_a_steady_log_is_a_gap_and_a_slower_pace_is_not() {
    let rows = drives(&mut ChaCha8Rng::seed_from_u64(0))[..SECONDS].to_vec();
    let seconds = |keeps: fn(usize) -> bool| {
        totals(
            &[rows.iter().enumerate().filter(|(seq, _)| keeps(*seq)).map(|(_, row)| row.clone()).collect()],
            &LAYOUT,
        )[0]
    };
    assert_eq!(seconds(|seq| !(300..400).contains(&seq)), 1400.0);
    assert!((seconds(|seq| !(300..1200).contains(&seq) || seq % 300 == 0) - 1500.0).abs() < 1e-6);
}

#[test]
fn fold_begins_again_where_a_lone_file_proves_out_of_order() {
    for minutes in [[1, 2, 3], [1, 3, 2]] {
        let file = tempfile::NamedTempFile::new().unwrap();
        let rows = minutes.map(|minute| format!("2026-06-21T09:0{minute}:00Z,{minute}.5\n"));
        std::fs::write(file.path(), "time_utc,roof_wm2\n".to_owned() + &rows.concat()).unwrap();
        let query = Query { needs: &[Column::Roof], wants: &[], keep_repeats: false };
        let collect = |values: &mut Vec<f64>, row: &Row| values.extend(row.get(Column::Roof));
        let (values, read) = Logs::find(&[file.path()]).unwrap().fold_ahead(&query, collect).unwrap();
        assert_eq!((values, read.rows), (vec![1.5, 2.5, 3.5], 3));
    }
}
