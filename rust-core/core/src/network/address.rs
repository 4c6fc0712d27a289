//! The addresses by which devices tell nodes and streams apart. The analysis does not use them.

use std::fmt;
use std::str::FromStr;

use crate::Invalid;

/// A MAC address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Address(pub [u8; 6]);

impl FromStr for Address {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let is_octet = |part: &&str| part.len() == 2 && part.bytes().all(|digit| digit.is_ascii_hexdigit());
        let octet = |part: &str| u8::from_str_radix(Some(part).filter(is_octet)?, 16).ok();
        let octets: Option<Vec<_>> = text.trim().split(['-', ':']).map(octet).collect();
        let invalid = || Invalid::new(format!("`{text}` is no MAC address"), "write it like 91-E0-F0-00-FE-01");
        octets.and_then(|octets| octets.try_into().ok()).map(Self).ok_or_else(invalid)
    }
}

/// In the form of IEEE 802.
impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.map(|octet| format!("{octet:02X}")).join("-"))
    }
}
