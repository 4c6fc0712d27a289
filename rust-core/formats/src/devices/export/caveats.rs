//! What a node's bounds count on, and no format has.

use skewline_core::network::CreditRules;

use super::wanted::Wanted;
use crate::devices::notes::{Notes, SHARED_WITH_BEST_EFFORT};

pub(super) fn add(wanted: &Wanted<'_>, notes: &mut Notes) {
    let (site, node) = (wanted.site, &wanted.site.network.nodes[wanted.node]);
    let mut left_out = |what: &str, is_there: bool| {
        if is_there {
            notes.add("the files leave out {}; see to those on the devices themselves", what);
        }
    };
    left_out("the clocks' synchronization", site.network.gptp.is_some() || site.network.clocks.sync.is_some());
    left_out("cut-through", node.cut_through.is_some());
    for spec in site.ports[wanted.node].iter().filter_map(|&port| site.spec(port)) {
        left_out("turning on the MAC merge sublayer", !spec.express.is_empty());
        left_out("the kind of guard band", spec.nominal_guard_band || !spec.unguarded.is_empty());
        left_out("INET's rules of credit", spec.credit_rules.iter().any(|it| *it != CreditRules::default()));
        left_out("the queues' capacities", !spec.capacities.is_empty());
        left_out("gPTP's queue", spec.gptp_queue > 0);
    }
    for (&port, classes) in site.ports[wanted.node].iter().zip(&wanted.classes) {
        if site.misplaces_best_effort(port, classes[0]) {
            notes.add(SHARED_WITH_BEST_EFFORT, site.label(port));
        }
        let is_fractional = |it: &skewline_core::network::GateEntry| it.duration.in_whole_nanoseconds() != it.duration;
        if site.spec(port).is_some_and(|spec| spec.gates.iter().any(is_fractional)) {
            notes.add("the gates' times at {} are rounded to whole nanoseconds", site.label(port));
        }
    }
}
