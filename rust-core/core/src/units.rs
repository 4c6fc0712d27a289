//! Quantities with units, read and written exactly.

use crate::{Invalid, Rational};

/// What a quantity measures, and the base unit it is returned in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dimension {
    /// Seconds.
    Time,
    /// Bits.
    Size,
    /// Bits per second.
    Rate,
    /// A fraction of the nominal frequency: 100 ppm is 0.0001.
    Frequency,
    /// That fraction per second.
    Aging,
    /// Degrees Celsius.
    Temperature,
    /// A plain number.
    Number,
}

impl Dimension {
    /// The units that are written, largest first.
    fn written_units(self) -> &'static [&'static str] {
        match self {
            Self::Time => &["s", "ms", "us", "ns", "ps", "fs"],
            Self::Size => &["B", "b"],
            Self::Rate => &["Gbps", "Mbps", "kbps", "bps"],
            Self::Frequency => &["ppm"],
            Self::Aging => &["ppm/year"],
            Self::Temperature => &["degC"],
            Self::Number => &[""],
        }
    }

    /// How many base units make one `unit`.
    pub fn scale(self, unit: &str) -> Result<Rational, Invalid> {
        let lower = unit.to_lowercase();
        let scale = match self {
            Self::Time => time_scale(&lower),
            Self::Size => size_scale(unit)?,
            Self::Rate => rate_scale(unit)?,
            Self::Frequency => frequency_scale(&lower),
            Self::Aging => {
                lower.split_once('/').and_then(|(change, per)| Some(frequency_scale(change)? / time_scale(per)?))
            }
            Self::Temperature => matches!(lower.as_str(), "degc" | "°c" | "c").then_some(Rational::ONE),
            Self::Number => unit.is_empty().then_some(Rational::ONE),
        };
        scale.ok_or_else(|| match (self, unit) {
            (Self::Number, _) => Invalid::new(format!("`{unit:.20}` follows a plain number"), "remove the unit"),
            (_, "") => Invalid::new("the number has no unit", format!("add one: {}", self.written_units().join(", "))),
            _ => Invalid::new(
                format!("unknown unit `{unit:.20}` for this quantity"),
                format!("use {}", self.written_units().join(", ")),
            ),
        })
    }
}

/// Reads a quantity such as `100Mbps`, `100 Mbit/s` or `1,5 µs` into its base unit.
pub fn parse(text: &str, dimension: Dimension) -> Result<Rational, Invalid> {
    let text = text.trim().replace('−', "-");
    let (number, unit) = text.split_at(number_length(&text));
    if number.is_empty() {
        let example = format!("write a number, as in \"10{}\"", dimension.written_units()[0]);
        return Err(Invalid::new(format!("`{text:.40}` does not start with a number"), example));
    }
    let unit: String = unit.split_whitespace().collect();
    Ok(with_decimal_point(number)?.parse::<Rational>()? * dimension.scale(&unit)?)
}

/// Writes `value` in the largest unit that suits it, with at most `places` decimals if that is given.
pub fn format(value: &Rational, dimension: Dimension, places: Option<usize>) -> String {
    let units = dimension.written_units();
    let in_unit = |unit: &str| dimension.scale(unit).map_or_else(|_| value.clone(), |scale| value / scale);
    let suits = |unit: &&&str| match dimension {
        Dimension::Size => in_unit(unit).parts().is_some_and(|(_, denominator)| denominator == 1),
        _ => *value == Rational::ZERO || in_unit(unit).abs() >= Rational::ONE,
    };
    let unit = units.iter().find(suits).unwrap_or(&units[units.len() - 1]);
    match places {
        Some(places) => format!("{:.places$}{unit}", in_unit(unit)),
        None => format!("{}{unit}", in_unit(unit)),
    }
}

/// Reads a size as a whole number of bits.
pub fn parse_bits(text: &str) -> Result<u64, Invalid> {
    match parse(text, Dimension::Size)?.parts() {
        Some((bits, 1)) => u64::try_from(bits).ok(),
        _ => None,
    }
    .ok_or_else(|| Invalid::new(format!("`{text:.40}` is not a whole number of bits"), "give a size such as \"64B\""))
}

fn number_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let continues = |at: usize| match bytes[at] {
        b'0'..=b'9' | b'.' | b',' | b'+' | b'-' => true,
        b'e' | b'E' => at > 0 && matches!(bytes.get(at + 1), Some(b'0'..=b'9' | b'+' | b'-')),
        _ => false,
    };
    (0..bytes.len()).find(|&at| !continues(at)).unwrap_or(bytes.len())
}

fn with_decimal_point(number: &str) -> Result<String, Invalid> {
    let Some((before, after)) = number.split_once(',') else { return Ok(number.to_owned()) };
    let leading = before.trim_start_matches(['+', '-']);
    let may_group_thousands = after.len() == 3 && (1..=3).contains(&leading.len()) && !leading.starts_with('0');
    if may_group_thousands || number.contains('.') || after.contains(',') {
        return Err(Invalid::new(
            format!("`{number:.40}` is ambiguous: a comma may be a decimal mark or a thousands separator"),
            "leave out thousands separators, and use a decimal point",
        ));
    }
    Ok(format!("{before}.{after}"))
}

fn time_scale(unit: &str) -> Option<Rational> {
    Some(match unit {
        "fs" => Rational::power_of_ten(-15),
        "ps" => Rational::power_of_ten(-12),
        "ns" | "nsec" | "nanoseconds" => Rational::power_of_ten(-9),
        "us" | "µs" | "μs" | "usec" | "microseconds" => Rational::power_of_ten(-6),
        "ms" | "msec" | "milliseconds" => Rational::power_of_ten(-3),
        "s" | "sec" | "seconds" => Rational::ONE,
        "min" => 60.into(),
        "h" => 3_600.into(),
        "d" | "day" => 86_400.into(),
        "year" => 31_557_600.into(),
        _ => return None,
    })
}

fn frequency_scale(unit: &str) -> Option<Rational> {
    match unit {
        "ppm" => Some(Rational::power_of_ten(-6)),
        "ppb" => Some(Rational::power_of_ten(-9)),
        "%" => Some(Rational::power_of_ten(-2)),
        _ => None,
    }
}

fn size_scale(unit: &str) -> Result<Option<Rational>, Invalid> {
    let Some((prefix, base)) = unit.find(['b', 'B']).map(|at| unit.split_at(at)) else { return Ok(None) };
    let bits = match (base, base.to_lowercase().as_str()) {
        ("B", _) | (_, "byte" | "bytes") => 8,
        (_, "b" | "bit" | "bits") => 1,
        _ => return Ok(None),
    };
    let multiple: i128 = match prefix {
        "" => 1,
        "K" if bits == 8 => return Err(ambiguous("KB", "1000 or 1024 bytes", "write kB or KiB")),
        "k" | "K" => 1_000,
        "m" => return Err(ambiguous("m", "milli or mega", "write a capital M, as in Mbps")),
        "M" => 1_000_000,
        "g" | "G" => 1_000_000_000,
        "T" => 1_000_000_000_000,
        "Ki" => 1 << 10,
        "Mi" => 1 << 20,
        _ => return Ok(None),
    };
    Ok(Some((multiple * bits).into()))
}

fn rate_scale(unit: &str) -> Result<Option<Rational>, Invalid> {
    if unit.ends_with("Bps") || unit.ends_with("BPS") {
        return Err(ambiguous(unit, "bits or bytes per second", "write Mbps for bits, or MB/s for bytes"));
    }
    unit.strip_suffix("ps").or_else(|| unit.strip_suffix("/s")).map_or(Ok(None), size_scale)
}

fn ambiguous(unit: &str, meanings: &str, remedy: &str) -> Invalid {
    Invalid::new(format!("`{unit:.20}` is ambiguous: it may mean {meanings}"), remedy)
}
