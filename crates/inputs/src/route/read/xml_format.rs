//! What GPX, KML and TCX each do with the elements that stream by.

use anyhow::Result;
use quick_xml::events::BytesStart;

use super::found::Found;

/// A `path` names the open elements from the root on, without prefixes. One that is not known is `""`.
pub trait Format {
    fn known(&self) -> &'static [&'static str];
    fn open(&mut self, path: &[&str], element: &BytesStart, found: &mut Found) -> Result<()>;
    fn close(&mut self, path: &[&str], text: &str, found: &mut Found) -> Result<()>;
}
