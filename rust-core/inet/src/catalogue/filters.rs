//! Whether a packet filter treats all frames of a flow alike, so that a dry run's first few stand for all.

use serde::Deserialize;
use serde_json::Value;

use super::Role;
use crate::facts::{Expression, Facts};

const HEADERS: &str = "udp UdpHeader tcp TcpHeader ipv4 Ipv4Header ethernetmac EthernetMacHeader ieee8021qctag \
    ieee8021qstag Ieee8021qTagEpdHeader ieee8021rtag gptp arp icmpv4 igmp";
/// Those that all frames of a flow share.
const FIELDS: &str = "destPort destinationPort srcAddress destAddress protocolId dscp typeOfService dest src pcp vid";
const METHODS: &str = "getDestAddress getSrcAddress str getInt";
const SOURCE_PORTS: &str = "srcPort sourcePort";

/// For a pattern or an `expr(...)`.
pub(super) fn is_steady(facts: &Facts, filter: &Value) -> bool {
    match filter.as_str() {
        Some(pattern) => pattern == "*" || (names_are_steady(facts) && ignores_counter(pattern)),
        None => Expression::deserialize(&filter["$expression"]).is_ok_and(|tree| reads_flow_only(facts, &tree)),
    }
}

fn reads_flow_only(facts: &Facts, node: &Expression) -> bool {
    let is_among = |names: &str| names.split(' ').any(|name| name == node.name);
    let is_variable = |node: &Expression| node.kind.ends_with("VariableNode");
    let operands_do = || node.operands.iter().all(|operand| reads_flow_only(facts, operand));
    match (node.kind.trim_start_matches("DynamicallyResolved"), &node.operands[..]) {
        ("MatchNode", [name, pattern]) if is_variable(name) && name.name == "name" => {
            pattern.is_constant() && pattern.value.is_string() && is_steady(facts, &pattern.value)
        }
        // The modules that a frame has passed decide which requests and indications it carries.
        ("FunctionNode", [tag]) if node.name == "has" && is_variable(tag) => {
            tag.name.ends_with("Ind") || tag.name.ends_with("Req") || operands_do()
        }
        ("VariableNode" | "IndexedVariableNode", _) => is_among(HEADERS) && operands_do(),
        ("MemberNode", _) => (is_among(FIELDS) || (is_among(SOURCE_PORTS) && ports_are_steady(facts))) && operands_do(),
        ("MethodNode", _) => is_among(METHODS) && operands_do(),
        _ => (node.is_constant() || node.is_operator()) && operands_do(),
    }
}

/// Ephemeral ports are given out in the order in which applications start, which the dry run changes.
fn ports_are_steady(facts: &Facts) -> bool {
    let mut sources = facts.with_role(Role::Source).filter(|source| source.parameters.contains_key("localPort"));
    sources.all(|source| source.number("localPort") >= 0.0)
}

/// Whether packet names vary only by a counter behind a hyphen, at their end.
fn names_are_steady(facts: &Facts) -> bool {
    facts.with_role(Role::Source).all(|source| {
        let format = source.text("packetNameFormat");
        let fixed_part = format.strip_suffix("-%c").unwrap_or(format);
        // Braces hold an expression, which is evaluated for each packet.
        !format.contains('{')
            && fixed_part.split('%').skip(1).all(|rest| rest.starts_with(['a', 'n', 'm', 'M', 'p', 'P']))
    })
}

/// A digit that goes on from a word cannot match the counter.
pub(crate) fn ignores_counter(pattern: &str) -> bool {
    let starts_number = |pair: &[u8]| pair[1].is_ascii_digit() && matches!(pair[0], b'-' | b'*');
    let sees_other_field = pattern.replace(' ', "").replace("name=~", "").contains("=~");
    let has_range = pattern.contains(['?', '{', '\\']) || pattern.contains("..");
    !sees_other_field && !has_range && !pattern.as_bytes().windows(2).any(starts_number)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_pattern_must_not_see_the_counter() {
        assert!(["video*", "CDT0*", "*->*", "\"Class A1*\""].into_iter().all(ignores_counter));
        let seeing = ["*-1", "*1*", "app-?", "app-{0..9}", "*\\1", "a* OR creationTime =~ 0.1*"];
        assert!(!seeing.into_iter().any(ignores_counter));
    }
}
