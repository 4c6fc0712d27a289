//! Paths for the member streams of a replicated flow: a flow of least cost, by successive shortest paths.

use std::collections::BTreeSet;

use petgraph::algo::bellman_ford;
use petgraph::graph::{DiGraph, NodeIndex};

/// What a further use of a node or a link costs. It is above any path's length, so they share only what they must.
const SHARED: f64 = (1_u64 << 40) as f64;

struct Arc {
    ends: [usize; 2],
    length: f64,
    uses: usize,
}

/// So many paths between two `ends`, over directed `links` with a length of 1 or more, and with the fewest nodes and links
/// in common. Paths that would be the same are given once, and there are none if no links lead there.
pub fn disjoint_paths(links: &[([usize; 2], u32)], [from, to]: [usize; 2], count: usize) -> Vec<Vec<usize>> {
    let nodes = links.iter().flat_map(|link| link.0).chain([from, to]).max().unwrap_or(0) + 1;
    // Each node is an arc from its entrance, 2n, to its exit, 2n + 1.
    let through = (0..nodes).map(|node| Arc { ends: [2 * node, 2 * node + 1], length: 0.0, uses: 0 });
    let mut seen = BTreeSet::new();
    let between = links.iter().filter(|link| seen.insert(link.0));
    let between =
        between.map(|&([from, to], length)| Arc { ends: [2 * from + 1, 2 * to], length: length.into(), uses: 0 });
    let (mut arcs, ends) = (through.chain(between).collect::<Vec<_>>(), [2 * from + 1, 2 * to]);
    let found = (0..count).take_while(|_| augment(&mut arcs, 2 * nodes, ends).is_some()).count();
    let mut paths = Vec::new();
    for _ in 0..found {
        let (mut path, mut place) = (vec![from], ends[0]);
        while let Some(arc) = arcs.iter_mut().find(|arc| arc.uses > 0 && arc.ends[0] == place && place != ends[1]) {
            (arc.uses, place) = (arc.uses - 1, arc.ends[1]);
            path.extend((place % 2 == 0).then_some(place / 2));
        }
        paths.extend((!paths.contains(&path)).then_some(path));
    }
    paths
}

/// The nodes at which some of these `paths` come together, from different nodes.
pub fn meeting_points<T: Clone + Ord>(paths: &[Vec<T>]) -> Vec<T> {
    let steps: BTreeSet<_> = paths.iter().flat_map(|path| path.windows(2)).map(|step| (&step[1], &step[0])).collect();
    let targets: Vec<_> = steps.into_iter().map(|step| step.0).collect();
    targets.chunk_by(PartialEq::eq).filter(|ways| ways.len() > 1).map(|ways| ways[0].clone()).collect()
}

/// Adds one more path, which may take back parts of the earlier ones.
fn augment(arcs: &mut [Arc], places: usize, [from, to]: [usize; 2]) -> Option<()> {
    let mut residual = DiGraph::<(), f64>::new();
    (0..places).for_each(|_| _ = residual.add_node(()));
    let mut changes = Vec::new();
    for (index, arc) in arcs.iter().enumerate() {
        let ([from, to], cost) = (arc.ends.map(NodeIndex::new), |uses: usize| arc.length + SHARED * uses as f64);
        residual.add_edge(from, to, cost(arc.uses));
        changes.push((index, 1));
        if let Some(fewer) = arc.uses.checked_sub(1) {
            residual.add_edge(to, from, -cost(fewer));
            changes.push((index, -1));
        }
    }
    let (before, mut place) = (bellman_ford(&residual, NodeIndex::new(from)).ok()?.predecessors, NodeIndex::new(to));
    while place.index() != from {
        let previous = before[place.index()]?;
        let (arc, change) = changes[residual.find_edge(previous, place)?.index()];
        (arcs[arc].uses, place) = (arcs[arc].uses.saturating_add_signed(change), previous);
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn both_ways(links: &[[usize; 2]]) -> Vec<([usize; 2], u32)> {
        links.iter().flat_map(|&[a, b]| [([a, b], 1), ([b, a], 1)]).collect()
    }

    #[test]
    fn the_shortest_path_is_given_up_if_it_blocks_the_second() {
        let links = both_ways(&[[0, 1], [1, 2], [2, 3], [0, 4], [4, 5], [5, 2], [1, 6], [6, 7], [7, 3]]);
        assert_eq!(disjoint_paths(&links, [0, 3], 1), [[0, 1, 2, 3]]);
        assert_eq!(disjoint_paths(&links, [0, 3], 2), [[0, 1, 6, 7, 3], [0, 4, 5, 2, 3]]);
    }

    #[test]
    fn paths_share_only_what_they_must() {
        let links = both_ways(&[[0, 1], [1, 2], [2, 3], [3, 4], [4, 1], [3, 5]]);
        let paths = disjoint_paths(&links, [0, 5], 2);
        assert_eq!((meeting_points(&paths), paths), (vec![3], vec![vec![0, 1, 2, 3, 5], vec![0, 1, 4, 3, 5]]));
        assert_eq!(disjoint_paths(&links, [0, 1], 2), [[0, 1]]);
        assert!(disjoint_paths(&links, [0, 6], 2).is_empty());
    }
}
