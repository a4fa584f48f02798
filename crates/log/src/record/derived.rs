//! Tables that our commands made from logs. Found among those, they would count as another car.

use super::flag::{self, Reason, Subject};
use super::header::Header;
use super::source::{Kind, Source};
use super::text::to_text;
use super::{Column, Field};

/// Of `paper`'s two tables.
pub const PREDICTIONS_HEADER: &str = "sample,row,time_utc,stands_for_s,heading_deg,lon_deg,lat_deg,roof_wm2,observed_wm2,null_wm2,linear_wm2,elm_wm2";
pub const DRAWS_HEADER: &str = "draw,neuron,bias,heading_weight,lon_weight,lat_weight,beta,intercept,z";
/// What `calibrate` prints with `--apply`, and with `--estimate`.
pub const HEADING_FIELDS: [Field; 2] = [Field::Time, Field::Number(Column::Heading)];
pub const ESTIMATE_FIELDS: [Field; 5] = [
    Field::Time,
    Field::Number(Column::Heading),
    Field::HeadingSource,
    Field::Number(Column::HeadingSd),
    Field::Flags,
];
/// A pseudonym is one of these words, a hyphen and so many hexadecimal digits.
pub const CAR_PSEUDONYM: &str = "car";
pub const RUN_PSEUDONYM: &str = "run";
pub const PSEUDONYM_DIGITS: usize = 10;

fn is_derived_header(header: &str) -> bool {
    let names = |fields: &[Field]| header.split(',').eq(fields.iter().map(|field| field.name()));
    [PREDICTIONS_HEADER, DRAWS_HEADER].contains(&header) || names(&HEADING_FIELDS) || names(&ESTIMATE_FIELDS)
}

fn is_pseudonym(kind: &str, name: &str) -> bool {
    let digits = name.strip_prefix(kind).and_then(|rest| rest.strip_prefix('-')).unwrap_or_default();
    digits.len() == PSEUDONYM_DIGITS && digits.bytes().all(|digit| digit.is_ascii_hexdigit())
}

fn is_private_row(header: &[u8], row: &str) -> bool {
    let words = || row.split([',', ' ']);
    let has_pseudonym = |kind| words().any(|word| is_pseudonym(kind, word));
    let run = || row.split(',').nth(Header::parse(header)?.position(Field::Run)?);
    has_pseudonym(RUN_PSEUDONYM)
        || words().any(|word| flag::parse(word) == Some((Subject::Gps, Reason::Private)))
        // An averaged row has no run. A real vehicle may be named like a pseudonym, but its rows have one.
        || (has_pseudonym(CAR_PSEUDONYM) && run() == Some(""))
}

fn has_positions(header: &[u8]) -> bool {
    Header::parse(header).is_some_and(|header| header.position(Field::Number(Column::Lat)).is_some())
}

fn derived_kind(source: &Source) -> Option<Kind> {
    let mut lines = source.lines();
    let header = lines.next()?;
    if is_derived_header(&to_text(&header)) {
        return Some(Kind::DerivedTable);
    }
    let is_private = is_private_row(&header, &to_text(&lines.next()?));
    (is_private && has_positions(&header)).then_some(Kind::PrivateExport)
}

fn is_log_with_positions(source: &Source) -> bool {
    let mut lines = source.lines();
    lines.next().is_some_and(|header| has_positions(&header)) && lines.next().is_some()
}

/// Gives the derived ones among a folder's files their kind. Private exports with no logs beside them stay logs.
pub(super) fn recognise(sources: &mut [Source]) {
    let kinds = Vec::from_iter(sources.iter().map(derived_kind));
    let repeats_logs = kinds.contains(&Some(Kind::PrivateExport))
        && sources.iter().zip(&kinds).any(|(source, kind)| kind.is_none() && is_log_with_positions(source));
    for (source, kind) in sources.iter_mut().zip(kinds) {
        source.kind = kind.filter(|kind| *kind != Kind::PrivateExport || repeats_logs).unwrap_or(source.kind);
    }
}
