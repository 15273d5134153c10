//! Finds the groups of mutually recursive items in a graph of uses.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

/// Splits the items `0..count` into strongly connected groups. A group comes after every group that
/// it uses, and lists its members in ascending order.
pub(crate) fn recursive_groups(
    count: usize,
    uses: impl IntoIterator<Item = (usize, usize)>,
) -> Vec<Vec<usize>> {
    let mut graph = DiGraph::<(), ()>::new();
    for _ in 0..count {
        graph.add_node(());
    }
    for (user, used) in uses {
        graph.add_edge(NodeIndex::new(user), NodeIndex::new(used), ());
    }
    let members = |mut group: Vec<NodeIndex>| {
        group.sort_unstable();
        group.into_iter().map(NodeIndex::index).collect()
    };
    kosaraju_scc(&graph).into_iter().map(members).collect()
}
