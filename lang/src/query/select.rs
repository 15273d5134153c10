//! Writes `SELECT`s: joins, unions, their order, and the sources that they read.

use std::collections::BTreeMap;

use super::expression::{Alias, Expr, ExprId, Join, NULL};
use super::sql::{Text, Writer};
use super::statement::{Path, Rows, Union};
use super::{Dialect, Statement};

/// One column of a union.
struct Output {
    name: String,
    sql_type: &'static str,
    /// The SQL that each branch selects for it. `None` stands for a null.
    cells: Vec<Option<String>>,
}

/// The index of one of a source's columns, or `None` for the position of its rows.
type Slot = Option<usize>;

impl Writer<'_> {
    pub(super) fn result(&mut self, union: &Union, rows: &[Vec<ExprId>]) -> Text {
        let exprs = &self.statement.expressions;
        let mut outputs = Vec::new();
        for position in 0..rows.first().map_or(0, Vec::len) {
            let base = rows.iter().find_map(|row| exprs.properties(row[position]).base);
            // A wrong value in a column that is only passed on is found when its row is read.
            let mut cell = |row: &Vec<ExprId>| match exprs[row[position]] {
                _ if row[position] == NULL => Ok(None),
                Expr::Column(alias, column) => Ok(Some(self.column(alias, Some(column)))),
                _ => self.typed(row[position], base).map(Some),
            };
            let cells = rows.iter().map(&mut cell).collect::<Result<_, _>>()?;
            outputs.push(Output {
                name: format!("c{position}"),
                sql_type: self.type_name(base),
                cells,
            });
        }
        self.union(union, outputs, false)
    }

    /// `is_named` says whether anything refers to the outputs by their names.
    fn union(&mut self, union: &Union, mut outputs: Vec<Output>, is_named: bool) -> Text {
        let mut text = match &union.branches[..] {
            [] => return Ok("SELECT 1 WHERE FALSE".into()),
            [(join, keys)] => {
                let select = self.select(join, &outputs, 0, is_named)?;
                let exprs = &self.statement.expressions;
                let mut key = |&(_, key): &(Path, ExprId)| {
                    Ok(format!("{}{}", self.expr(key)?, self.collation(exprs.properties(key).base)))
                };
                let keys = keys.iter().filter(|key| !exprs.is_known(key.1)).map(&mut key);
                select + &order_by(&keys.collect::<Result<Vec<_>, String>>()?)
            }
            branches => {
                let names: Vec<_> = outputs.iter().map(|output| output.name.clone()).collect();
                let order = self.add_keys(union, &mut outputs)?;
                let selects = (0..)
                    .zip(branches)
                    .map(|(it, (join, _))| self.select(join, &outputs, it, true));
                let all = selects.collect::<Result<Vec<_>, _>>()?.join(" UNION ALL ");
                format!("SELECT {} FROM ({all}) AS u{}", names.join(", "), order_by(&order))
            }
        };
        match (union.limit, union.offset, self.dialect) {
            (Some(limit), ..) => text += &format!(" LIMIT {}", self.expr(limit)?),
            (None, Some(_), Dialect::Sqlite) => text += " LIMIT -1",
            _ => {}
        }
        if let Some(offset) = union.offset {
            text += &format!(" OFFSET {}", self.expr(offset)?);
        }
        self.check_size(text)
    }

    /// Gives each key a column that the branches share, and returns the terms of the `ORDER BY`.
    fn add_keys(
        &mut self,
        union: &Union,
        outputs: &mut Vec<Output>,
    ) -> Result<Vec<String>, String> {
        let exprs = &self.statement.expressions;
        let mut columns = BTreeMap::new();
        for (branch, (_, keys)) in union.branches.iter().enumerate() {
            for (path, key) in keys {
                let base = exprs.properties(*key).base;
                let sql_type = match exprs[*key] {
                    Expr::Position(alias) => self.slot_type(alias, None),
                    _ => self.type_name(base),
                };
                let blank = || (base, vec![None; union.branches.len()]);
                columns.entry((path, sql_type)).or_insert_with(blank).1[branch] =
                    Some(self.expr(*key)?);
            }
        }
        let add = |(number, ((_, sql_type), (base, cells)))| {
            outputs.push(Output { name: format!("k{number}"), sql_type, cells });
            format!("k{number}{}", self.collation(base))
        };
        Ok((0..).zip(columns).map(add).collect())
    }

    fn select(&mut self, join: &Join, outputs: &[Output], branch: usize, is_named: bool) -> Text {
        let cell = |Output { name, sql_type, cells }: &Output| {
            let text = cells[branch].clone().unwrap_or_else(|| format!("CAST(NULL AS {sql_type})"));
            if is_named { format!("{text} AS {name}") } else { text }
        };
        let cells: Vec<_> = outputs.iter().map(cell).collect();
        Ok(format!("SELECT {}{}", cells.join(", "), self.join(join)?))
    }

    /// A `FROM` and a `WHERE`.
    pub(super) fn join(&mut self, join: &Join) -> Text {
        let sources =
            join.from.iter().map(|&alias| Ok(format!("{} AS t{}", self.source(alias)?, alias.0)));
        let sources = sources.collect::<Result<Vec<_>, String>>()?.join(", ");
        let from = if sources.is_empty() { "" } else { " FROM " };
        Ok(format!("{from}{sources}{}", self.conditions(&join.conditions)?))
    }

    fn source(&mut self, alias: Alias) -> Text {
        let source = &self.statement.sources[alias.0];
        match &source.rows {
            &Rows::Table(position) => {
                let table = &self.statement.tables[position];
                let name = self.storage[position].sql_name(&table.name);
                if !self.storage[position].lacks_row_ids || !source.needs_positions {
                    return Ok(name);
                }
                let columns: Vec<_> =
                    table.columns.iter().map(|it| Dialect::quote(&it.name)).collect();
                let keys = (0..columns.len()).map(|it| self.read_column(alias, position, it));
                Ok(format!(
                    "(SELECT {}, row_number() OVER (ORDER BY {}) AS \"#\" FROM {name} AS t{})",
                    columns.join(", "),
                    keys.collect::<Vec<_>>().join(", "),
                    alias.0
                ))
            }
            Rows::Values(columns) => {
                let mut row = |position: usize| {
                    let cells = columns.iter().map(|column| self.expr(column[position]));
                    Ok(format!("({})", cells.collect::<Result<Vec<_>, String>>()?.join(", ")))
                };
                let rows =
                    (0..columns[0].len()).map(&mut row).collect::<Result<Vec<_>, String>>()?;
                self.check_size(format!("(VALUES {})", rows.join(", ")))
            }
            Rows::Slice(union) => {
                self.open.push(alias);
                let text = crate::deeper(|| self.slice(alias, union));
                self.open.pop();
                Ok(format!("({})", text?))
            }
        }
    }

    /// A slice passes on every column of the sources inside it. A database drops those that go unused.
    fn slice(&mut self, alias: Alias, union: &Union) -> Text {
        let numbers = (0..union.branches.len()).map(|number| Some(number.to_string())).collect();
        let mut outputs =
            vec![Output { name: exported(alias, Some(0)), sql_type: "bigint", cells: numbers }];
        for inner in (0..alias.0).map(Alias) {
            let Some(child) = self.enclosing(inner).take_while(|&it| it != alias).last() else {
                continue;
            };
            if self.statement.sources[child.0].within != Some(alias) {
                continue;
            }
            for slot in self.slots(inner) {
                let cell = |(join, _): &(Join, _)| {
                    join.from.contains(&child).then(|| self.column(inner, slot))
                };
                let cells = union.branches.iter().map(cell).collect();
                outputs.push(Output {
                    name: exported(inner, slot),
                    sql_type: self.slot_type(inner, slot),
                    cells,
                });
            }
        }
        self.union(union, outputs, true)
    }

    /// A source, and then the slices that it is inside, innermost first.
    fn enclosing(&self, alias: Alias) -> impl Iterator<Item = Alias> {
        std::iter::successors(Some(alias), |it| self.statement.sources[it.0].within)
    }

    fn slots(&self, alias: Alias) -> Vec<Slot> {
        let source = &self.statement.sources[alias.0];
        let columns = match &source.rows {
            &Rows::Table(table) => self.statement.tables[table].columns.len(),
            Rows::Values(columns) => columns.len() - 1,
            Rows::Slice(_) => 1,
        };
        (0..columns).map(Some).chain(source.needs_positions.then_some(None)).collect()
    }

    fn slot_type(&self, alias: Alias, slot: Slot) -> &'static str {
        let Statement { sources, tables, expressions, .. } = self.statement;
        match (&sources[alias.0].rows, slot) {
            (&Rows::Table(table), None)
                if !self.storage[table].lacks_row_ids && self.dialect == Dialect::Postgres =>
            {
                "tid"
            }
            (&Rows::Table(table), Some(column)) => {
                self.type_name(Some(tables[table].columns[column].base))
            }
            (Rows::Values(columns), Some(column)) => self.type_name(
                columns[column].iter().find_map(|&cell| expressions.properties(cell).base),
            ),
            _ => self.type_name(None),
        }
    }

    /// The slice that a source's columns must be read through from here, if there is one.
    pub(super) fn hiding_slice(&self, alias: Alias) -> Option<Alias> {
        self.enclosing(alias).skip(1).take_while(|it| !self.open.contains(it)).last()
    }

    /// A column as it is seen from here, which may be through a slice.
    pub(super) fn column(&self, alias: Alias, slot: Slot) -> String {
        if let Some(slice) = self.hiding_slice(alias) {
            return format!("t{}.{}", slice.0, exported(alias, slot));
        }
        let name = match (&self.statement.sources[alias.0].rows, slot) {
            (&Rows::Table(table), Some(column)) => return self.read_column(alias, table, column),
            (&Rows::Table(table), None) => {
                match (self.storage[table].lacks_row_ids, self.dialect) {
                    (false, Dialect::Sqlite) => "_rowid_".into(),
                    (false, Dialect::Postgres) => "ctid".into(),
                    (true, _) => "\"#\"".into(),
                }
            }
            (Rows::Values(columns), slot) => {
                format!("column{}", slot.map_or(columns.len(), |it| it + 1))
            }
            (Rows::Slice(_), _) => exported(alias, slot),
        };
        format!("t{}.{name}", alias.0)
    }
}

/// What a column is called outside the slices that its source is in.
fn exported(alias: Alias, slot: Slot) -> String {
    slot.map_or(format!("n{}", alias.0), |column| format!("c{}_{column}", alias.0))
}

fn order_by(terms: &[String]) -> String {
    if terms.is_empty() { String::new() } else { format!(" ORDER BY {}", terms.join(", ")) }
}
