//! What can happen after the dry run: a script's commands, ARP's waits, ICMP's answers, and changes of groups.

pub(super) mod arp;
pub(super) mod icmp;
pub(super) mod memberships;
pub(super) mod script;
pub(super) mod time_sources;
