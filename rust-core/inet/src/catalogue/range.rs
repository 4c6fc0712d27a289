//! The legal range of a parameter. The head of `catalogue.toml` has the notation.

use std::collections::HashMap;

use serde::Deserialize;
use serde_json::Value;

use super::filters;
use crate::facts::{self, Facts};

/// Stands for every key of a map whose keys the user chooses.
const BY_NAME: &str = "by-name";

#[derive(Deserialize)]
#[serde(untagged)]
pub(super) enum Range {
    Scalar(Scalar),
    Array(Box<[Range; 1]>),
    Map(HashMap<String, Range>),
}

#[derive(Deserialize)]
#[serde(try_from = "String")]
pub(super) struct Scalar {
    may_vary: bool,
    words: String,
    alternatives: Vec<Alternative>,
}

enum Alternative {
    Between(f64, f64),
    NotANumber,
    Truth(Option<bool>),
    Text(Option<String>),
    Xml,
    Empty,
    Filter,
    AnyFilter,
}

/// From the best to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fit {
    Legal,
    UnsteadyFilter,
    Illegal,
}

impl TryFrom<String> for Scalar {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let words = text.strip_prefix("varying ").unwrap_or(&text);
        let alternatives =
            words.split(" | ").map(|word| Alternative::parse(word).ok_or(format!("`{word}` is no range")));
        let alternatives = alternatives.collect::<Result<_, _>>()?;
        Ok(Self { may_vary: words.len() < text.len(), words: words.replace(" | ", " or "), alternatives })
    }
}

impl Alternative {
    fn parse(word: &str) -> Option<Self> {
        if let Some(literal) = word.strip_prefix('\'').and_then(|rest| rest.strip_suffix('\'')) {
            return Some(Self::Text(Some(literal.to_owned())));
        }
        let end = |text: &str, open: f64| if text.is_empty() { Some(open) } else { text.parse().ok() };
        Some(match (word, word.split_once("..")) {
            (_, Some((least, most))) => Self::Between(end(least, f64::MIN)?, end(most, f64::MAX)?),
            ("nan", _) => Self::NotANumber,
            ("bool", _) => Self::Truth(None),
            ("true" | "false", _) => Self::Truth(Some(word == "true")),
            ("text" | "module", _) => Self::Text(None),
            ("xml", _) => Self::Xml,
            ("empty", _) => Self::Empty,
            ("filter", _) => Self::Filter,
            ("any-filter", _) => Self::AnyFilter,
            _ => word.parse().ok().map(|number| Self::Between(number, number))?,
        })
    }

    fn admits(&self, value: &Value) -> bool {
        let is_xml = value.get("$tag").is_some();
        let is_bare = |list: &Value| list.as_array().is_some_and(Vec::is_empty);
        match self {
            Self::Between(least, most) => (*least..=*most).contains(&facts::number(value)),
            Self::NotANumber => value.get("$quantity").unwrap_or(value).as_str().is_some_and(|it| it.ends_with("nan")),
            Self::Truth(wanted) => value.as_bool().is_some_and(|truth| wanted.is_none_or(|wanted| wanted == truth)),
            Self::Text(wanted) => value.as_str().is_some_and(|text| wanted.as_ref().is_none_or(|it| it == text)),
            Self::Xml => is_xml || value.is_null(),
            Self::Empty if is_xml => is_bare(&value["children"]),
            Self::Empty => value.is_null() || is_bare(value) || value.as_object().is_some_and(|map| map.is_empty()),
            Self::Filter | Self::AnyFilter => value.is_string() || value.get("$expression").is_some(),
        }
    }
}

impl Range {
    pub(super) fn may_vary(&self) -> bool {
        matches!(self, Self::Scalar(scalar) if scalar.may_vary)
    }

    pub(super) fn words(&self) -> &str {
        match self {
            Self::Scalar(scalar) => &scalar.words,
            _ => "the keys and values that Skewline's catalogue lists",
        }
    }

    pub(super) fn fit(&self, facts: &Facts, value: &Value) -> Fit {
        let worst = |fits: &mut dyn Iterator<Item = Fit>| fits.max().unwrap_or(Fit::Legal);
        match (self, value) {
            (Self::Scalar(scalar), _) => match scalar.alternatives.iter().find(|it| it.admits(value)) {
                Some(Alternative::Filter) if !filters::is_steady(facts, value) => Fit::UnsteadyFilter,
                Some(_) => Fit::Legal,
                None => Fit::Illegal,
            },
            (_, Value::Null) => Fit::Legal,
            (Self::Array(item), Value::Array(items)) => worst(&mut items.iter().map(|each| item[0].fit(facts, each))),
            (Self::Map(keys), Value::Object(fields)) => worst(&mut fields.iter().map(|(key, field)| {
                keys.get(key).or(keys.get(BY_NAME)).map_or(Fit::Illegal, |range| range.fit(facts, field))
            })),
            _ => Fit::Illegal,
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn admits(range: &str, value: Value) -> bool {
        Scalar::try_from(range.to_owned()).unwrap().alternatives.iter().any(|it| it.admits(&value))
    }

    #[test]
    fn an_open_end_admits_no_infinity_and_no_range_admits_nan() {
        assert!(admits("0..", json!(1e300)) && admits("0..inf", json!("inf")) && admits("nan | 0..", json!("-nan")));
        assert!(!admits("0..", json!("inf")) && !admits("..", json!("nan")) && !admits("0..", json!(-1)));
        assert!(!admits("nan", json!(null)) && !admits("-1", json!(true)));
    }

    #[test]
    fn a_wildcard_is_no_range() {
        assert!(Scalar::try_from("*".to_owned()).is_err());
    }
}
