use anyhow::Result;
use plotters::coord::CoordTranslate;
use plotters::prelude::*;
use skewline_core::{Duration, TrueTime};

use crate::run::{ClockSamples, Outcome};
use crate::sync::{NodeError, Study};
use crate::view::Analyzed;
use crate::view::attention::{self, Gravity};

pub(super) const DELAYS_CAPTION: &str = "The largest delay in each slice of time, for the worst flows.";
pub(super) const CLOCKS_CAPTION: &str = "How far the clocks of sources and regulators move from true time, for the eight \
    that move most. Under gPTP, this is what the servos do with ideal measurements.";
pub(super) const SAMPLES_CAPTION: &str = "How far each clock was ahead of the first grandmaster's, for the eight that were \
    furthest. The chart starts with the first frame.";
pub(super) const HOPS_CAPTION: &str = "The difference from the grandmaster, for the worst node at each number of hops. The \
    scale is logarithmic.";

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
    furthest(lines, duration)
}

fn furthest(mut lines: Vec<Line>, duration: Duration) -> Result<String> {
    lines.sort_by(|a, b| reach(b).total_cmp(&reach(a)));
    lines.truncate(COLOURS.len());
    if lines.iter().all(|line| reach(line) == 0.0) {
        return Ok("<p>All of them are ideal.</p>".into());
    }
    lines.iter_mut().zip(COLOURS).for_each(|(line, colour)| line.colour = colour);
    draw("", (1_068, 300), duration.seconds_f64(), &lines)
}

pub(super) fn clock_samples(analyzed: Analyzed<'_>, (samples, duration): (&ClockSamples, Duration)) -> Result<String> {
    let from =
        analyzed.analysis.reliance().map(|it| it.from).filter(|it| it.since_zero() < duration).unwrap_or_default();
    let line = |node: usize| {
        let slices = samples.slices.iter().filter(|(time, _)| *time >= from);
        let points = slices.map(|(time, errors)| (time.since_zero().seconds_f64(), errors[node])).collect();
        Line { label: format!("{:.40}", analyzed.node(node)), colour: BLACK, points }
    };
    furthest(
        (0..analyzed.network.nodes.len()).filter(|&node| node != samples.grandmaster).map(line).collect(),
        duration,
    )
}

pub(super) fn error_by_hops(study: &Study<'_>) -> Result<String> {
    let most_hops = study.nodes.iter().map(|node| node.hops).max().unwrap_or(0);
    let line = |label: &str, colour: RGBColor, of: &dyn Fn(&NodeError) -> Option<f64>| {
        let mut worst = vec![0.0_f64; most_hops + 1];
        study.nodes.iter().for_each(|node| worst[node.hops] = worst[node.hops].max(of(node).unwrap_or(0.0)));
        let points = worst.into_iter().enumerate().filter(|it| it.1 > 0.0).map(|(hops, error)| (hops as f64, error));
        Line { label: label.into(), colour, points: points.collect() }
    };
    let mut lines = vec![
        line("bound", COLOURS[2], &|node| Some(node.budget.as_ref().ok()?.total())),
        line("bound to its master", COLOURS[5], &|node| Some(node.to_master?.seconds_f64())),
        line("largest simulated", COLOURS[0], &|node| Some(node.seen?.largest)),
        line("r.m.s. simulated", COLOURS[4], &|node| Some(node.seen?.root_mean_square())),
    ];
    lines.retain(|line| !line.points.is_empty());
    let values = || lines.iter().flat_map(|line| &line.points).map(|point| point.1);
    let Some((low, high)) = values().reduce(f64::min).zip(values().reduce(f64::max)) else {
        return Ok("<p>No node has a bound or an error.</p>".into());
    };
    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, (1_068, 340)).into_drawing_area();
        let mut chart = ChartBuilder::on(&area)
            .margin(6)
            .margin_right(24)
            .x_label_area_size(44)
            .y_label_area_size(62)
            // The legend stands to the right of the lines.
            .build_cartesian_2d(0.0..1.25 * most_hops as f64 + 1.0, (low / 4.0..high * 2.0).log_scale())?;
        let mut mesh = chart.configure_mesh();
        mesh.x_desc("hops from the grandmaster").light_line_style(TRANSPARENT).label_style(("sans-serif", 15));
        mesh.x_labels((most_hops + 2).min(10)).x_label_formatter(&|hops| format!("{hops:.0}"));
        mesh.y_label_formatter(&time_label).draw()?;
        for Line { label, colour, points } in &lines {
            let (style, points) = (colour.stroke_width(2), points.iter().copied());
            let series = chart.draw_series(LineSeries::new(points, style.filled()).point_size(2))?;
            series.label(label).legend(move |(x, y)| PathElement::new([(x, y), (x + 16, y)], style));
        }
        draw_legend(&mut chart)?;
    }
    Ok(svg)
}

fn time_label(seconds: &f64) -> String {
    format!("{:.3}", Duration::from_seconds_f64(*seconds))
}

fn draw_legend<'a, C: CoordTranslate>(chart: &mut ChartContext<'a, SVGBackend<'a>, C>) -> Result<()> {
    let mut legend = chart.configure_series_labels();
    legend.position(SeriesLabelPosition::LowerRight).label_font(("sans-serif", 15)).background_style(WHITE.mix(0.85));
    Ok(legend.draw()?)
}

fn reach(line: &Line) -> f64 {
    line.points.iter().map(|point| point.1.abs()).fold(0.0, f64::max)
}

fn draw(title: &str, size: (u32, u32), end: f64, lines: &[Line]) -> Result<String> {
    let values = || lines.iter().flat_map(|line| &line.points).map(|point| point.1);
    let (low, high) = (values().fold(0.0, f64::min), values().fold(1e-12, f64::max));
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
        mesh.x_label_formatter(&time_label).y_label_formatter(&time_label).draw()?;
        for Line { label, colour, points } in lines {
            let style = colour.stroke_width(2);
            let series = chart.draw_series(LineSeries::new(points.iter().copied(), style))?;
            series.label(label).legend(move |(x, y)| PathElement::new([(x, y), (x + 16, y)], style));
        }
        draw_legend(&mut chart)?;
    }
    Ok(svg)
}
