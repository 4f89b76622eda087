//! Reads a text file however it was saved: with a byte-order mark, in UTF-16, with any line ends.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::{Fault, FormatError};
use crate::limits::MAX_FILE_BYTES;

/// The file's text, with `\n` for every line end.
pub fn read(path: &Path) -> Result<String, FormatError> {
    text_of(read_bytes(path), path)
}

/// As [`read`], from a stream that messages call `name`.
pub fn read_stream(stream: impl Read, name: &Path) -> Result<String, FormatError> {
    text_of(read_limited(stream), name)
}

fn text_of(bytes: io::Result<Option<Vec<u8>>>, path: &Path) -> Result<String, FormatError> {
    let text = match bytes {
        Ok(Some(bytes)) => decode(&bytes),
        Ok(None) => Err(Fault::new(format!("the file is larger than the limit of {} MiB", MAX_FILE_BYTES >> 20))),
        Err(error) => Err(Fault::new(format!("cannot read the file: {error}"))),
    };
    text.map_err(|fault| fault.in_file(path))
}

/// The bytes, unless there are too many. A pipe or a device does not state its length, so the read is limited too.
fn read_bytes(path: &Path) -> io::Result<Option<Vec<u8>>> {
    let file = File::open(path)?;
    if file.metadata()?.len() > MAX_FILE_BYTES {
        return Ok(None);
    }
    read_limited(file)
}

fn read_limited(stream: impl Read) -> io::Result<Option<Vec<u8>>> {
    let mut bytes = Vec::new();
    stream.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    Ok((bytes.len() as u64 <= MAX_FILE_BYTES).then_some(bytes))
}

pub(super) fn decode(bytes: &[u8]) -> Result<String, Fault> {
    if bytes.starts_with(b"PK\x03\x04") {
        return Err(Fault::new("this is a workbook or an archive: save the sheet as CSV, or unpack the file"));
    }
    let encoding = encoding_of(bytes);
    let mut decoder = encoding.new_decoder_with_bom_removal();
    let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len()).unwrap_or_default();
    let mut text = String::with_capacity(room);
    let (result, _) = decoder.decode_to_string_without_replacement(bytes, &mut text, true);
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    let line_at = |offset: usize| text[..offset].matches('\n').count() + 1;
    if let Some(offset) = text.find('\0') {
        return Err(Fault::at(line_at(offset), "there is a zero byte, so this is not text: save the file as UTF-8"));
    }
    if result != DecoderResult::InputEmpty {
        // Legacy code pages cannot be told apart, and a wrong guess would change a name.
        let message = format!("a character is not valid {}: save the file as UTF-8", encoding.name());
        return Err(Fault::at(line_at(text.len()), message));
    }
    // Some editors add a second byte-order mark, and DOS tools end a file with Ctrl-Z.
    Ok(text.trim_start_matches('\u{feff}').trim_end_matches('\x1a').to_owned())
}

/// Without a byte-order mark, UTF-16 shows in the zero half of its first character.
fn encoding_of(bytes: &[u8]) -> &'static Encoding {
    match (Encoding::for_bom(bytes), bytes) {
        (Some((encoding, _)), _) => encoding,
        (None, [1..=255, 0, ..]) => UTF_16LE,
        (None, [0, 1..=255, ..]) => UTF_16BE,
        (None, _) => UTF_8,
    }
}

/// The lines that are neither blank nor `#` comments, trimmed, with their numbers from 1.
pub(super) fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
}
