//! Google's encoded polyline. The `polyline` crate knows no third number, which GraphHopper adds for the height.

use vipv_log::units::position::Position;

const FIRST_LETTER: u8 = b'?';
const BITS_A_LETTER: u32 = 5;
const GOES_ON: u8 = 1 << BITS_A_LETTER;
const MOST_BITS: u32 = 35;

/// Each is the change from the point before, with its sign in the lowest bit.
fn changes(encoded: &str) -> Option<Vec<i64>> {
    let mut changes = Vec::new();
    let mut bits = 0i64;
    let mut shift = 0;
    for letter in encoded.bytes() {
        let group =
            letter.checked_sub(FIRST_LETTER).filter(|group| *group < 2 * GOES_ON && shift < MOST_BITS)?;
        bits |= i64::from(group % GOES_ON) << shift;
        shift += BITS_A_LETTER;
        if group < GOES_ON {
            changes.push(if bits % 2 == 1 { !(bits >> 1) } else { bits >> 1 });
            (bits, shift) = (0, 0);
        }
    }
    (shift == 0).then_some(changes)
}

/// Latitudes and longitudes; `None` unless all are on the Earth.
pub fn decode(encoded: &str, numbers_a_point: usize, decimals: i32) -> Option<Vec<[f64; 2]>> {
    let changes = changes(encoded).filter(|changes| changes.len().is_multiple_of(numbers_a_point))?;
    let mut sums = [0; 2];
    let point = |change: &[i64]| {
        sums = [sums[0] + change[0], sums[1] + change[1]];
        let [lat_deg, lon_deg] = sums.map(|sum| sum as f64 / 10f64.powi(decimals));
        Position::new(lat_deg, lon_deg).map(|_| [lat_deg, lon_deg])
    };
    changes.chunks(numbers_a_point).map(point).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn example_of_the_formats_description_is_decoded() {
        let encoded = "_p~iF~ps|U_ulLnnqC_mqNvxq`@";
        assert_eq!(decode(encoded, 2, 5).unwrap(), [[38.5, -120.2], [40.7, -120.95], [43.252, -126.453]]);
        assert!(decode(&encoded[..encoded.len() - 1], 2, 5).is_none() && decode("a b", 2, 5).is_none());
    }
}
