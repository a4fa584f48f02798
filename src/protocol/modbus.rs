//! Modbus RTU framing for a master. USB adapters break the rule that silence ends a frame,
//! so a reply is found by its address, function, length and CRC among whatever else arrives.

use crc::{CRC_16_MODBUS, Crc};

const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);
const EXCEPTION_BIT: u8 = 0x80;
const EXCEPTION_LEN: usize = 5;
/// Several times the longest frame that we ask for.
const BUFFER_LIMIT: usize = 256;

pub const READ_INPUT_REGISTERS: u8 = 0x04;

/// Appends the CRC.
pub fn frame(body: &[u8]) -> Vec<u8> {
    [body, &CRC.checksum(body).to_le_bytes()].concat()
}

pub fn is_intact(frame: &[u8]) -> bool {
    frame.len() >= 4 && CRC.checksum(frame) == 0
}

/// A request, with what its reply must look like.
#[derive(Clone, Debug)]
pub struct Request {
    pub bytes: Vec<u8>,
    reply_start: [u8; 3],
    reply_len: usize,
}

impl Request {
    pub fn read_input_registers(address: u8, count: u8) -> Self {
        Self {
            bytes: frame(&[address, READ_INPUT_REGISTERS, 0, 0, 0, count]),
            reply_start: [address, READ_INPUT_REGISTERS, 2 * count],
            reply_len: 5 + 2 * usize::from(count),
        }
    }

    /// A request whose reply repeats its first three bytes and goes on with `reply_data` more.
    pub fn sub_function(start: [u8; 3], data: &[u8], reply_data: usize) -> Self {
        Self { bytes: frame(&[&start, data].concat()), reply_start: start, reply_len: 5 + reply_data }
    }

    /// Bytes on the line for the request and its reply together.
    pub fn exchange_len(&self) -> usize {
        self.bytes.len() + self.reply_len
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Reply {
    /// What lies between the first three bytes and the CRC.
    Data(Vec<u8>),
    Exception(u8),
}

pub fn words(data: &[u8]) -> Vec<u16> {
    data.as_chunks().0.iter().map(|pair| u16::from_be_bytes(*pair)).collect()
}

/// Collects the bytes that follow one request until its reply is among them.
pub struct ReplyScanner<'a> {
    request: &'a Request,
    buffer: Vec<u8>,
    received: usize,
    accounted_for: usize,
    echo_to_skip: bool,
    pub echoed: bool,
}

impl<'a> ReplyScanner<'a> {
    /// A command's reply may equal the command, so only `adapter_echoes` tells the two apart.
    pub fn new(request: &'a Request, adapter_echoes: bool) -> Self {
        let reply_is_a_copy = request.reply_len == request.bytes.len();
        let echo_to_skip = adapter_echoes || !reply_is_a_copy;
        Self { request, buffer: Vec::new(), received: 0, accounted_for: 0, echo_to_skip, echoed: false }
    }

    pub fn push(&mut self, bytes: &[u8]) -> Option<Reply> {
        self.received += bytes.len();
        self.buffer.extend_from_slice(bytes);
        if self.echo_to_skip
            && let Some(at) = memchr::memmem::find(&self.buffer, &self.request.bytes)
        {
            self.buffer.drain(at..at + self.request.bytes.len());
            self.accounted_for += self.request.bytes.len();
            (self.echo_to_skip, self.echoed) = (false, true);
        }
        let found = (0..self.buffer.len()).find_map(|start| self.reply_at(&self.buffer[start..]));
        self.buffer.drain(..self.buffer.len().saturating_sub(BUFFER_LIMIT));
        let (reply, len) = found?;
        self.accounted_for += len;
        self.buffer.clear();
        Some(reply)
    }

    fn reply_at(&self, bytes: &[u8]) -> Option<(Reply, usize)> {
        let [address, function, _] = self.request.reply_start;
        if bytes.starts_with(&self.request.reply_start) {
            let frame = bytes.get(..self.request.reply_len).filter(|frame| is_intact(frame))?;
            Some((Reply::Data(frame[3..frame.len() - 2].to_vec()), frame.len()))
        } else if bytes.starts_with(&[address, function | EXCEPTION_BIT]) {
            let frame = bytes.get(..EXCEPTION_LEN).filter(|frame| is_intact(frame))?;
            Some((Reply::Exception(frame[2]), frame.len()))
        } else {
            None
        }
    }

    /// How many bytes were neither the echo nor the reply.
    pub fn noise(&self) -> usize {
        self.received - self.accounted_for
    }

    /// What has arrived and is not accounted for.
    pub fn leftovers(&self) -> &[u8] {
        &self.buffer
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const REPLY: [u8; 23] = [
        0x01, 0x04, 0x12, 0x1F, 0xBB, 0x02, 0x5B, 0, 0, 0, 0, 0, 0, 0x05, 0x49, 0, 0, 0x01, 0x61, 0, 0, 0xA0,
        0xB1,
    ];

    #[test]
    fn requests_match_the_reference_frames() {
        assert_eq!(Request::read_input_registers(1, 9).bytes, [1, 4, 0, 0, 0, 9, 0x30, 0x0C]);
        assert_eq!(Request::read_input_registers(3, 9).bytes, [3, 4, 0, 0, 0, 9, 0x31, 0xEE]);
    }

    #[test]
    fn reply_is_found_among_echo_and_stray_zeros_in_every_split() {
        let request = Request::read_input_registers(1, 9);
        for (before, after) in (0..4).flat_map(|before| (0..4).map(move |after| (before, after))) {
            let line = [&request.bytes[..], &vec![0; before], &REPLY, &vec![0; after]].concat();
            for split in 0..line.len() {
                let mut scanner = ReplyScanner::new(&request, false);
                let reply = scanner.push(&line[..split]).or_else(|| scanner.push(&line[split..]));
                assert_eq!(reply, Some(Reply::Data(REPLY[3..21].to_vec())));
                assert!((before..=before + after).contains(&scanner.noise()));
            }
        }
    }

    #[test]
    fn crc_that_ends_in_zero_is_not_trimmed() {
        let request = Request::read_input_registers(1, 1);
        let reply = (0..=u16::MAX)
            .map(|value| frame(&[&[1, 4, 2][..], &value.to_be_bytes()].concat()))
            .find(|reply| reply.ends_with(&[0]))
            .unwrap();
        assert_eq!(ReplyScanner::new(&request, false).push(&reply), Some(Reply::Data(reply[3..5].to_vec())));
    }

    #[test]
    fn echo_alone_or_another_sensors_frame_is_no_reply() {
        let request = Request::read_input_registers(2, 9);
        let mut scanner = ReplyScanner::new(&request, false);
        assert_eq!(scanner.push(&request.bytes), None);
        assert!(scanner.echoed);
        assert_eq!(scanner.push(&REPLY), None);
    }

    #[test]
    fn echo_of_a_command_is_not_taken_for_its_identical_reply() {
        let request = Request::sub_function([1, 0x46, 4], &[2], 1);
        let mut scanner = ReplyScanner::new(&request, true);
        assert_eq!(scanner.push(&request.bytes), None);
        assert_eq!(scanner.push(&request.bytes), Some(Reply::Data(vec![2])));
    }

    #[test]
    fn exception_carries_its_code() {
        let request = Request::read_input_registers(1, 9);
        assert_eq!(
            ReplyScanner::new(&request, false).push(&[1, 0x84, 2, 0xC2, 0xC1]),
            Some(Reply::Exception(2))
        );
    }
}
