//! The strings in a scenario that stand for quantities and keywords.

use std::borrow::Cow;
use std::fmt;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{self, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use skewline_core::network::{Address, Kind, Mechanism, Method, QueueOrder, SlopeStep};
use skewline_core::units::{self, Dimension};
use skewline_core::{Duration, Invalid, Rational};

/// Takes bare numbers too, so that the error can say that the unit is missing.
struct Text;

impl Visitor<'_> for Text {
    type Value = String;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a value in quotes")
    }

    fn visit_str<E>(self, text: &str) -> Result<String, E> {
        Ok(text.to_owned())
    }

    fn visit_i64<E>(self, number: i64) -> Result<String, E> {
        Ok(number.to_string())
    }

    fn visit_f64<E>(self, number: f64) -> Result<String, E> {
        Ok(format!("{number:e}"))
    }
}

macro_rules! string_value {
    ($name:ident($inner:ty), $parse:expr, $write:expr, $schema:tt) => {
        #[derive(Clone, Debug, PartialEq)]
        pub(super) struct $name(pub(super) $inner);

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let parse: fn(&str) -> Result<$inner, Invalid> = $parse;
                parse(&deserializer.deserialize_any(Text)?).map(Self).map_err(de::Error::custom)
            }
        }

        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                let write: fn(&$inner) -> String = $write;
                serializer.serialize_str(&write(&self.0))
            }
        }

        impl JsonSchema for $name {
            fn schema_name() -> Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!($schema)
            }
        }
    };
}

macro_rules! quantity {
    ($name:ident, $dimension:expr, $example:literal) => {
        string_value!(
            $name(Rational),
            |text| units::parse(text, $dimension),
            |value| units::format(value, $dimension, None),
            { "type": "string", "examples": [$example] }
        );
    };
}

macro_rules! keyword {
    ($name:ident($inner:ty) { $($word:literal => $value:expr),* }) => {
        string_value!(
            $name($inner),
            |text| match text.trim().to_lowercase().replace(['_', ' '], "-").as_str() {
                $($word => Ok($value),)*
                _ => Err(Invalid::unknown("keyword", text, [$($word),*])),
            },
            |value| [$(($word, $value)),*].iter().filter(|entry| entry.1 == *value).map(|entry| entry.0).collect(),
            { "type": "string", "enum": [$($word),*] }
        );
    };
}

string_value!(Time(Duration), str::parse, Duration::to_string, { "type": "string", "examples": ["1.5us"] });
string_value!(
    Size(u64),
    units::parse_bits,
    |bits| units::format(&(*bits).into(), Dimension::Size, None),
    { "type": "string", "examples": ["1522B"] }
);
string_value!(
    SignedSize(i64),
    |text| {
        let (sign, size) = text.trim().strip_prefix('-').map_or((1, text), |size| (-1, size));
        Ok(sign * i64::try_from(units::parse_bits(size)?).unwrap_or(i64::MAX))
    },
    |bits| {
        let size = units::format(&bits.unsigned_abs().into(), Dimension::Size, None);
        if *bits < 0 { format!("-{size}") } else { size }
    },
    { "type": "string", "examples": ["-22B"] }
);
quantity!(Rate, Dimension::Rate, "100Mbps");
quantity!(Frequency, Dimension::Frequency, "100ppm");
quantity!(Aging, Dimension::Aging, "1ppm/year");
string_value!(
    DriftRate(Rational),
    |text| units::parse(text, Dimension::Aging),
    |rate| units::format(rate, Dimension::Frequency, None) + "/s",
    { "type": "string", "examples": ["1ppm/s"] }
);
quantity!(Temperature, Dimension::Temperature, "25degC");
quantity!(Number, Dimension::Number, "1.05");
string_value!(
    Share(Rational),
    |text| units::parse(text, Dimension::Frequency),
    percent,
    { "type": "string", "examples": ["75%"] }
);
string_value!(
    Step(SlopeStep),
    |text| match text.trim_end().ends_with('%') {
        true => units::parse(text, Dimension::Frequency).map(SlopeStep::Share),
        false => units::parse(text, Dimension::Rate).map(SlopeStep::Rate),
    },
    |step| match step {
        SlopeStep::Rate(rate) => units::format(rate, Dimension::Rate, None),
        SlopeStep::Share(share) => percent(share),
    },
    { "type": "string", "examples": ["100kbps", "1%"] }
);
string_value!(Mac(Address), str::parse, Address::to_string, { "type": "string", "examples": ["91-E0-F0-00-FE-01"] });

fn percent(share: &Rational) -> String {
    units::format(&(share * Rational::from(100)), Dimension::Number, None) + "%"
}

keyword!(KindWord(Kind) { "interleaved" => Kind::Interleaved, "per-flow" => Kind::PerFlow, "none" => Kind::None });
keyword!(MethodWord(Method) { "cascade" => Method::Cascade, "adam" => Method::Adam, "none" => Method::None });
keyword!(MechanismWord(Mechanism) { "gates" => Mechanism::Gates, "preemption" => Mechanism::Preemption, "cbs" => Mechanism::Cbs });
keyword!(OrderWord(QueueOrder) { "highest-first" => QueueOrder::HighestFirst, "lowest-first" => QueueOrder::LowestFirst });
keyword!(RoundsDown(bool) { "up" => false, "down" => true });
keyword!(FreeRunning(bool) { "synchronized" => false, "free-running" => true });
keyword!(DropsFirst(bool) { "last" => false, "first" => true });
keyword!(NominalGuardBand(bool) { "exact" => false, "nominal" => true });
keyword!(Stepping(bool) { "pi" => false, "step" => true });
keyword!(Preset(Option<Rational>) {
    "tsn" => skewline_core::Envelope::tsn().delta,
    "gptp" => skewline_core::Envelope::gptp().delta,
    "ntp" => skewline_core::Envelope::ntp().delta
});
