//! The fields of the PBF format that bear on shade. Their numbers are those of wiki.openstreetmap.org/wiki/PBF_Format.

use prost::Message;

#[derive(Message)]
pub struct BlobHeader {
    #[prost(string, tag = "1")]
    pub kind: String,
    #[prost(uint32, tag = "3")]
    pub blob_bytes: u32,
}

#[derive(Message)]
pub struct Blob {
    #[prost(bytes = "vec", optional, tag = "1")]
    pub plain: Option<Vec<u8>>,
    #[prost(bytes = "vec", optional, tag = "3")]
    pub zlib: Option<Vec<u8>>,
}

#[derive(Message)]
pub struct HeaderBlock {
    #[prost(message, optional, tag = "1")]
    pub bounds: Option<Nanodegrees>,
    #[prost(string, repeated, tag = "4")]
    pub required_features: Vec<String>,
}

#[derive(Message)]
pub struct Nanodegrees {
    #[prost(sint64, tag = "1")]
    pub west: i64,
    #[prost(sint64, tag = "2")]
    pub east: i64,
    #[prost(sint64, tag = "3")]
    pub north: i64,
    #[prost(sint64, tag = "4")]
    pub south: i64,
}

#[derive(Message)]
pub struct DataBlock {
    #[prost(message, required, tag = "1")]
    pub table: StringTable,
    #[prost(message, repeated, tag = "2")]
    pub groups: Vec<Group>,
    /// These three are in nanodegrees.
    #[prost(int32, required, tag = "17", default = "100")]
    pub step: i32,
    #[prost(int64, tag = "19")]
    pub lat_offset: i64,
    #[prost(int64, tag = "20")]
    pub lon_offset: i64,
}

#[derive(Message)]
pub struct StringTable {
    #[prost(bytes = "vec", repeated, tag = "1")]
    pub strings: Vec<Vec<u8>>,
}

#[derive(Message)]
pub struct Group {
    #[prost(message, repeated, tag = "1")]
    pub nodes: Vec<Node>,
    #[prost(message, required, tag = "2")]
    pub dense: DenseNodes,
    #[prost(message, repeated, tag = "3")]
    pub ways: Vec<Way>,
    #[prost(message, repeated, tag = "4")]
    pub relations: Vec<Relation>,
}

#[derive(Message)]
pub struct Node {
    #[prost(sint64, tag = "1")]
    pub id: i64,
    #[prost(uint32, repeated, tag = "2")]
    pub keys: Vec<u32>,
    #[prost(uint32, repeated, tag = "3")]
    pub values: Vec<u32>,
    #[prost(sint64, tag = "8")]
    pub lat: i64,
    #[prost(sint64, tag = "9")]
    pub lon: i64,
}

#[derive(Message)]
pub struct DenseNodes {
    #[prost(sint64, repeated, tag = "1")]
    pub id_deltas: Vec<i64>,
    #[prost(sint64, repeated, tag = "8")]
    pub lat_deltas: Vec<i64>,
    #[prost(sint64, repeated, tag = "9")]
    pub lon_deltas: Vec<i64>,
    /// A 0 ends each node's.
    #[prost(uint32, repeated, tag = "10")]
    pub keys_and_values: Vec<u32>,
}

#[derive(Message)]
pub struct Way {
    #[prost(int64, tag = "1")]
    pub id: i64,
    #[prost(uint32, repeated, tag = "2")]
    pub keys: Vec<u32>,
    #[prost(uint32, repeated, tag = "3")]
    pub values: Vec<u32>,
    #[prost(sint64, repeated, tag = "8")]
    pub node_deltas: Vec<i64>,
    /// These two only after `osmium add-locations-to-ways`.
    #[prost(sint64, repeated, tag = "9")]
    pub lat_deltas: Vec<i64>,
    #[prost(sint64, repeated, tag = "10")]
    pub lon_deltas: Vec<i64>,
}

pub const WAY_MEMBER: u32 = 1;

#[derive(Message)]
pub struct Relation {
    #[prost(uint32, repeated, tag = "2")]
    pub keys: Vec<u32>,
    #[prost(uint32, repeated, tag = "3")]
    pub values: Vec<u32>,
    #[prost(uint32, repeated, tag = "8")]
    pub roles: Vec<u32>,
    #[prost(sint64, repeated, tag = "9")]
    pub member_deltas: Vec<i64>,
    #[prost(uint32, repeated, tag = "10")]
    pub member_kinds: Vec<u32>,
}
