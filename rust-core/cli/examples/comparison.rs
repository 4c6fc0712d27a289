//! Redraws the paper's comparison figure: `cargo run --example comparison -- FILE.svg`.

use std::error::Error;

use plotters::prelude::*;
use skewline_core::analysis::{Analysis, HopBound, analyze, analyze_with_ideal_clocks};
use skewline_core::network::{Contract, Flow, Kind, Link, Method, Network, Node};
use skewline_core::regulator::Setting;
use skewline_core::{Duration, Invalid};

const MOST_SWITCHES: usize = 9;
const TITLE: &str = "One flow of 5 Mb/s with a 2,000 B burst, on 100 Mb/s links, with TSN clocks";

/// A line's label, method, margin, synchronization and colour.
type Line = (&'static str, Method, Option<&'static str>, Option<Duration>, RGBColor);

const LINES: [Line; 4] = [
    ("ADAM, W = 1.05", Method::Adam, Some("1.05"), None, RGBColor(198, 47, 53)),
    ("not adapted, per-flow, Delta = 1 us", Method::None, None, Some(Duration::MICROSECOND), RGBColor(214, 132, 0)),
    ("ADAM, default margin", Method::Adam, None, None, RGBColor(26, 127, 75)),
    ("cascade", Method::Cascade, None, None, RGBColor(36, 86, 166)),
];

fn line_of(switches: usize) -> Network {
    let names: Vec<String> = (0..switches + 2).map(|node| node.to_string()).collect();
    let mut network = Network::default();
    network.regulators.kind = Kind::PerFlow;
    network.ethernet.best_effort_frame = 0;
    network.nodes = names.iter().map(Node::new).collect();
    network.links = names.windows(2).map(|pair| Link::new(&pair[0], &pair[1], 100_000_000.into())).collect();
    let bucket = Setting { rate: 5_000_000.into(), burst: 2_000 * 8 };
    network.flows.push(Flow::new("flow", names, 480 * 8, Contract::Bucket(bucket)));
    network
}

fn increase_in_percent(network: &Network) -> Result<f64, Invalid> {
    // The paper adds up the hops, and so pays for the burst at each.
    let hop = |hop: &HopBound| hop.total.map_or(f64::INFINITY, Duration::seconds_f64);
    let bound = |analysis: Analysis| analysis.paths[0].hops.iter().map(hop).sum::<f64>();
    Ok(100.0 * (bound(analyze(network)?) / bound(analyze_with_ideal_clocks(network)?) - 1.0))
}

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args().nth(1).ok_or("give the SVG file to write")?;
    let area = SVGBackend::new(&path, (760, 400)).into_drawing_area();
    area.fill(&WHITE)?;
    let mut builder = ChartBuilder::on(&area);
    builder.caption(TITLE, ("sans-serif", 18)).margin(14).x_label_area_size(44).y_label_area_size(56);
    let mut chart = builder.build_cartesian_2d(1..MOST_SWITCHES, 0.0..4.0)?;
    let mut mesh = chart.configure_mesh();
    mesh.x_desc("switches on the path").y_desc("increase over the ideal-clock bound (%)");
    mesh.light_line_style(TRANSPARENT).label_style(("sans-serif", 16)).draw()?;
    for (label, method, margin, sync, colour) in LINES {
        let mut points = Vec::new();
        for switches in 1..=MOST_SWITCHES {
            let mut network = line_of(switches);
            (network.regulators.method, network.clocks.sync) = (method, sync);
            network.regulators.margin = margin.map(str::parse).transpose()?;
            points.push((switches, increase_in_percent(&network)?));
        }
        println!("{label}: {:.3}% at {MOST_SWITCHES} switches", points[MOST_SWITCHES - 1].1);
        let style = colour.stroke_width(2);
        let series = chart.draw_series(LineSeries::new(points, style))?;
        series.label(label).legend(move |(x, y)| PathElement::new([(x, y), (x + 16, y)], style));
    }
    let mut legend = chart.configure_series_labels();
    legend.position(SeriesLabelPosition::UpperLeft).label_font(("sans-serif", 16)).background_style(WHITE).draw()?;
    Ok(area.present()?)
}
