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
    // The search finishes its last root first, so numbering backwards keeps unrelated items in order.
    let flip = |item: usize| count - 1 - item;
    for (user, used) in uses {
        graph.add_edge(NodeIndex::new(flip(user)), NodeIndex::new(flip(used)), ());
    }
    let members = |mut group: Vec<NodeIndex>| {
        group.sort_unstable();
        group.into_iter().rev().map(|member| flip(member.index())).collect()
    };
    kosaraju_scc(&graph).into_iter().map(members).collect()
}
