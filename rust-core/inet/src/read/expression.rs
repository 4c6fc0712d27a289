//! What can be told from the text of a NED expression: whether it is steady, and how far it ranges.

use serde_json::Value;
use skewline_core::Rational;
use skewline_core::units::{self, Dimension};

use crate::facts::{Facts, Module};

/// Keywords, and functions whose result follows from their arguments.
const PURE: &str = "this parent index sizeof exists true false nan inf int double min max floor ceil round abs fabs \
    sqrt pow fmod dropUnit replaceUnit convertUnit parentIndex ancestorIndex";
/// What a packet filter may look at: fields that all frames of a flow share.
const FLOW_FIELDS: &str = "has true false nullptr null udp UdpHeader ipv4 Ipv4Header ethernetmac EthernetMacHeader \
    ieee8021qctag ieee8021qstag Ieee8021qTagEpdHeader gptp arp icmpv4 igmp tcp destPort srcPort destinationPort \
    sourcePort srcAddress destAddress getDestAddress getSrcAddress str getInt protocolId dscp typeOfService dest src \
    pcp vid name";
/// The dry run moves these, so what it reports of an expression that uses them is not the model's own value.
const START_TIMES: [&str; 2] = ["initialProductionOffset", "startTime"];
const SOURCE_PORT: [&str; 2] = ["srcPort", "sourcePort"];
const DEEPEST_REFERENCE: usize = 16;

/// Whether the expression gives the same value every time that `module` evaluates it.
pub(super) fn is_steady(facts: &Facts, module: &Module, text: &str) -> bool {
    is_steady_given(facts, module, text, &mut Vec::new())
}

/// The text does not say in which module it was written, so a name stands for every parameter that it might mean.
fn is_steady_given<'a>(facts: &'a Facts, module: &'a Module, text: &'a str, assumed: &mut Vec<&'a str>) -> bool {
    if assumed.contains(&text) {
        return true;
    }
    assumed.push(text);
    let is_pure = |word: &Word<'_>| PURE.split(' ').any(|pure| pure == word.text);
    let words = words(text);
    let is_local =
        |index: usize| !words[index].is_member || (index > 0 && ["this", "parent"].contains(&words[index - 1].text));
    assumed.len() < DEEPEST_REFERENCE
        && words.iter().enumerate().filter(|(_, word)| !is_pure(word)).all(|(index, word)| {
            let owners: Vec<_> =
                if is_local(index) { facts.lineage(module).collect() } else { facts.modules.iter().collect() };
            let mut meanings = owners.into_iter().filter_map(|owner| Some((owner, owner.parameters.get(word.text)?)));
            !word.is_call
                && !START_TIMES.contains(&word.text)
                && meanings.all(|(owner, parameter)| {
                    parameter.expression.as_ref().is_none_or(|inner| is_steady_given(facts, owner, inner, assumed))
                })
        })
}

/// For a parameter that holds packet filters, alone or as the `packetFilter` of a list of entries.
pub(super) fn filters_are_steady(facts: &Facts, value: &Value) -> bool {
    match value {
        Value::Array(items) => items.iter().all(|item| filters_are_steady(facts, item)),
        Value::String(pattern) => pattern == "*" || (names_are_steady(facts) && ignores_counter(pattern)),
        Value::Object(fields) => match fields.get("expression").and_then(Value::as_str) {
            Some(text) => {
                let words = words(text);
                let patterns = || text.split('"').skip(1).step_by(2).map(Value::from);
                let by_name = words.iter().any(|word| word.text == "name");
                words.iter().all(|word| FLOW_FIELDS.split(' ').any(|field| field == word.text))
                    && (ports_are_steady(facts) || !words.iter().any(|word| SOURCE_PORT.contains(&word.text)))
                    && (!by_name || (text.contains("=~") && patterns().all(|each| filters_are_steady(facts, &each))))
            }
            None => fields.get("packetFilter").is_none_or(|filter| filters_are_steady(facts, filter)),
        },
        _ => true,
    }
}

/// Ephemeral ports are given out in the order in which applications start, which the dry run changes.
fn ports_are_steady(facts: &Facts) -> bool {
    facts.of_class("inet::UdpBasicApp").all(|source| source.number("localPort") >= 0.0)
}

/// Whether packet names vary only by a counter behind a hyphen, at their end.
fn names_are_steady(facts: &Facts) -> bool {
    facts.of_class("inet::queueing::ActivePacketSource").all(|source| {
        let format = source.text("packetNameFormat");
        let fixed_part = format.strip_suffix("-%c").unwrap_or(format);
        fixed_part.split('%').skip(1).all(|rest| rest.starts_with(['a', 'n', 'm', 'M', 'p', 'P']))
    })
}

/// A digit that goes on from a word cannot match the counter.
fn ignores_counter(pattern: &str) -> bool {
    let starts_number = |pair: &[u8]| pair[1].is_ascii_digit() && matches!(pair[0], b'-' | b'*');
    let sees_other_field = pattern.replace(' ', "").replace("name=~", "").contains("=~");
    !sees_other_field && !pattern.contains(['?', '{']) && !pattern.as_bytes().windows(2).any(starts_number)
}

#[cfg(fuzzing)]
pub(crate) fn scan(text: &str) {
    ignores_counter(text);
    assert!(words(text).iter().all(|word| !word.text.is_empty()));
    let ranges = [Dimension::Time, Dimension::Size, Dimension::Rate].map(|dimension| range(text, dimension));
    assert!(ranges.iter().flatten().all(|[least, most]| least <= most));
}

struct Word<'a> {
    text: &'a str,
    /// It follows a dot.
    is_member: bool,
    is_call: bool,
}

/// The identifiers outside strings. A unit belongs to its number.
fn words(text: &str) -> Vec<Word<'_>> {
    let mut words = Vec::new();
    for code in text.split('"').step_by(2) {
        let mut rest = code;
        while let Some(start) = rest.find(|character: char| character.is_alphanumeric() || character == '_') {
            let is_number = rest.as_bytes()[start].is_ascii_digit();
            let goes_on =
                |character: char| character.is_alphanumeric() || character == '_' || (is_number && character == '.');
            let end = rest[start..].find(|character| !goes_on(character)).map_or(rest.len(), |length| start + length);
            if !is_number {
                let (is_member, is_call) = (rest[..start].ends_with('.'), rest[end..].trim_start().starts_with('('));
                words.push(Word { text: &rest[start..end], is_member, is_call });
            }
            rest = &rest[end..];
        }
    }
    words
}

/// The least and the most of a sum of quantities and of draws from bounded distributions.
pub(super) fn range(text: &str, dimension: Dimension) -> Option<[Rational; 2]> {
    let quantity = |text: &str| units::parse(text, dimension).ok();
    let mut sum = [Rational::ZERO, Rational::ZERO];
    for term in terms(&text.replace(' ', "")) {
        let term = term.trim_start_matches('+');
        let (negative, term) = term.strip_prefix('-').map_or((false, term), |term| (true, term));
        let call = term.strip_suffix(')').and_then(|call| call.split_once('(')).filter(|call| !call.1.contains(')'));
        let mut ends: Vec<_> = match call {
            Some(("uniform" | "intuniform", arguments)) => arguments.split(',').take(2).map(quantity).collect(),
            Some(("triang", arguments)) => arguments.split(',').take(3).map(quantity).collect(),
            Some(_) => None,
            None => quantity(term).map(|value| vec![value]),
        }?;
        ends.iter_mut().filter(|_| negative).for_each(|end| *end = -&*end);
        sum[0] += ends.iter().min()?;
        sum[1] += ends.iter().max()?;
    }
    Some(sum)
}

/// Each with its sign. A sign inside a call, or that of an exponent, starts no term.
fn terms(sum: &str) -> Vec<&str> {
    let (mut terms, mut start, mut depth) = (Vec::new(), 0, 0);
    for (index, character) in sum.char_indices() {
        depth += i32::from(character == '(') - i32::from(character == ')');
        if matches!(character, '+' | '-') && depth == 0 && index > 0 && !sum[..index].ends_with(['e', 'E']) {
            terms.push(&sum[start..index]);
            start = index;
        }
    }
    terms.push(&sum[start..]);
    terms
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_sums_of_bounded_draws_have_a_range() {
        let microseconds = |text| range(text, Dimension::Time).map(|ends| ends.map(|end| (end.to_f64() * 1e6).round()));
        assert_eq!(microseconds("uniform(1us, 5us)"), Some([1.0, 5.0]));
        assert_eq!(microseconds("10us - triang(1us, 2us, 4us) + intuniform(0us, 3us)"), Some([6.0, 12.0]));
        assert_eq!(microseconds("2e-06s+uniform(1us, 3us)"), Some([3.0, 5.0]));
        for text in ["exponential(1us)", "2 * uniform(1us, 5us)", "uniform(1us, 5us) * 2", "uniform(1us, 2us + x)"] {
            assert_eq!(microseconds(text), None, "{text}");
        }
        assert_eq!(microseconds("uniform(1us, 5us) * uniform(1, 2)"), None);
        assert_eq!(microseconds("uniform(1us, 5us, 0) * (simTime())"), None);
    }

    #[test]
    fn a_name_pattern_must_not_see_the_counter() {
        assert!(["video*", "CDT0*", "*->*", "\"Class A1*\""].into_iter().all(ignores_counter));
        assert!(!["*-1", "*1*", "app-?", "app-{0..9}", "a* OR creationTime =~ 0.1*"].into_iter().any(ignores_counter));
    }

    #[test]
    fn units_and_strings_are_no_identifiers() {
        let found = words("96s / dropUnit(parent.bitrate) + 1.5e-06s + f (\"simTime()\")");
        let found: Vec<_> = found.iter().map(|word| (word.text, word.is_member, word.is_call)).collect();
        let expected =
            [("dropUnit", false, true), ("parent", false, false), ("bitrate", true, false), ("f", false, true)];
        assert_eq!(found, expected);
    }
}
