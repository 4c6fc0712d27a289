//! The lines of a script that police a node's flows: where they enter it, or else where they leave their talker.

use std::collections::BTreeSet;
use std::fmt::Write;

use skewline_core::regulator::Setting;
use skewline_core::{Invalid, Rational};

use super::filters::{padded_burst, ticks};
use super::script::device;
use super::{UNCOUNTED_IN, UNCOUNTED_OUT};
use crate::devices::export::wanted::Wanted;
use crate::devices::notes::{Notes, SCALED, UNSET};
use crate::devices::site;

/// In bytes.
const LEAST_MTU: u64 = 2_048;
const MOST_OVERHEAD: i64 = 900;

pub(super) fn lines(wanted: &Wanted<'_>, notes: &mut Notes) -> Result<String, Invalid> {
    let (site, mut lines, mut devices) = (wanted.site, String::new(), BTreeSet::new());
    let passages = &site.passages[wanted.node];
    let mtu = passages
        .keys()
        .map(|&flow| site.frame_at(wanted.node, flow) / 8 + MOST_OVERHEAD as u64)
        .fold(LEAST_MTU, Ord::max);
    for (&flow, passage) in passages {
        let (Some(metering), spec) = (passage.metering, &site.network.flows[flow]) else { continue };
        let (port, way, uncounted) = match (&passage.inputs[..], &passage.outputs[..]) {
            (&[hop], _) => (site.ingress(hop), "ingress", UNCOUNTED_IN),
            ([], &[hop]) => (site.routes.hops[hop].port, "egress", UNCOUNTED_OUT),
            _ => {
                return Err(Invalid::new(
                    format!("tc would charge `{}` at each port of its talker", spec.name),
                    "police it at the first bridges",
                ));
            }
        };
        let (is_in_chip, device) = (site.owner(port).capabilities.offloads && way == "ingress", device(site, port)?);
        let stated =
            site.routes.schedulers[metering.scheduler].meter.and_then(|meter| site.network.meters[meter].overhead);
        let overhead = stated.unwrap_or(site.network.ethernet.wire_bits(0) as i64) / 8;
        let overhead = if is_in_chip { 0 } else { overhead.clamp(0, MOST_OVERHEAD) };
        let Some((setting, is_scaled)) = wanted.bucket(flow, 8 * overhead as u64) else {
            notes.add(UNSET, &spec.name);
            continue;
        };
        is_scaled.then(|| notes.add(SCALED, wanted.name()));
        let too_large =
            || Invalid::new(format!("the burst that polices `{}` is more than tc can hold", spec.name), "lower it");
        let (rate, burst) = in_bytes(&setting).ok_or_else(too_large)?;
        let (index, address) =
            (metering.scheduler + 1, site::destination(spec).to_string().to_lowercase().replace('-', ":"));
        let (skip, overhead) = if is_in_chip { ("skip_sw", 0) } else { ("skip_hw", overhead + uncounted) };
        let (vlan, bits) = (site::vlan(spec), 8 * u128::from(rate));
        _ = writeln!(lines, "# For {}.", spec.name);
        _ = writeln!(
            lines,
            "tc filter add dev {device} {way} pref 1 protocol 802.1Q flower {skip} dst_mac {address} vlan_id {vlan} \\"
        );
        _ = writeln!(
            lines,
            "  action police index {index} rate {bits}bit burst {burst} mtu {mtu} overhead {overhead} conform-exceed drop/ok"
        );
        _ = writeln!(lines, "shown=$(tc -r filter show dev {device} {way})\nshows 'vlan_id {vlan} dst_mac {address}'");
        // A newer tc keeps the part below a microsecond.
        let (least, most) = (ticks(rate, burst).saturating_sub(1), ticks(rate, burst) + 1_000 / 64 + 2);
        _ = writeln!(lines, "holds 'police {index:#x} rate {}' 'overhead {overhead}b' {least} {most}", as_shown(bits));
        devices.insert(device);
    }
    if devices.is_empty() {
        return Ok(String::new());
    }
    let mut text = "\n# The policers. They take the place of all filters on these interfaces.\n".to_owned();
    devices.iter().for_each(|device| _ = writeln!(text, "tc qdisc del dev {device} clsact 2>/dev/null || true"));
    // Until the kernel has let go of the old policers, a new one with the same index would get their values.
    text += "sleep 1\n";
    devices.iter().for_each(|device| _ = writeln!(text, "tc qdisc add dev {device} clsact"));
    Ok(text + &lines)
}

/// The rate and the burst to ask for, if tc can hold them.
fn in_bytes(setting: &Setting) -> Option<(u64, u64)> {
    let rate = (&setting.rate / &Rational::from(8)).ceil().try_into().ok()?;
    let burst = u32::try_from(padded_burst(rate, setting.burst.div_ceil(8))).ok()?.into();
    u32::try_from(ticks(rate, burst)).is_ok().then_some((rate, burst))
}

/// tc shows a rate with at least four digits, unless the rest are zeros.
fn as_shown(mut bits: u128) -> String {
    let mut units = ["", "K", "M", "G", "T"].as_slice();
    while units.len() > 1 && bits >= 1_000 && (bits.is_multiple_of(1_000) || bits >= 1_000_000) {
        (bits, units) = (bits / 1_000, &units[1..]);
    }
    format!("{bits}{}bit", units[0])
}
