use anyhow::Result;
use plotters::prelude::*;
use skewline_core::{Duration, TrueTime};

use crate::run::Outcome;
use crate::view::Analyzed;
use crate::view::attention::{self, Gravity};

pub(super) const DELAYS_CAPTION: &str = "The largest delay in each slice of time, for the worst flows.";
pub(super) const CLOCKS_CAPTION: &str = "How far the clocks of sources and regulators move from true time, for the eight \
    that move most. Under gPTP, this is the built-in model of the servo.";

const LEAST_CHARTS: usize = 2;
const MOST_CHARTS: usize = 4;
const CLOCK_SAMPLES: i128 = 601;
const COLOURS: [RGBColor; 8] = [
    RGBColor(36, 86, 166),
    RGBColor(198, 47, 53),
    RGBColor(26, 127, 75),
    RGBColor(214, 132, 0),
    RGBColor(128, 74, 178),
    RGBColor(0, 146, 163),
    RGBColor(140, 86, 60),
    RGBColor(100, 110, 125),
];

struct Line {
    label: String,
    colour: RGBColor,
    /// Both in seconds.
    points: Vec<(f64, f64)>,
}

pub(super) fn delays(analyzed: Analyzed<'_>, outcome: &Outcome, worst_first: &[usize]) -> Result<String> {
    let tallies = &outcome.tally.paths;
    let is_amiss = |&&path: &&usize| attention::gravity(analyzed, Some(outcome), path) != Gravity::Fine;
    let count = worst_first.iter().take_while(is_amiss).count().clamp(LEAST_CHARTS, MOST_CHARTS);
    let end = outcome.simulated.seconds_f64();
    let chart = |&path: &usize| {
        let points = outcome.peaks.of(path).map(|(time, delay)| (time.since_zero().seconds_f64(), delay.seconds_f64()));
        let mut lines = vec![Line { label: "delay".into(), colour: COLOURS[0], points: points.collect() }];
        let tally = &tallies[path];
        // A far deadline would flatten the rest.
        let near = |deadline: &Duration| Some(*deadline) <= tally.max_delay.max(tally.bound).map(|top| top * 3);
        for (label, level, colour) in
            [("bound", tally.bound, COLOURS[2]), ("deadline", tally.deadline.filter(near), COLOURS[1])]
        {
            let across = |level: Duration| [0.0, end].map(|time| (time, level.seconds_f64())).into();
            lines.extend(level.map(|level| Line { label: label.into(), colour, points: across(level) }));
        }
        let (flow, listener) = analyzed.names(&analyzed.analysis.paths[path]);
        draw(&format!("{flow:.40} to {listener:.20}"), (530, 260), end, &lines)
    };
    worst_first.iter().take(count).map(chart).collect()
}

pub(super) fn clock_errors(
    Analyzed { network, analysis, .. }: Analyzed<'_>,
    duration: Duration,
    seed: u64,
) -> Result<String> {
    let mut lines = Vec::new();
    for id in analysis.routes.used_clocks() {
        let mut clock = network.start_clock(&analysis.routes, id, seed)?;
        let start = clock.read(TrueTime::ZERO);
        let times = (0..=CLOCK_SAMPLES).map(|sample| Duration::from_fs(duration.fs() * sample / CLOCK_SAMPLES));
        let points =
            times.map(|time| (time.seconds_f64(), (clock.read(TrueTime::at(time)) - start - time).seconds_f64()));
        lines.push(Line { label: format!("{:.40}", network.clock_name(id)), colour: BLACK, points: points.collect() });
    }
    lines.sort_by(|a, b| reach(b).total_cmp(&reach(a)));
    lines.truncate(COLOURS.len());
    if lines.iter().all(|line| reach(line) == 0.0) {
        return Ok("<p>All of them are ideal.</p>".into());
    }
    lines.iter_mut().zip(COLOURS).for_each(|(line, colour)| line.colour = colour);
    draw("", (1_068, 300), duration.seconds_f64(), &lines)
}

fn reach(line: &Line) -> f64 {
    line.points.iter().map(|point| point.1.abs()).fold(0.0, f64::max)
}

fn draw(title: &str, size: (u32, u32), end: f64, lines: &[Line]) -> Result<String> {
    let values = || lines.iter().flat_map(|line| &line.points).map(|point| point.1);
    let (low, high) = (values().fold(0.0, f64::min), values().fold(1e-12, f64::max));
    let label = |seconds: &f64| format!("{:.3}", Duration::from_seconds_f64(*seconds));
    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        let mut chart = ChartBuilder::on(&area)
            .caption(title, ("sans-serif", 17))
            .margin(6)
            .margin_right(24)
            .x_label_area_size(24)
            .y_label_area_size(62)
            .build_cartesian_2d(0.0..end.max(1e-12), low * 1.08..high * 1.08)?;
        let mut mesh = chart.configure_mesh();
        mesh.x_labels(6).y_labels(6).max_light_lines(0).label_style(("sans-serif", 15));
        mesh.x_label_formatter(&label).y_label_formatter(&label).draw()?;
        for Line { label, colour, points } in lines {
            let style = colour.stroke_width(2);
            let series = chart.draw_series(LineSeries::new(points.iter().copied(), style))?;
            series.label(label).legend(move |(x, y)| PathElement::new([(x, y), (x + 16, y)], style));
        }
        let mut legend = chart.configure_series_labels();
        legend
            .position(SeriesLabelPosition::LowerRight)
            .label_font(("sans-serif", 15))
            .background_style(WHITE.mix(0.85))
            .draw()?;
    }
    Ok(svg)
}
