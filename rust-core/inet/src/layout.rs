//! Places a network's nodes in the plane, so that their distances follow their hop counts.

use std::collections::VecDeque;
use std::f64::consts::TAU;

use skewline_core::network::Routes;

/// More nodes than this stay on a circle.
const MOST_ARRANGED: usize = 400;
const ROUNDS: usize = 200;

/// Positions from zero up, in which a link is about one unit long.
pub fn arrange(nodes: usize, routes: &Routes) -> Vec<[f64; 2]> {
    let radius = (nodes as f64 / TAU).max(1.0);
    let on_circle = |node: usize| (TAU * node as f64 / nodes as f64).sin_cos();
    let mut places: Vec<[f64; 2]> = (0..nodes).map(on_circle).map(|(sin, cos)| [radius * cos, radius * sin]).collect();
    if nodes <= MOST_ARRANGED {
        let distances: Vec<_> = (0..nodes).map(|node| hop_counts(node, nodes, routes)).collect();
        for _ in 0..ROUNDS {
            for (node, distances) in distances.iter().enumerate() {
                places[node] = best_place(node, &places, distances);
            }
        }
        lay_flat(&mut places);
    }
    let least = [0, 1].map(|axis| places.iter().map(|place| place[axis]).fold(f64::INFINITY, f64::min));
    places.iter().map(|place| [place[0] - least[0], place[1] - least[1]]).collect()
}

fn hop_counts(start: usize, nodes: usize, routes: &Routes) -> Vec<Option<f64>> {
    let mut counts = vec![None; nodes];
    let mut waiting = VecDeque::from([(start, 0.0)]);
    while let Some((node, count)) = waiting.pop_front() {
        if counts[node].is_none() {
            counts[node] = Some(count);
            waiting.extend(routes.ports.iter().filter(|port| port.from == node).map(|port| (port.to, count + 1.0)));
        }
    }
    counts
}

/// One step of stress majorization.
fn best_place(node: usize, places: &[[f64; 2]], distances: &[Option<f64>]) -> [f64; 2] {
    const UNCONNECTED: f64 = 3.0;
    let (mut sum, mut weights) = ([0.0; 2], 0.0);
    for (other, place) in places.iter().enumerate().filter(|&(other, _)| other != node) {
        let wanted = distances[other].unwrap_or(UNCONNECTED);
        let away = [places[node][0] - place[0], places[node][1] - place[1]];
        let (stretch, weight) = (wanted / away[0].hypot(away[1]).max(1e-6), wanted.powi(-2));
        sum = [0, 1].map(|axis| sum[axis] + weight * (place[axis] + away[axis] * stretch));
        weights += weight;
    }
    if weights > 0.0 { sum.map(|sum| sum / weights) } else { places[node] }
}

/// Turns the picture so that its longest extent is horizontal, with the first node on the left.
fn lay_flat(places: &mut [[f64; 2]]) {
    let centre = [0, 1].map(|axis| places.iter().map(|place| place[axis]).sum::<f64>() / places.len() as f64);
    let centred = |place: &[f64; 2]| (place[0] - centre[0], place[1] - centre[1]);
    let (across, along) =
        places.iter().map(centred).fold((0.0, 0.0), |sum, (x, y)| (sum.0 + 2.0 * x * y, sum.1 + x * x - y * y));
    let (sin, cos) = (f64::atan2(across, along) / 2.0).sin_cos();
    let flip = places.first().map(centred).map_or(1.0, |(x, y)| -(x * cos + y * sin).signum());
    for place in places {
        let (x, y) = centred(place);
        *place = [flip * (x * cos + y * sin), y * cos - x * sin];
    }
}
