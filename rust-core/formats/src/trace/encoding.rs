//! The bytes of trace format 1. Only this module knows bincode. Never reorder or change a record.

use std::io::{self, ErrorKind, Read, Write};

use bincode::config::{self, Config};
use bincode::error::{DecodeError, EncodeError};
use bincode::{Decode, Encode};
use skewline_core::Invalid;

const MAGIC: &[u8; 8] = b"SKWTRACE";
const FORMAT: u32 = 1;
const LARGEST_RECORD: usize = 8_192;

/// Times are femtoseconds of the regulator's clock.
#[derive(Encode, Decode)]
pub(super) enum Record {
    Regulator { name: String, rate: [i128; 2], burst: u64, max_residence: Option<i128> },
    Frame { regulator: u32, group: u32, since_last: i128, bits: u64, wait: Option<i128> },
    SteppedBack { regulator: u32, now: i128, by: i128 },
    End,
}

fn config() -> impl Config {
    config::standard().with_limit::<LARGEST_RECORD>()
}

pub(super) fn write_header(output: &mut impl Write) -> io::Result<()> {
    output.write_all(&[&MAGIC[..], &FORMAT.to_le_bytes()].concat())
}

pub(super) fn read_header(input: &mut impl Read) -> Result<(), Invalid> {
    let (mut magic, mut version) = ([0; MAGIC.len()], [0; 4]);
    let whole = input.read_exact(&mut magic).and_then(|()| input.read_exact(&mut version)).is_ok();
    match u32::from_le_bytes(version) {
        FORMAT if whole && magic == *MAGIC => Ok(()),
        newer if whole && magic == *MAGIC && newer > FORMAT => Err(Invalid::new(
            format!("trace format {newer} is newer than this release, which reads format {FORMAT}"),
            "update Skewline",
        )),
        _ => Err(Invalid::new("this is no Skewline trace", "record one with `skewline simulate --trace`")),
    }
}

pub(super) fn write(record: &Record, output: &mut impl Write) -> io::Result<()> {
    bincode::encode_into_std_write(record, output, config()).map(drop).map_err(|error| match error {
        EncodeError::Io { inner, .. } => inner,
        other => io::Error::other(other),
    })
}

/// `None` where the bytes run out.
pub(super) fn read(input: &mut impl Read) -> Result<Option<Record>, String> {
    match bincode::decode_from_std_read(input, config()) {
        Ok(record) => Ok(Some(record)),
        Err(DecodeError::Io { inner, .. }) if inner.kind() == ErrorKind::UnexpectedEof => Ok(None),
        Err(DecodeError::Io { inner, .. }) => Err(inner.to_string()),
        Err(_) => Err("its bytes are no record".to_owned()),
    }
}
