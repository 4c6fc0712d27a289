//! The words and numbers in a table's cells.

use skewline_core::Duration;

/// In small letters. Splits at punctuation, and where a capital follows a small letter, except in a unit such as `nS`.
pub(crate) fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    for piece in name.split(|character: char| !character.is_alphanumeric()) {
        spaced.push(' ');
        let is_unit = matches!(piece, "fS" | "pS" | "nS" | "uS" | "mS" | "nSec" | "uSec" | "mSec" | "kB");
        for character in piece.chars() {
            if character.is_uppercase() && !is_unit && spaced.ends_with(|last: char| last.is_ascii_lowercase()) {
                spaced.push(' ');
            }
            spaced.push(character);
        }
    }
    spaced.split_whitespace().map(str::to_lowercase).collect()
}

/// The length of a unit of time, in the spellings that headers have.
pub(crate) fn time_word(word: &str) -> Option<Duration> {
    Some(match word.trim_end_matches("seconds").trim_end_matches("second") {
        "fs" | "femto" => Duration::FEMTOSECOND,
        "ps" | "psec" | "pico" | "picos" => Duration::PICOSECOND,
        "ns" | "nsec" | "nsecs" | "nano" | "nanos" => Duration::NANOSECOND,
        "us" | "µs" | "μs" | "usec" | "usecs" | "µsec" | "micro" | "micros" => Duration::MICROSECOND,
        "ms" | "msec" | "msecs" | "milli" | "millis" => Duration::MILLISECOND,
        "s" | "sec" | "secs" => Duration::SECOND,
        "" if !word.is_empty() => Duration::SECOND,
        "min" | "mins" | "minute" | "minutes" => Duration::SECOND * 60,
        "h" | "hr" | "hrs" | "hour" | "hours" => Duration::SECOND * 3_600,
        "d" | "day" | "days" | "mjd" => Duration::SECOND * 86_400,
        _ => return None,
    })
}

/// A decimal times ten to the `power`, rounded to a whole number. It is the fast path for millions of cells.
pub(crate) fn parse_decimal(text: &str, power: i32) -> Option<i128> {
    const KEPT_BELOW: i128 = 10_i128.pow(30);
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (mut digits, mut power, mut in_fraction, mut any) = (0_i128, power, false, false);
    for (at, byte) in unsigned.bytes().enumerate() {
        match byte {
            b'0'..=b'9' if digits < KEPT_BELOW => {
                digits = digits * 10 + i128::from(byte - b'0');
                power -= i32::from(in_fraction);
                any = true;
            }
            b'0'..=b'9' => power += i32::from(!in_fraction),
            b'.' | b',' if !in_fraction => in_fraction = true,
            b'e' | b'E' => {
                power += i32::from(unsigned[at + 1..].parse::<i16>().ok()?);
                break;
            }
            _ => return None,
        }
    }
    let scale = 10_i128.checked_pow(power.unsigned_abs());
    let size = match scale {
        _ if digits == 0 => 0,
        Some(scale) if power < 0 => (digits + scale / 2) / scale,
        None if power < 0 => 0,
        _ => digits.checked_mul(scale?)?,
    };
    any.then_some(if text.starts_with('-') { -size } else { size })
}

/// A number of `unit`s as a time, if it is a number and in range.
pub(crate) fn parse_time(text: &str, unit: Duration) -> Option<Duration> {
    let power = unit.fs().ilog10();
    let fs = match 10_i128.pow(power) == unit.fs() {
        true => parse_decimal(text, power as i32)?,
        false => parse_decimal(text, 15)?.checked_mul(unit.fs() / Duration::SECOND.fs())?,
    };
    Some(Duration::from_fs(fs)).filter(|time| time.abs() <= Duration::LIMIT)
}
