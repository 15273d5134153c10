//! Writes expressions, and the statements that write, in a dialect.

use std::collections::{BTreeMap, BTreeSet};

use super::expression::{Alias, Expr, ExprId, FALSE, Function, TRUE};
use super::regex::{Pattern, Piece};
use super::statement::{Action, Rows};
use super::{Base, Column, Command, Dialect, Scalar, Sql, Statement, Storage};
use crate::{Comparison, FloatOp};

/// An `insert` is split into commands of at most this many values.
const MAX_BATCH_VALUES: usize = 2_000;

const MAX_BYTES: usize = 8 << 20;

/// Some SQL, or the reason why this dialect cannot have it.
pub(super) type Text = Result<String, String>;

impl Statement {
    /// The statement as SQL. `storage` has an entry for each of its tables.
    ///
    /// # Errors
    ///
    /// It has a value or a regular expression that this database cannot take.
    pub fn sql(&self, dialect: Dialect, storage: &[Storage]) -> Result<Sql, String> {
        Writer::new(self, dialect, storage).statement()
    }
}

pub(super) struct Writer<'a> {
    pub statement: &'a Statement,
    pub dialect: Dialect,
    pub storage: &'a [Storage],
    /// The slices whose subqueries are being written, outermost first.
    pub open: Vec<Alias>,
    parameters: Vec<Scalar>,
    /// The number of the parameter that each value has been bound to.
    numbers: BTreeMap<ExprId, usize>,
    inspected: BTreeSet<(usize, usize)>,
    /// How much text has been made, counting the copies of shared parts.
    bytes: usize,
}

impl<'a> Writer<'a> {
    pub(super) fn new(statement: &'a Statement, dialect: Dialect, storage: &'a [Storage]) -> Self {
        Self {
            statement,
            dialect,
            storage,
            open: Vec::new(),
            parameters: Vec::new(),
            numbers: BTreeMap::new(),
            inspected: BTreeSet::new(),
            bytes: 0,
        }
    }

    pub(super) fn statement(mut self) -> Result<Sql, String> {
        let text = match &self.statement.action {
            Action::Select(union, outputs) => self.result(union, outputs)?,
            Action::Insert { table, columns, rows } => {
                let batches = rows
                    .chunks(MAX_BATCH_VALUES.checked_div(columns.len()).map_or(1, |it| it.max(1)));
                let commands = batches.map(|rows| self.insert(*table, columns, rows));
                return Ok(Sql {
                    commands: commands.collect::<Result<_, _>>()?,
                    inspected: self.inspected,
                });
            }
            Action::Update(alias, conditions, cells) => self.update(*alias, conditions, cells)?,
            Action::Delete(alias, conditions) => {
                format!("DELETE FROM {}{}", self.target(*alias), self.conditions(conditions)?)
            }
        };
        let command = Command { text, parameters: self.parameters };
        Ok(Sql { commands: vec![command], inspected: self.inspected })
    }

    fn target(&self, alias: Alias) -> String {
        let Rows::Table(table) = self.statement.sources[alias.0].rows else { return String::new() };
        format!("{} AS t{}", self.table_name(table), alias.0)
    }

    fn table_name(&self, table: usize) -> String {
        self.storage[table].sql_name(&self.statement.tables[table].name)
    }

    fn insert(
        &mut self,
        table: usize,
        columns: &[usize],
        rows: &[Vec<Scalar>],
    ) -> Result<Command, String> {
        let declared = &self.statement.tables[table].columns;
        let names: Vec<_> = columns.iter().map(|&it| Dialect::quote(&declared[it].name)).collect();
        let mut row = |cells: &Vec<Scalar>| {
            let cells = cells.iter().zip(columns).map(|(cell, &column)| {
                self.parameter(cell.clone()).map(|value| self.write_column(table, column, value))
            });
            Ok(format!("({})", cells.collect::<Result<Vec<_>, String>>()?.join(", ")))
        };
        let values = match columns {
            [] => "DEFAULT VALUES".into(),
            _ => {
                let rows = rows.iter().map(&mut row).collect::<Result<Vec<_>, String>>()?;
                format!("({}) VALUES {}", names.join(", "), rows.join(", "))
            }
        };
        let text = format!("INSERT INTO {} {values}", self.table_name(table));
        Ok(Command { text, parameters: std::mem::take(&mut self.parameters) })
    }

    fn update(&mut self, alias: Alias, conditions: &[ExprId], cells: &[(usize, ExprId)]) -> Text {
        let Statement { sources, tables, .. } = self.statement;
        let Rows::Table(table) = sources[alias.0].rows else { return Ok(String::new()) };
        let mut set = |&(column, value): &(usize, ExprId)| {
            let Column { name, base, .. } = &tables[table].columns[column];
            let value = self.typed(value, Some(*base))?;
            Ok(format!("{} = {}", Dialect::quote(name), self.write_column(table, column, value)))
        };
        let cells = cells.iter().map(&mut set).collect::<Result<Vec<_>, String>>()?.join(", ");
        // With a `FROM`, SQLite computes all new rows first, so no subquery sees a half-updated table.
        let from = if self.dialect == Dialect::Sqlite && sources.len() > 1 {
            " FROM (SELECT 1)"
        } else {
            ""
        };
        Ok(format!(
            "UPDATE {} SET {cells}{from}{}",
            self.target(alias),
            self.conditions(conditions)?
        ))
    }

    /// A `WHERE`, in which a condition that can fail is tried only if those before it hold.
    pub(super) fn conditions(&mut self, conditions: &[ExprId]) -> Text {
        let mut texts: Vec<String> = Vec::new();
        let mut earlier = Vec::new();
        for &condition in conditions {
            let text = self.typed(condition, Some(Base::Bool))?;
            texts.push(match self.statement.expressions.properties(condition).can_fail {
                true if !earlier.is_empty() => {
                    let guard = earlier.iter().rev().fold(text.clone(), |inner, outer| {
                        format!("CASE WHEN {outer} THEN {inner} ELSE FALSE END")
                    });
                    self.check_size(guard)?
                }
                _ => text.clone(),
            });
            earlier.push(text);
        }
        Ok(if texts.is_empty() { String::new() } else { format!(" WHERE {}", texts.join(" AND ")) })
    }

    pub(super) fn check_size(&mut self, text: String) -> Text {
        self.bytes += text.len();
        if self.bytes > 8 * MAX_BYTES || text.len() > MAX_BYTES {
            return Err(format!("this query is past the limit of {MAX_BYTES} bytes of SQL"));
        }
        Ok(text)
    }

    pub(super) fn type_name(&self, base: Option<Base>) -> &'static str {
        match base {
            None | Some(Base::Int) => "bigint",
            Some(Base::Float) => "double precision",
            Some(Base::Bool) => "boolean",
            Some(Base::Char | Base::String) => "text",
        }
    }

    fn parameter(&mut self, value: Scalar) -> Text {
        let base = match &value {
            Scalar::Null => return Ok("NULL".into()),
            Scalar::Float(float) if float.is_nan() => {
                return Err("a database cannot take `nan`".into());
            }
            Scalar::Text(text) if text.contains('\0') && self.dialect == Dialect::Postgres => {
                return Err("PostgreSQL cannot take a string that has the character 0".into());
            }
            Scalar::Int(_) => Base::Int,
            Scalar::Float(_) => Base::Float,
            Scalar::Bool(_) => Base::Bool,
            Scalar::Text(_) | Scalar::Bytes(_) => Base::String,
        };
        self.parameters.push(value);
        Ok(self.placeholder(self.parameters.len(), Some(base)))
    }

    fn placeholder(&self, number: usize, base: Option<Base>) -> String {
        match self.dialect {
            Dialect::Sqlite => format!("?{number}"),
            Dialect::Postgres => format!("${number}::{}", self.type_name(base)),
        }
    }

    /// The `COLLATE` clause that makes text compare by its characters' codes, as it does in memory.
    pub(super) fn collation(&self, base: Option<Base>) -> &'static str {
        match (base, self.dialect) {
            (Some(Base::Char | Base::String), Dialect::Sqlite) => " COLLATE BINARY",
            (Some(Base::Char | Base::String), Dialect::Postgres) => " COLLATE \"C\"",
            _ => "",
        }
    }

    fn base(&self, expr: ExprId) -> Option<Base> {
        self.statement.expressions.properties(expr).base
    }

    pub(super) fn expr(&mut self, expr: ExprId) -> Text {
        self.typed(expr, None)
    }

    /// Writes an expression. A failure has no type of its own, and is given the type `wanted`.
    pub(super) fn typed(&mut self, expr: ExprId, wanted: Option<Base>) -> Text {
        let text = crate::deeper(|| self.typed_step(expr, self.base(expr).or(wanted)))?;
        if text.len() > 4096 { self.check_size(text) } else { Ok(text) }
    }

    fn typed_step(&mut self, id: ExprId, base: Option<Base>) -> Text {
        let exprs = &self.statement.expressions;
        let truth = |this: &mut Self, expr| this.typed(expr, Some(Base::Bool));
        Ok(match &exprs[id] {
            _ if id == TRUE || id == FALSE => (id == TRUE).to_string().to_uppercase(),
            Expr::Value(Scalar::Null) => "NULL".into(),
            Expr::Value(value) => match self.numbers.get(&id) {
                Some(&number) => self.placeholder(number, base),
                None => {
                    self.numbers.insert(id, self.parameters.len() + 1);
                    self.parameter(value.clone())?
                }
            },
            Expr::Ordinal(number) => number.to_string(),
            Expr::Unknown(name) => format!("{{{name}}}"),
            &Expr::Fail(message) => {
                let message = self.expr(message)?;
                self.failure(&message, base)
            }
            column @ &Expr::Column(alias, position) => {
                self.inspected.extend(Statement::origin(column, &self.statement.sources));
                self.column(alias, Some(position))
            }
            &Expr::Position(alias) => self.column(alias, None),
            &Expr::Not(inner) => match exprs[inner] {
                Expr::IsNull(cell) => format!("({} IS NOT NULL)", self.expr(cell)?),
                _ => format!("(NOT {})", truth(self, inner)?),
            },
            &Expr::And(a, b) => format!("({} AND {})", truth(self, a)?, truth(self, b)?),
            &Expr::Or(a, b) => format!("({} OR {})", truth(self, a)?, truth(self, b)?),
            &Expr::IsNull(cell) => format!("({} IS NULL)", self.expr(cell)?),
            &Expr::Compare(test, a, b) => {
                let base = self.base(a).or(self.base(b));
                let (left, right) = (self.typed(a, base)?, self.typed(b, base)?);
                let exact = self.comparison(test, &left, &right, base);
                if operator(test) != "=" {
                    return Ok(exact);
                }
                let indexed = self.index_condition(a, &[(b, &right)]);
                both(indexed.or_else(|| self.index_condition(b, &[(a, &left)])), exact)
            }
            Expr::In(wanted, values) => {
                let base = self.base(values[0]);
                let collation =
                    if self.dialect == Dialect::Sqlite { self.collation(base) } else { "" };
                let left = self.typed(*wanted, base)?;
                let texts =
                    values.iter().map(|&it| self.expr(it)).collect::<Result<Vec<_>, _>>()?;
                let others: Vec<_> =
                    values.iter().copied().zip(texts.iter().map(String::as_str)).collect();
                let exact = format!("({left}{collation} IN ({}))", texts.join(", "));
                both(self.index_condition(*wanted, &others), exact)
            }
            &Expr::Case(test, yes, no) => format!(
                "CASE WHEN {} THEN {} ELSE {} END",
                truth(self, test)?,
                self.typed(yes, base)?,
                self.typed(no, base)?
            ),
            Expr::Apply(function, operands) => self.function(*function, operands)?,
            Expr::Exists(join) => format!("EXISTS (SELECT 1{})", self.join(join)?),
            Expr::Count(join) => format!("(SELECT count(*){})", self.join(join)?),
            // Without the inner `SELECT`, a sum of only outer columns would aggregate the outer query.
            Expr::Sum(join, value) => format!(
                "(SELECT CAST(coalesce(sum(n), 0) AS bigint) FROM (SELECT {} AS n{}) AS s)",
                self.expr(*value)?,
                self.join(join)?
            ),
        })
    }

    /// An expression of type `base` that fails with a message, which is given as SQL.
    pub(super) fn failure(&self, message: &str, base: Option<Base>) -> String {
        match self.dialect {
            Dialect::Sqlite => format!("fail({message})"),
            // `random` keeps the planner from evaluating it early.
            Dialect::Postgres => format!(
                "CAST(CAST(CAST('{}' || {message} || left(random()::text, 0) AS integer) AS text) AS {})",
                Dialect::FAILURE_MARK,
                self.type_name(base)
            ),
        }
    }

    /// PostgreSQL's equality is exact in a database's default collation, and naming another would
    /// lose an index. A column that has its own collation has been converted as it was read.
    fn comparison(&self, test: Comparison, a: &str, b: &str, base: Option<Base>) -> String {
        let operator = operator(test);
        let is_exact = self.dialect == Dialect::Postgres && matches!(operator, "=" | "<>");
        format!("({a} {operator} {b}{})", if is_exact { "" } else { self.collation(base) })
    }

    fn function(&mut self, function: Function, operands: &[ExprId]) -> Text {
        let wanted = |position| match function {
            Function::Float(_)
            | Function::Floor
            | Function::Ceiling
            | Function::Sqrt
            | Function::ToInt => Base::Float,
            Function::Concat | Function::Length | Function::CharCode | Function::EscapeRegex => {
                Base::String
            }
            Function::Substring if position == 0 => Base::String,
            _ => Base::Int,
        };
        if let (Function::Matches, &[text, pattern]) = (function, operands) {
            return self.matches(text, pattern);
        }
        let texts = operands
            .iter()
            .enumerate()
            .map(|(position, &it)| self.typed(it, Some(wanted(position))));
        let texts = texts.collect::<Result<Vec<_>, _>>()?;
        let (a, b) = (&texts[0], texts.get(1).map_or("", String::as_str));
        // SQLite turns an integer that overflows into a float. PostgreSQL's columns may be narrow.
        let integers = |operator| match self.dialect {
            Dialect::Sqlite => format!("checked({a} {operator} {b})"),
            Dialect::Postgres => format!("(CAST({a} AS bigint) {operator} {b})"),
        };
        let check = if self.dialect == Dialect::Sqlite { "finite" } else { "" };
        let floats = |operator| format!("{check}(CAST({a} AS double precision) {operator} {b})");
        Ok(match (function, self.dialect) {
            (Function::Add, _) => integers("+"),
            (Function::Subtract, _) => integers("-"),
            (Function::Multiply, _) => integers("*"),
            (Function::Divide, _) => integers("/"),
            (Function::Remainder, _) => integers("%"),
            (Function::Float(FloatOp::Add), _) => floats("+"),
            (Function::Float(FloatOp::Subtract), _) => floats("-"),
            (Function::Float(FloatOp::Multiply), _) => floats("*"),
            (Function::Float(FloatOp::Divide), _) => floats("/"),
            (Function::Floor, _) => format!("floor({a})"),
            (Function::Ceiling, _) => format!("ceiling({a})"),
            (Function::Sqrt, _) => format!("sqrt({a})"),
            (Function::ToFloat, _) => format!("CAST({a} AS double precision)"),
            (Function::ToInt, Dialect::Sqlite) => format!("truncated({a})"),
            (Function::ToInt, Dialect::Postgres) => format!("CAST(trunc({a}) AS bigint)"),
            (Function::ToString, _) => format!("CAST({a} AS text)"),
            (Function::Concat, _) => format!("({a} || {b})"),
            (Function::Length, _) => format!("length({a})"),
            (Function::Substring, _) => {
                format!("substr({a}, CAST({b} AS integer) + 1, CAST({} AS integer))", texts[2])
            }
            (Function::CharCode, Dialect::Sqlite) => format!("unicode({a})"),
            (Function::CharCode, Dialect::Postgres) => format!("ascii({a})"),
            (Function::EscapeRegex | Function::Matches, Dialect::Sqlite) => {
                format!("literally({a})")
            }
            (Function::EscapeRegex | Function::Matches, Dialect::Postgres) => {
                format!(
                    r"('(?:' || regexp_replace({a}, E'[!-/:-@[-`{{-~]', E'\\\\\\&', 'g') || ')')"
                )
            }
        })
    }

    /// A pattern that starts with `^` and some text also becomes a range, which an index can find.
    fn matches(&mut self, text: ExprId, pattern: ExprId) -> Text {
        let pattern = Pattern::of(pattern, &self.statement.expressions)?;
        let (bounds, is_enough) = pattern.bounds();
        // Writing the text would bind its parameters, and none may go unused.
        if bounds.is_empty() && is_enough {
            return Ok("TRUE".into());
        }
        let (text, string) = (self.typed(text, Some(Base::String))?, Some(Base::String));
        let mut tests = Vec::new();
        for (test, bound) in [Comparison::AT_LEAST, Comparison::LESS].into_iter().zip(bounds) {
            let bound = self.parameter(Scalar::Text(bound.into()))?;
            tests.push(self.comparison(test, &text, &bound, string));
        }
        if !is_enough {
            let pieces = pattern.pieces(self.dialect)?;
            let piece = |piece| match piece {
                Piece::Text(text) => self.parameter(Scalar::Text(text.into())),
                Piece::Spliced(expr) => self.expr(expr),
            };
            let pieces = pieces.into_iter().map(piece);
            let pattern = pieces.collect::<Result<Vec<_>, _>>()?.join(" || ");
            tests.push(match self.dialect {
                Dialect::Sqlite => format!("({text} REGEXP ({pattern}))"),
                Dialect::Postgres => format!("({text} ~ ({pattern}) COLLATE \"C\")"),
            });
        }
        Ok(match &tests[..] {
            [only] => only.clone(),
            _ => format!("({})", tests.join(" AND ")),
        })
    }
}

fn operator(test: Comparison) -> &'static str {
    ["", "<", "=", "<=", ">", "<>", ">=", ""][usize::from(test.outcomes() & 0b111)]
}

fn both(first: Option<String>, second: String) -> String {
    match first {
        Some(first) => format!("({first} AND {second})"),
        None => second,
    }
}
