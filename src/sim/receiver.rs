//! A GPS receiver that sends RMC and GGA unless it is set otherwise, with a binary message between epochs as some do.

use std::io;
use std::time::Duration;

use vipv_log::units::time::Utc;

use super::wire::Wire;
use super::{Bench, Fault};
use crate::protocol::ft205::KNOT_MPS;
use crate::protocol::sentence::line;

const LATENCY: Duration = Duration::from_millis(30);
/// It holds a `$` and a line feed.
const BINARY: &[u8] = b"\xB5\x62\x01\x03\x04\x00$\n\x00\x7F\xB5\xE3";

fn coordinate(degrees: f64, digits: usize, [positive, negative]: [char; 2]) -> String {
    let units = (degrees.abs() * 6e6).round() as u64;
    let hemisphere = if degrees < 0.0 { negative } else { positive };
    format!("{:0digits$}{:02}.{:05},{hemisphere}", units / 6_000_000, units / 100_000 % 60, units % 100_000)
}

/// RMC, VTG, GGA and ZDA.
fn sentences(bench: &Bench, epoch: Utc) -> [String; 4] {
    let time = format!("{}.{:02}", epoch.format("%H%M%S"), epoch.millis() % 1000 / 10);
    if bench.has(Fault::NoFix) {
        return [
            format!("GNRMC,{time},V,,,,,,,060180,,,N"),
            "GNVTG,,,,,,,,,N".into(),
            format!("GNGGA,{time},,,,,0,00,99.99,,,,,,"),
            format!("GNZDA,{time},06,01,1980,00,00"),
        ];
    }
    let truth = bench.truth(epoch);
    let date = epoch.plus_seconds(if bench.has(Fault::RollOver) { -7168.0 * 86_400.0 } else { 0.0 });
    let place = format!(
        "{},{}",
        coordinate(truth.position.lat_deg, 2, ['N', 'S']),
        coordinate(truth.position.lon_deg, 3, ['E', 'W'])
    );
    let knots = truth.speed_mps / KNOT_MPS;
    let course =
        if truth.speed_mps > 0.3 { format!("{:.1}", truth.heading.degrees()) } else { String::new() };
    [
        format!("GNRMC,{time},A,{place},{knots:.3},{course},{},,,A", date.format("%d%m%y")),
        format!("GNVTG,{course},T,,M,{knots:.3},N,{:.3},K,A", 3.6 * truth.speed_mps),
        format!("GNGGA,{time},{place},1,11,0.90,175.0,M,46.4,M,,"),
        format!("GNZDA,{time},{},00,00", date.format("%d,%m,%Y")),
    ]
}

pub async fn serve(wire: &mut Wire) -> io::Result<()> {
    let bench = wire.bench.clone();
    let (every_ms, mut epoch) = (1000 / i64::from(bench.gps_hz), Utc::default());
    let mut line_free = bench.instant(epoch);
    loop {
        epoch = Utc::from_millis((bench.now().max(epoch).millis() / every_ms + 1) * every_ms);
        while wire.receive(Some(bench.instant(epoch))).await?.is_some() {}
        let [rmc, vtg, gga, zda] = sentences(&bench, epoch).map(|body| line(&body).into_bytes());
        let bytes = if bench.has(Fault::GgaOnly) {
            gga
        } else if bench.has(Fault::NoRmc) {
            [vtg, gga, zda].concat()
        } else if epoch.millis() % 1000 < every_ms {
            [&rmc, &gga, BINARY].concat()
        } else {
            // At 9600 baud a faster receiver has room for little but RMC.
            rmc
        };
        line_free = wire.transmit(line_free.max(bench.instant(epoch) + LATENCY), &bytes);
    }
}
