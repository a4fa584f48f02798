//! A GPS receiver that sends RMC and GGA, with a binary message between epochs as some do.

use std::io;
use std::time::Duration;

use super::wire::Wire;
use super::{Bench, Fault};
use crate::protocol::ft205::KNOT_MPS;
use crate::protocol::sentence::line;
use crate::units::time::Utc;

const LATENCY: Duration = Duration::from_millis(30);
/// It holds a `$` and a line feed.
const BINARY: &[u8] = b"\xB5\x62\x01\x03\x04\x00$\n\x00\x7F\xB5\xE3";

fn coordinate(degrees: f64, digits: usize, [positive, negative]: [char; 2]) -> String {
    let units = (degrees.abs() * 6e6).round() as u64;
    let hemisphere = if degrees < 0.0 { negative } else { positive };
    format!("{:0digits$}{:02}.{:05},{hemisphere}", units / 6_000_000, units / 100_000 % 60, units % 100_000)
}

fn sentences(bench: &Bench, epoch: Utc) -> [String; 2] {
    let time = format!("{}.{:02}", epoch.format("%H%M%S"), epoch.millis() % 1000 / 10);
    if bench.has(Fault::NoFix) {
        return [format!("GNRMC,{time},V,,,,,,,060180,,,N"), format!("GNGGA,{time},,,,,0,00,99.99,,,,,,")];
    }
    let truth = bench.truth(epoch);
    let date = epoch
        .plus_seconds(if bench.has(Fault::RollOver) { -7168.0 * 86_400.0 } else { 0.0 })
        .format("%d%m%y");
    let place = format!(
        "{},{}",
        coordinate(truth.position.lat_deg, 2, ['N', 'S']),
        coordinate(truth.position.lon_deg, 3, ['E', 'W'])
    );
    let course =
        if truth.speed_mps > 0.3 { format!("{:.1}", truth.heading.degrees()) } else { String::new() };
    [
        format!("GNRMC,{time},A,{place},{:.3},{course},{date},,,A", truth.speed_mps / KNOT_MPS),
        format!("GNGGA,{time},{place},1,11,0.90,175.0,M,46.4,M,,"),
    ]
}

pub async fn serve(wire: &mut Wire) -> io::Result<()> {
    let bench = wire.bench.clone();
    let (every_ms, mut epoch) = (1000 / i64::from(bench.gps_hz), Utc::default());
    let mut line_free = bench.instant(epoch);
    loop {
        epoch = Utc::from_millis((bench.now().max(epoch).millis() / every_ms + 1) * every_ms);
        while wire.receive(Some(bench.instant(epoch))).await?.is_some() {}
        let [rmc, gga] = sentences(&bench, epoch).map(|body| line(&body).into_bytes());
        // At 9600 baud a faster receiver has room for little but RMC.
        let bytes = if epoch.millis() % 1000 < every_ms { [&rmc, &gga, BINARY].concat() } else { rmc };
        line_free = wire.transmit(line_free.max(bench.instant(epoch) + LATENCY), &bytes);
    }
}
