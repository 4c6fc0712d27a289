//! The words of a tc command, and its numbers and units.

use std::str::FromStr;

use skewline_core::{Invalid, Rational};

pub(super) struct Words<'a>(pub(super) &'a [String]);

impl<'a> Iterator for Words<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        Some(self.0.split_off_first()?)
    }
}

pub(super) fn not_understood(word: &str, within: &str) -> Invalid {
    Invalid::new(format!("`{word}` of {within} is not understood"), "take it out if it has no bearing on timing")
}

impl<'a> Words<'a> {
    /// For this `key`.
    pub(super) fn read<T>(&mut self, key: &str, read: impl Fn(&'a str) -> Option<T>) -> Result<T, Invalid> {
        let word = self.next().ok_or_else(|| Invalid::new(format!("`{key}` has no value"), "add it"))?;
        read(word).ok_or_else(|| Invalid::new(format!("`{word}` is no value of `{key}`"), "see tc's manual"))
    }

    /// tc reads some numbers with a leading zero as octal, so those are refused.
    pub(super) fn number<T: FromStr>(&mut self, key: &str) -> Result<T, Invalid> {
        self.read(key, |word| {
            word.parse().ok().filter(|_| word == "0" || !word.trim_start_matches('-').starts_with('0'))
        })
    }

    /// For as long as they can be read so.
    pub(super) fn leading<T>(&mut self, read: impl Fn(&str) -> Option<T>) -> Vec<T> {
        let found: Vec<_> = self.0.iter().map_while(|word| read(word)).collect();
        self.0 = &self.0[found.len()..];
        found
    }

    /// In bytes a second, which is how the kernel keeps it. A bare number is in bit/s, and `bps` means bytes.
    pub(super) fn rate(&mut self, key: &str) -> Result<u64, Invalid> {
        self.read(key, |word| {
            let (number, unit) = quantity(word)?;
            let (prefix, bits) = unit
                .strip_suffix("bps")
                .map(|it| (it, 8))
                .or(unit.strip_suffix("bit").map(|it| (it, 1)))
                .or(unit.is_empty().then_some(("", 1)))?;
            let power = ["", "k", "m", "g", "t"].iter().position(|it| *it == prefix.trim_end_matches('i'))? as u32;
            let scale = if prefix.ends_with('i') { 1024_u64 } else { 1000 }.pow(power) * bits;
            (number * Rational::from(scale) / Rational::from(8)).floor().try_into().ok().filter(|&rate| rate > 0)
        })
    }

    /// In bytes. Its prefixes are powers of 1024.
    pub(super) fn size(&mut self, key: &str) -> Result<u64, Invalid> {
        self.read(key, |word| {
            let (number, unit) = quantity(word.split('/').next()?)?;
            let (prefix, bits) = unit.strip_suffix("bit").map_or((unit.trim_end_matches('b'), 8), |prefix| (prefix, 1));
            let power = ["", "k", "m", "g"].iter().position(|it| *it == prefix)? as u32;
            (number * Rational::from(1024_u64.pow(power) * bits) / Rational::from(8)).floor().try_into().ok()
        })
    }
}

fn quantity(word: &str) -> Option<(Rational, String)> {
    let (number, unit) = word.split_at(word.find(|it: char| it.is_alphabetic()).unwrap_or(word.len()));
    Some((number.parse().ok().filter(|_| number.len() < 20)?, unit.to_lowercase()))
}

pub(super) fn hexadecimal(word: &str) -> Option<u32> {
    u32::from_str_radix(word.strip_prefix("0x").unwrap_or(word), 16).ok()
}
