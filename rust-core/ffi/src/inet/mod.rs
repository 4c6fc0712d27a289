//! The Rust half of each OMNeT++ module. Every entry point is guarded.

mod auditor;
mod convert;
mod gates;
mod monitor;
mod oscillator;
mod plan;
mod regulators;
mod servo;
mod shaping;
mod source;
mod views;

pub(crate) use auditor::{Auditor, new_auditor};
pub(crate) use gates::design_gates;
pub(crate) use monitor::{Monitor, new_monitor};
pub(crate) use oscillator::{Oscillator, new_oscillator};
pub(crate) use plan::{Plan, new_plan};
pub(crate) use regulators::{Regulators, new_regulators, wire_bits};
pub(crate) use servo::{Servo, new_servo};
pub(crate) use shaping::{Credit, Gate, bits_before_cut, new_credit, new_gate};
pub(crate) use source::{Source, new_source};
