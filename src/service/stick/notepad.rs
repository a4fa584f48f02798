//! Text files as the technician's Notepad wants them.

pub fn for_notepad(text: &str) -> Vec<u8> {
    text.replace('\n', "\r\n").into_bytes()
}
