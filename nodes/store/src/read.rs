//! Reads what earlier lives committed, as far as it means the same to the program that runs now.

use std::collections::BTreeMap;

use kripke_core::{Cause, Receipt};
use kripke_lang::{Constructor, Program, TypeNode, WorldId};
use rusqlite::Connection;

use crate::StoreErrorKind;

const SEPARATOR: &str = ", ";

fn names(program: &Program) -> impl Iterator<Item = &str> {
    program.worlds().ids().map(|world| program.worlds().name(world))
}

/// The `worlds` column for a program.
pub(crate) fn world_list(program: &Program) -> String {
    names(program).collect::<Vec<_>>().join(SEPARATOR)
}

/// A value names a world by its position. So worlds may be added or removed at the end, but a cell
/// that can hold one is refused once any has moved.
pub(crate) fn cells(
    connection: &Connection,
    program: &Program,
) -> Result<BTreeMap<String, Vec<u8>>, StoreErrorKind> {
    let mut statement = connection
        .prepare("SELECT name, value, worlds FROM cells LEFT JOIN programs ON id = program")?;
    let mut cells = BTreeMap::new();
    for row in statement.query_map([], |row| Ok((row.get(0)?, row.get(1)?, row.get(2)?)))? {
        let (cell, value, worlds): (String, _, String) = row?;
        let has_moved = worlds.split(SEPARATOR).zip(names(program)).any(|(then, now)| then != now);
        if has_moved && may_name_worlds(program, &cell) {
            return Err(StoreErrorKind::WorldsMoved { cell, worlds });
        }
        cells.insert(cell, value);
    }
    Ok(cells)
}

fn may_name_worlds(program: &Program, name: &str) -> bool {
    let cells = program.declared().cells.iter();
    let mut nodes =
        cells.filter(|cell| program.function(cell.function).name == name).flat_map(|it| it.nodes());
    nodes.any(|node| match node {
        TypeNode::Apply(constructor, _) => {
            use Constructor::{Bool, Char, Closed, Float, Int, List, Record, String, Variant};
            !matches!(
                constructor,
                Int | Float | Bool | Char | String | List | Record | Variant | Closed
            )
        }
        TypeNode::Row(..) => false,
        _ => true,
    })
}

/// Only a peer that runs the same program can ask again, or could read the reply.
pub(crate) fn receipts(
    connection: &Connection,
    program: i64,
) -> rusqlite::Result<BTreeMap<Cause, Receipt>> {
    let mut statement =
        connection.prepare("SELECT peer, id, reply, caller FROM receipts WHERE program = ?")?;
    let rows = statement.query_map([program], |row| {
        let cause = Cause { peer: WorldId(row.get(0)?), id: row.get::<_, i64>(1)?.cast_unsigned() };
        let caller = row.get::<_, Option<u32>>(3)?.map(WorldId);
        Ok((cause, Receipt { reply: row.get(2)?, caller }))
    })?;
    rows.collect()
}
