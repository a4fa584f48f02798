//! Every decoder against arbitrary bytes in arbitrary pieces, from a fixed seed.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::modbus::{self, Reply, ReplyScanner, Request};
use super::{ft205, gps, sentence, si_sensor};

fn pieces<'a>(mut bytes: &'a [u8], sizes: &[usize]) -> Vec<&'a [u8]> {
    let mut next_size = sizes.iter().cycle();
    std::iter::from_fn(|| {
        bytes.split_off(..(*next_size.next()?).min(bytes.len())).filter(|piece| !piece.is_empty())
    })
    .collect()
}

fn noise() -> impl Strategy<Value = Vec<u8>> {
    vec(any::<u8>(), 0..400)
}

fn sizes() -> impl Strategy<Value = Vec<usize>> {
    vec(1..40usize, 1..8)
}

/// A sentence with a right checksum and some fields replaced, which random bytes would never give.
fn mutated(body: &'static str) -> impl Strategy<Value = Vec<u8>> {
    vec((1..16usize, "[-+0-9.eAVNnaif]{0,20}"), 0..3).prop_map(move |edits| {
        let mut fields: Vec<String> = body.split(',').map(String::from).collect();
        for (index, text) in edits {
            let index = index % fields.len();
            fields[index] = text;
        }
        sentence::line(&fields.join(",")).into_bytes()
    })
}

proptest! {
    #![proptest_config(Config { cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn modbus_reply_survives_any_noise(noise in noise(), sizes in sizes(), data in vec(any::<u8>(), 18)) {
        let request = Request::read_input_registers(2, 9);
        let line = [noise.clone(), modbus::frame(&[&[2, 4, 18][..], &data].concat())].concat();
        let mut scanner = ReplyScanner::new(&request, false);
        let reply = pieces(&line, &sizes).into_iter().find_map(|piece| scanner.push(piece));
        prop_assert_eq!(reply, Some(Reply::Data(data.clone())));
        prop_assert_eq!(scanner.noise(), noise.len());
        prop_assert!(si_sensor::measurement(&modbus::words(&data)).is_some());
    }

    #[test]
    fn wind_lines_decode_alike_in_any_pieces(
        noise in noise(), sizes in sizes(),
        line in prop_oneof![mutated("WI,WVC=000.0,137,0,+027.4,C,A"), mutated("WIMWV,045,R,020.0,M,A")],
    ) {
        let bytes = [&noise[..], &line, b"$WI,WVP=000.5,280,0*7F"].concat();
        let mut framer = sentence::Framer::default();
        let bodies: Vec<_> = pieces(&bytes, &sizes).into_iter().flat_map(|piece| framer.push(piece)).collect();
        prop_assert_eq!(&bodies, &sentence::Framer::default().push(&bytes));
        prop_assert_eq!(bodies.last().map(String::as_str), Some("WI,WVP=000.5,280,0"));
        for message in bodies.iter().filter_map(|body| ft205::decode(body)) {
            if let ft205::Message::Wind { wind: Some(wind), .. } = message {
                prop_assert!((0.0..1000.0).contains(&wind.speed_mps) && (0.0..=360.0).contains(&wind.direction_deg));
            }
        }
    }

    #[test]
    fn gps_fixes_are_on_earth_and_alike_in_any_pieces(
        noise in noise(), sizes in sizes(),
        rmc in mutated("GPRMC,120000.00,A,4752.44,N,01143.68,E,10.0,90.0,211226,,,A"),
        gga in mutated("GPGGA,120000.00,4752.44,N,01143.68,E,1,08,0.9,680.0,M,47.0,M,,"),
    ) {
        let bytes = [&noise[..], &gga, &noise, &rmc].concat();
        let mut decoder = gps::Decoder::new(gps::DEFAULT_EARLIEST_DATE);
        let events: Vec<_> = pieces(&bytes, &sizes).into_iter().flat_map(|piece| decoder.push(piece)).collect();
        prop_assert_eq!(&events, &gps::Decoder::new(gps::DEFAULT_EARLIEST_DATE).push(&bytes));
        for event in events {
            if let gps::Event::Fix(fix) = event {
                prop_assert!(fix.position.lat_deg.abs() <= 90.0 && fix.position.lon_deg.abs() <= 180.0);
                prop_assert!(fix.time.date() >= gps::DEFAULT_EARLIEST_DATE);
                prop_assert!(fix.speed_mps.is_none_or(f64::is_finite));
            }
        }
    }
}
