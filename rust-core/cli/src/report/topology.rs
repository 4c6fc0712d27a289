use html_escape::encode_text;

use crate::view::Analyzed;
use skewline_inet::layout;

pub(super) const CAPTION: &str = "Squares forward frames. A link is as thick as its busier direction is loaded, and red if a queue on it has no bound. The chosen path is purple.";
const PIXELS_PER_LINK: f64 = 120.0;
const MARGIN: [f64; 2] = [80.0, 36.0];

pub(super) fn draw(analyzed: Analyzed<'_>) -> String {
    let Analyzed { network, analysis, .. } = analyzed;
    let routes = &analysis.routes;
    let in_pixels = |place: [f64; 2]| [0, 1].map(|axis| MARGIN[axis] + place[axis] * PIXELS_PER_LINK);
    let places: Vec<_> = layout::arrange(network.nodes.len(), routes).into_iter().map(in_pixels).collect();
    let [width, height] = [0, 1].map(|axis| places.iter().map(|place| place[axis]).fold(0.0, f64::max) + MARGIN[axis]);
    let mut svg = format!(
        "<svg id=\"topology\" role=\"img\" width=\"{width:.0}\" viewBox=\"0 0 {width:.0} {height:.0}\" font-size=\"13\" text-anchor=\"middle\">\n"
    );
    let mut ports = vec![(0.0, true); routes.ports.len()];
    for queue in &analysis.queues {
        ports[queue.port] = (ports[queue.port].0 + queue.load, ports[queue.port].1 && queue.delay.is_some());
    }
    for (port, directions) in routes.ports.iter().step_by(2).zip(ports.chunks(2)) {
        let ([x1, y1], [x2, y2]) = (places[port.from], places[port.to]);
        let load = f64::max(directions[0].0, directions[1].0);
        let colour = if directions[0].1 && directions[1].1 { "#8a97ab" } else { "#c62f35" };
        svg += &format!(
            "<line data-link=\"{} {}\" x1=\"{x1:.0}\" y1=\"{y1:.0}\" x2=\"{x2:.0}\" y2=\"{y2:.0}\" stroke=\"{colour}\" stroke-width=\"{:.1}\">\
             <title>{:.1}% load</title></line>\n",
            port.from.min(port.to),
            port.from.max(port.to),
            1.0 + 9.0 * load.min(1.0),
            load * 100.0
        );
    }
    let mut forwards = vec![false; places.len()];
    routes.hops.iter().filter(|hop| hop.parent.is_some()).for_each(|hop| forwards[routes.ports[hop.port].from] = true);
    for (index, [x, y]) in places.into_iter().enumerate() {
        let (corner, colour) = if forwards[index] { (3, "#2456a6") } else { (10, "#1c2430") };
        svg += &format!(
            "<g data-node=\"{index}\" transform=\"translate({x:.0} {y:.0})\"><rect x=\"-10\" y=\"-10\" width=\"20\" height=\"20\" rx=\"{corner}\" \
             fill=\"{colour}\"/><text y=\"26\" stroke=\"#fff\" stroke-width=\"4\" paint-order=\"stroke\">{}</text></g>\n",
            encode_text(analyzed.node(index))
        );
    }
    svg + "</svg>"
}
