//! Which registers a waiting frame still needs. Only those travel when the frame is cut off.

use std::collections::BTreeMap;

use fixedbitset::FixedBitSet;

use super::{Op, Program, Reg};

/// The registers below `bound` that `code`, the rest of a function, may read before it writes them.
///
/// Jumps only go forward, so one backward pass is exact.
pub(super) fn live_before(code: &[Op], bound: Reg, program: &Program) -> Box<[Reg]> {
    let target =
        |index: usize| code[index].clone().skip_mut().map(|skip| index + 1 + *skip as usize);
    let empty = FixedBitSet::with_capacity(bound as usize);
    let mut at_targets: BTreeMap<usize, FixedBitSet> =
        (0..code.len()).filter_map(target).map(|target| (target, empty.clone())).collect();
    let clip =
        |regs: std::ops::Range<Reg>| regs.start.min(bound) as usize..regs.end.min(bound) as usize;

    let mut live = empty;
    for (index, op) in code.iter().enumerate().rev() {
        let data_flow = op.data_flow(program);
        live.remove_range(if data_flow.falls_through {
            clip(data_flow.writes)
        } else {
            clip(0..bound)
        });
        if let Some(target) = target(index) {
            live.union_with(&at_targets[&target]);
        }
        for reads in data_flow.reads {
            live.insert_range(clip(reads));
        }
        if let Some(saved) = at_targets.get_mut(&index) {
            saved.clone_from(&live);
        }
    }
    live.ones().map(|reg| reg as Reg).collect()
}
