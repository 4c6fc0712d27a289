//! The omnetpp.ini of an exported scenario.

mod flows;
mod meters;
mod nodes;
mod ports;
mod shapers;

use std::fmt::Display;

use anyhow::Result;
use skewline_core::gptp::Watch;
use skewline_core::network::Ethernet;
use skewline_core::servo::ServoSpec;
use skewline_core::units::{self, Dimension};
use skewline_core::{Duration, Rational};

use super::mapping::Model;
use crate::Plugin;

struct Ini<'a> {
    model: &'a Model<'a>,
    text: String,
}

pub(super) fn write(model: &Model<'_>, plugin: Option<&Plugin>) -> Result<String> {
    let mut ini = Ini { model, text: "[General]\n".into() };
    ini.set("network", "Scenario");
    ini.set("sim-time-limit", model.options.duration);
    ini.set("simtime-resolution", model.resolution.to_string().trim_start_matches('1'));
    ini.common();
    for node in 0..model.network.nodes.len() {
        ini.node(node)?;
    }
    ini.queue_defaults();
    ini.configurator();
    if let Some(plugin) = plugin {
        ini.load(plugin);
    }
    Ok(ini.text)
}

impl Ini<'_> {
    fn set(&mut self, key: impl Display, value: impl Display) {
        self.text += &format!("{key} = {value}\n");
    }

    fn heading(&mut self, text: impl Display) {
        self.text += &format!("\n# {text}\n");
    }

    fn load(&mut self, plugin: &Plugin) {
        let inet = plugin.inet.display();
        let excluded = std::fs::read_to_string(plugin.inet.join(".nedexclusions")).unwrap_or_default();
        self.heading("These three lines load INET and the plugin, in plain opp_run and in any project of the IDE.");
        self.set("load-libs", format_args!(r#""\"{inet}/src/INET\" \"{}\"""#, plugin.library.display()));
        self.set("ned-path", format_args!(".;{};{inet}/src", plugin.ned.display()));
        self.set("ned-package-exclusions", excluded.split_whitespace().collect::<Vec<_>>().join(";"));
    }

    fn common(&mut self) {
        let network = self.model.network;
        self.heading("Plain Ethernet, with a multicast address for each flow and fixed forwarding tables");
        for module in
            ["configurator", "macForwardingTableConfigurator", "visualizer", "*.bridging.interfaceRelay.learner"]
        {
            self.set(format_args!("*.{module}.typename"), quoted(""));
        }
        for protocol in ["Ipv4", "Udp", "Tcp"] {
            self.set(format_args!("*.*.has{protocol}"), false);
        }
        if self.has_short_frames() {
            self.set("*.*.ethernet.paddingInserter.minLength", "0B");
        }
        self.heading("A port chooses its next frame after everything else at that instant");
        self.set("*.*.eth[*].macLayer.server.serveSchedulingPriority", 1);
        let Some(gptp) = &network.gptp else { return };
        self.heading("gPTP");
        self.set("*.*.hasTimeSynchronization", true);
        self.set("*.*.gptp.syncInterval", gptp.interval);
        self.set("*.*.gptp.pdelayInterval", gptp.pdelay_interval);
        let step = Watch::step(gptp.interval).fs();
        self.set("*.clockRecorder.sampleInterval", Duration::from_fs(step - step % self.model.resolution.fs()));
        if network.regulators.free_running {
            self.set("*.*.regulatorClock", quoted("free-running"));
        }
        if let ServoSpec::Pi(gains) = &gptp.servo {
            self.set("*.*.gptp.clockServo.typename", quoted("PiClockServo"));
            self.set("*.*.gptp.clockServo.proportionalGain", gains.proportional);
            self.set("*.*.gptp.clockServo.integralGain", gains.integral);
            self.set("*.*.gptp.clockServo.maxCorrection", ppm(&gains.max_correction));
        }
    }

    fn has_short_frames(&self) -> bool {
        let payloads =
            (0..self.model.network.flows.len()).map(|flow| self.model.payload(flow) - self.model.size_range(flow));
        payloads.min().is_some_and(|payload| Ethernet::frame_around(payload) > payload + Ethernet::HEADERS)
    }
}

/// Only for text of our own making, which has nothing to escape.
fn quoted(text: impl Display) -> String {
    format!("\"{text}\"")
}

/// A NED array that goes on over indented lines when it is long.
fn array<T: Display>(items: impl IntoIterator<Item = T>) -> String {
    const WIDTH: usize = 100;
    let mut lines = vec![String::new()];
    for item in items {
        let item = item.to_string();
        match lines.last_mut() {
            Some(line) if line.is_empty() => *line = item,
            Some(line) if line.len() + item.len() < WIDTH => *line += &format!(", {item}"),
            _ => lines.push(item),
        }
    }
    if lines.len() == 1 { format!("[{}]", lines[0]) } else { format!("[\n    {}]", lines.join(",\n    ")) }
}

fn ppm(fraction: &Rational) -> String {
    units::format(fraction, Dimension::Frequency, None)
}

fn bit_rate(rate: &Rational) -> String {
    units::format(rate, Dimension::Rate, None)
}

fn size(bits: u64) -> String {
    units::format(&bits.into(), Dimension::Size, None)
}
