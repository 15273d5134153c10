//! The types of tables, and of the rows that are written to them.
//!
//! As in Links, `TableHandle(read, write, needed)` has three records: all the columns, those that can
//! be written, and those that an `insert` must give.

use super::checker::Checker;
use super::display::Printer;
use super::error::{Reason, suggest_field};
use super::store::{Constructor, Type};
use super::written::Rigidity;
use crate::diagnostic::{Error, Result};
use crate::query::{Base, Column};
use crate::source::Span;
use crate::syntax::{Access, Field, LambdaId};

const COLUMN_HINT: &str =
    "a column is an `Int`, a `Float`, a `Bool`, a `Char` or a `String`, or a `Maybe` of one";

/// Whether a statement must give every column that has no default.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Writing {
    Insert,
    Update,
}

impl<'s> Checker<'_, 's> {
    pub(super) fn table(&mut self, table: LambdaId) -> Result<Type> {
        let declaration = &self.tree.tables[&table];
        let span = self.tree.span(declaration.columns);
        let read = self.written(declaration.columns, Rigidity::Flexible)?;
        let row = self.store.row_of(read, Constructor::Record);
        let row =
            row.filter(|it| self.store.is(it.rest, Constructor::Closed) && !it.fields.is_empty());
        let Some(row) = row else {
            let hint = "write `with (id : Int, word : String)`";
            return Err(Error::new(span, "a table needs a record of all its columns", hint));
        };
        for &(field, _, span) in &declaration.constraints {
            if row.get(field).is_none() {
                let hint = suggest_field(&self.store, read, Constructor::Record, field);
                let hint = hint.unwrap_or("name one of the columns after `with`".into());
                return Err(Error::new(span, format!("this table has no column `{field}`"), hint));
            }
        }
        let access = |field| declaration.constraints.iter().find(|it| it.0 == field).map(|it| it.1);
        let column = |&(field, ty): &(Field<'s>, Type)| {
            let (base, is_optional) = self.column_type(ty).ok_or_else(|| {
                let [shown] = Printer::new(&self.store).show([ty]);
                Error::new(span, format!("the column `{field}` cannot be a `{shown}`"), COLUMN_HINT)
            })?;
            let is_writable = access(field) != Some(Access::ReadOnly);
            Ok(Column { name: field.to_string(), base, is_optional, is_writable })
        };
        let columns = row.fields.iter().map(column).collect::<Result<_>>()?;
        self.tables.insert(table, columns);

        let mut record = |keep: fn(Option<Access>) -> bool| {
            let fields = row.fields.iter().copied().filter(|field| keep(access(field.0)));
            self.store.of_row(Constructor::Record, fields.collect(), None)
        };
        let (write, needed) =
            (record(|it| it != Some(Access::ReadOnly)), record(|it| it.is_none()));
        Ok(self.store.apply(Constructor::Table, [read, write, needed]))
    }

    /// Its base type, and whether it is optional.
    fn column_type(&self, ty: Type) -> Option<(Base, bool)> {
        let Some(row) = self.store.row_of(ty, Constructor::Variant) else {
            return Some((self.store.base_of(ty)?, false));
        };
        let [(Field::Name("Just"), payload), (Field::Name("Nothing"), _)] = row.fields[..] else {
            return None;
        };
        Some((self.store.base_of(payload)?, true))
    }

    /// Checks that records of type `given` can be written to a table.
    pub(super) fn writable(
        &mut self,
        table: Type,
        given: Type,
        writing: Writing,
        span: Span,
    ) -> Result<()> {
        let reason = Reason::Operand("this table");
        let Some(&[read, write, needed]) = self.store.arguments(table, Constructor::Table) else {
            return Ok(());
        };
        let closed = |ty| {
            let row = self.store.row_of(ty, Constructor::Record)?;
            self.store.is(row.rest, Constructor::Closed).then_some(row.fields)
        };
        let (writable, fields) = (closed(write), closed(given));
        let needed = closed(needed).filter(|_| writing == Writing::Insert).unwrap_or_default();
        let at_least = |this: &mut Self, fields, ty| {
            let rest = Some(this.store.fresh());
            let wanted = this.store.of_row(Constructor::Record, fields, rest);
            this.unify(span, wanted, ty, reason)
        };
        let (writable, fields) = match (writable, fields) {
            (Some(writable), Some(fields)) => (writable, fields),
            (None, Some(fields)) => return at_least(self, fields, write),
            // The columns that it may leave out are checked when it runs.
            (Some(writable), None) if writable.len() > needed.len() => {
                return at_least(self, needed, given);
            }
            (_, None) => return self.unify(span, write, given, reason),
        };
        for &(field, ty) in &fields {
            let Some(&(_, column)) = writable.iter().find(|column| column.0 == field) else {
                return Err(self.unwritable(read, field, span));
            };
            self.unify(span, column, ty, Reason::Field(field))?;
        }
        let Some((field, _)) = needed.iter().find(|it| fields.iter().all(|given| given.0 != it.0))
        else {
            return Ok(());
        };
        let hint = format!("give it a value, or declare the table `where {field} default`");
        Err(Error::new(span, format!("this `insert` leaves out the column `{field}`"), hint))
    }

    fn unwritable(&self, read: Type, field: Field<'s>, span: Span) -> Error {
        if self.store.row_of(read, Constructor::Record).is_some_and(|row| row.get(field).is_some())
        {
            return Error::new(span, format!("the column `{field}` is `readonly`"), "leave it out");
        }
        let hint = suggest_field(&self.store, read, Constructor::Record, field);
        let hint = hint.unwrap_or("leave it out, or add it to the table's declaration".into());
        Error::new(span, format!("this table has no column `{field}`"), hint)
    }
}
