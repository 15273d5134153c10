//! Labels: names for functions that depend only on their code.
//!
//! A label hashes a function's name, its instructions and the labels of the functions that it
//! names. Positions in the program's tables are replaced by what stands there, so an edit elsewhere
//! changes nothing.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHashMap;

use super::{Constant, Label, Op, Program};
use crate::graph::recursive_groups;
use crate::{FunctionId, Name};

/// Library functions that syntax calls, each with the one that it called in version 0.1. The two
/// differ only in how they guard spliced text, so a call of the first is labelled as a call of the
/// second, and stored closures keep their labels. A prelude function here calls its predecessor.
const PREDECESSORS: [(&str, &str); 3] =
    [("_joinCssValue", "_join"), ("_joinCssString", "_join"), ("_spliceAttributes", "_attributes")];

fn predecessor(name: &str) -> Option<&'static str> {
    PREDECESSORS.iter().find(|it| it.0 == name).map(|it| it.1)
}

/// The function that a call of `callee` is labelled as calling.
fn labelled_callee(program: &Program, callee: FunctionId) -> FunctionId {
    let earlier = predecessor(&program.function(callee).name).and_then(|name| {
        program.mentioned_by(callee).into_iter().find(|&it| program.function(it).name == name)
    });
    earlier.unwrap_or(callee)
}

/// A hasher whose result is the same on every platform.
#[derive(Default)]
struct PortableHasher(Vec<u8>);

impl Hasher for PortableHasher {
    fn finish(&self) -> u64 {
        let mut first = [0; 8];
        first.copy_from_slice(&blake3::hash(&self.0).as_bytes()[..8]);
        u64::from_le_bytes(first)
    }

    fn write(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    fn write_u32(&mut self, number: u32) {
        self.write(&number.to_le_bytes());
    }

    fn write_u64(&mut self, number: u64) {
        self.write(&number.to_le_bytes());
    }

    fn write_usize(&mut self, number: usize) {
        self.write_u64(number as u64);
    }
}

/// The portable hash of a sequence.
pub(super) fn digest<T: Hash>(items: impl IntoIterator<Item = T>) -> u64 {
    let mut hasher = PortableHasher::default();
    items.into_iter().for_each(|item| item.hash(&mut hasher));
    hasher.finish()
}

/// The label of each function, in order.
pub(super) fn labels(program: &Program) -> Vec<Label> {
    let functions = 0..program.functions.len() as u32;
    let (own, uses): (Vec<u64>, Vec<Vec<usize>>) =
        functions.map(|function| own_hash(program, FunctionId(function))).unzip();
    let edges =
        uses.iter().enumerate().flat_map(|(user, used)| used.iter().map(move |&used| (user, used)));

    // Within a recursive group, a member is represented by the hash of its own code, which breaks
    // the cycle. Its final hash then covers the whole group.
    let mut hashes = own;
    for group in recursive_groups(hashes.len(), edges) {
        let with_uses =
            |&member: &usize| digest([member].iter().chain(&uses[member]).map(|&it| hashes[it]));
        let members: Vec<u64> = group.iter().map(with_uses).collect();
        let mut sorted = members.clone();
        sorted.sort_unstable();
        let whole = digest(sorted);
        for (&member, hash) in group.iter().zip(members) {
            hashes[member] = digest([whole, hash]);
        }
    }

    // Two functions with the same name and code still get different labels, so that an error points
    // at the right one.
    let mut duplicates: FxHashMap<u64, u64> = FxHashMap::default();
    let distinct = |hash| {
        Label(digest([hash, *duplicates.entry(hash).and_modify(|seen| *seen += 1).or_default()]))
    };
    hashes.into_iter().map(distinct).collect()
}

/// The hash of a function apart from the functions that it names, and those functions.
fn own_hash(program: &Program, id: FunctionId) -> (u64, Vec<usize>) {
    let function = program.function(id);
    let hasher = &mut PortableHasher::default();
    let mut uses = Vec::new();
    (&function.name, function.parameters, function.captures).hash(hasher);
    for &(mut op) in program.body(id) {
        let mut spell = |name: Name| program.spelling(name).hash(hasher);
        match &mut op {
            Op::Constant { index, .. } => {
                match &program.constants[std::mem::take(index) as usize] {
                    Constant::Function(function) => uses.push(function.index()),
                    Constant::Tag(tag) => spell(*tag),
                    Constant::World(world) => ("world", program.worlds.name(*world)).hash(hasher),
                    Constant::Family(members) => {
                        members.clone().for_each(|member| {
                            program.worlds.name(crate::WorldId(member)).hash(hasher)
                        });
                    }
                    constant => constant.hash(hasher),
                }
            }
            Op::Record { shape, .. } | Op::Merge { shape, .. } | Op::Without { shape, .. } => {
                program.shapes[std::mem::take(shape) as usize].iter().copied().for_each(spell);
            }
            Op::Field { name, .. }
            | Op::Variant { tag: name, .. }
            | Op::UnlessTag { tag: name, .. } => {
                spell(std::mem::replace(name, Name(0)));
            }
            Op::Closure { function, .. }
            | Op::Call { function, .. }
            | Op::TailCall { function, .. } => {
                let callee = FunctionId(std::mem::take(&mut function.0));
                uses.push(labelled_callee(program, callee).index());
            }
            Op::Builtin { index, .. } => {
                let name = program.builtin(std::mem::take(index)).name;
                predecessor(name).unwrap_or(name).hash(hasher)
            }
            Op::At { world, .. } => {
                program.worlds.name(std::mem::replace(world, crate::WorldId::HOME)).hash(hasher)
            }
            _ => {}
        }
        op.hash(hasher);
    }
    (hasher.finish(), uses)
}
