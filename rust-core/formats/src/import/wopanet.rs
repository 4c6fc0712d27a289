//! WOPANet XML, with leaky-bucket flows or with AFDX's periods and payloads.

use std::collections::HashMap;

use skewline_core::network::{Contract, Flow, Link, Node, PRIORITIES};
use skewline_core::regulator::Setting;
use skewline_core::units::{self, Dimension};
use skewline_core::{Duration, Invalid, Rational};

use super::xml::{Element, Xml};
use super::{Draft, Fault};

/// An overhead this large holds Ethernet's preamble, gap, MAC header and FCS.
const ETHERNET_OVERHEAD: u64 = 38 * 8;

struct Reader<'a> {
    draft: Draft,
    /// The `<network>` element, whose attributes are defaults for the others.
    defaults: Option<Element<'a>>,
    nodes: HashMap<&'a str, Element<'a>>,
    overhead: u64,
}

pub(super) fn read(text: &str) -> Result<Draft, Fault> {
    let xml = Xml::parse(text)?;
    let root = xml.root();
    let defaults = root.children(&["network"]).next();
    let overhead = defaults.map(|network| network.bits("overhead", "B")).transpose()?.flatten().unwrap_or(0);
    let mut reader = Reader { draft: Draft::default(), defaults, nodes: HashMap::new(), overhead };
    let flows: Vec<_> = root.children(&["flow"]).collect();
    if overhead < ETHERNET_OVERHEAD || flows.iter().any(|flow| flow.text("lb-rate").is_some()) {
        let ethernet = &mut reader.draft.network.ethernet;
        (ethernet.preamble, ethernet.gap) = (0, 0);
    }
    flows.into_iter().try_for_each(|flow| reader.add_flow(flow))?;
    root.children(&["station", "switch"]).try_for_each(|node| reader.add_node(node))?;
    reader.add_links(&root.children(&["link"]).collect::<Vec<_>>())?;
    reader.draft.notes.extend(xml.unread());
    Ok(reader.draft)
}

impl<'a> Reader<'a> {
    /// An element's own value, or else the network's.
    fn inherited<T>(
        &self,
        element: Element<'a>,
        read: impl Fn(Element<'a>) -> Result<Option<T>, Fault>,
    ) -> Result<Option<T>, Fault> {
        let default = self.defaults.map(&read).transpose()?.flatten();
        Ok(read(element)?.or(default))
    }

    fn add_node(&mut self, element: Element<'a>) -> Result<(), Fault> {
        let name = element.required("name")?;
        let mut node = Node::new(name);
        let service = self.inherited(element, |element| element.time("service-latency", ""))?;
        node.latency = service.unwrap_or_default() + element.time("tech-latency", "us")?.unwrap_or_default();
        let flows = &self.draft.network.flows;
        if node.latency > Duration::ZERO && flows.iter().any(|flow| flow.paths.iter().any(|path| path[0] == name)) {
            self.draft
                .notes
                .push(format!("the latency of {name} holds only for what it forwards, not for its own flows"));
        }
        match element.text("service-policy").map(str::to_uppercase).as_deref() {
            Some("FIRST_IN_FIRST_OUT" | "FIFO") if flows.iter().any(|flow| flow.priority > 0) => {
                node.classes = [0; PRIORITIES]
            }
            Some("FIRST_IN_FIRST_OUT" | "FIFO" | "STATIC_PRIORITY") | None => {}
            Some(other) => self.draft.notes.push(format!("{name} uses strict priority in place of {other}")),
        }
        if let Some(other) =
            element.text("switching-technique").filter(|text| !text.eq_ignore_ascii_case("STORE_AND_FORWARD"))
        {
            self.draft.notes.push(format!("{name} stores and forwards, in place of {other}"));
        }
        self.nodes.insert(name, element);
        self.draft.network.nodes.push(node);
        self.draft.origins[0].push(element.at());
        Ok(())
    }

    fn add_links(&mut self, elements: &[Element<'a>]) -> Result<(), Fault> {
        let mut rates = Vec::new();
        for &link in elements {
            let sender = self.nodes.get(link.required("from")?).copied().unwrap_or(link);
            let of_sender = self.inherited(sender, |element| element.rate("transmission-capacity"))?;
            let service = self.inherited(sender, |element| element.rate("service-rate"))?;
            rates.push((link.rate("transmission-capacity")?.or(of_sender), service));
        }
        let fastest = rates.iter().flat_map(|(capacity, service)| capacity.iter().chain(service)).max().cloned();
        let mut index_of = HashMap::new();
        for (&element, (capacity, service)) in elements.iter().zip(rates) {
            let (from, to) = (element.required("from")?, element.required("to")?);
            let mut note = |rate: &Rational, why: &str| {
                self.draft.notes.push(format!(
                    "the link from {from} to {to} runs at {}, {why}",
                    units::format(rate, Dimension::Rate, None)
                ));
            };
            let rate = match (capacity, service) {
                (Some(capacity), Some(service)) if service < capacity => {
                    Some(service).inspect(|rate| note(rate, "its sender's service rate"))
                }
                (None, None) => {
                    fastest.clone().inspect(|rate| note(rate, "the fastest rate in the file, because it has none"))
                }
                (capacity, service) => capacity.or(service),
            };
            let rate = rate.ok_or_else(|| element.missing("transmission-capacity"))?;
            let links = &mut self.draft.network.links;
            let index = *index_of.entry([from.min(to), from.max(to)]).or_insert(links.len());
            match links.get_mut(index) {
                None => {
                    links.push(Link::new(from, to, rate));
                    self.draft.origins[1].push(element.at());
                }
                Some(first) if first.rate != rate || first.between[0] == from => {
                    first.rate = rate.min(first.rate.clone());
                    note(&first.rate, "as one full-duplex link at the lowest rate given");
                }
                Some(_) => {}
            }
        }
        Ok(())
    }

    fn add_flow(&mut self, element: Element<'a>) -> Result<(), Fault> {
        let (name, source) = (element.required("name")?, element.required("source")?);
        element.text("arrival-curve");
        let (wire_bits, contract) = match element.rate("lb-rate")? {
            Some(rate) => self.leaky_bucket(element, rate)?,
            None => self.periodic(element)?,
        };
        let frame = wire_bits.saturating_sub(self.draft.network.ethernet.wire_bits(0));
        let mut flow = Flow::new(name, [""; 0], frame, contract);
        flow.deadline = element.time("deadline", "ms")?.filter(|&deadline| deadline > Duration::ZERO);
        flow.priority = match element.text("priority").map(str::to_lowercase).as_deref() {
            None | Some("low") => 0,
            Some("high") => 1,
            Some(number) => {
                let note = "numeric priorities are kept as they are, with 7 the highest".to_owned();
                self.draft.notes.extend(Some(note).filter(|note| !self.draft.notes.contains(note)));
                number.parse().map_err(|_| {
                    element.fault("priority", Invalid::new("there is no such priority", "use Low, High, or 0 to 7"))
                })?
            }
        };
        let path = |target: Element<'a>| {
            target.text("name");
            let mut nodes =
                target.children(&["path"]).map(|step| step.required("node")).collect::<Result<Vec<_>, _>>()?;
            if nodes.first() != Some(&source) {
                nodes.insert(0, source);
            }
            Ok(nodes.into_iter().map(String::from).collect())
        };
        flow.paths = element.children(&["target"]).map(path).collect::<Result<_, Fault>>()?;
        self.draft.network.flows.push(flow);
        self.draft.origins[2].push(element.at());
        Ok(())
    }

    fn leaky_bucket(&mut self, flow: Element<'a>, rate: Rational) -> Result<(u64, Contract), Fault> {
        let burst = flow.bits("lb-burst", "")?.ok_or_else(|| flow.missing("lb-burst"))?;
        let largest = self.inherited(flow, |element| element.bits("maximum-packet-size", ""))?;
        let (name, frame) = (flow.required("name")?, largest.unwrap_or(burst));
        let [burst_text, frame_text] = [burst, frame].map(|bits| units::format(&bits.into(), Dimension::Size, None));
        if largest.is_none() {
            self.draft
                .notes
                .push(format!("{name} has no maximum-packet-size, so its frames are as large as its burst"));
        } else if burst < frame {
            self.draft.notes.push(format!(
                "the burst of {name} ({burst_text}) is smaller than its largest frame ({frame_text}), which could then \
                 never be sent, so it was raised to one frame"
            ));
        }
        Ok((frame, Contract::Bucket(Setting { rate, burst: burst.max(frame) })))
    }

    fn periodic(&self, flow: Element<'a>) -> Result<(u64, Contract), Fault> {
        let period = flow.time("period", "ms")?.ok_or_else(|| flow.missing("period"))?;
        let bits = flow.bits("max-payload", "B")?.ok_or_else(|| flow.missing("max-payload"))? + self.overhead;
        let jitter = flow.time("jitter", "ms")?.filter(|&jitter| jitter > Duration::ZERO && period > Duration::ZERO);
        let Some(jitter) = jitter else { return Ok((bits, Contract::Period(period))) };
        let rate = Rational::from(bits) / period.seconds();
        let burst = (Rational::from(bits) + &rate * jitter.seconds()).ceil().try_into().unwrap_or(u64::MAX);
        Ok((bits, Contract::Bucket(Setting { rate: rate.round_up_to(&Rational::ONE), burst })))
    }
}
