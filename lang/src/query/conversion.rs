//! Writes the SQL that reads, writes and searches a column whose type has a [`Conversion`].
//!
//! A column is converted as it is read, so every later operation is the one that memory would do.

use super::expression::{Alias, Expr, ExprId};
use super::sql::Writer;
use super::{Base, Conversion, Dialect, Scalar, Statement};

impl Writer<'_> {
    fn conversion(&self, table: usize, column: usize) -> Option<&Conversion> {
        self.storage[table].conversions.get(&column)
    }

    fn stored_column(&self, alias: Alias, table: usize, column: usize) -> String {
        let name = &self.statement.tables[table].columns[column].name;
        format!("t{}.{}", alias.0, Dialect::quote(name))
    }

    /// `value`, or an error about the column if `is_bad` holds.
    fn guard(
        &self,
        table: usize,
        column: usize,
        is_bad: &str,
        reason: &str,
        value: &str,
    ) -> String {
        let table = &self.statement.tables[table];
        let message = self.dialect.literal(&format!("{} {reason}", table.describe_column(column)));
        let failure = self.failure(&message, Some(table.columns[column].base));
        format!("CASE WHEN {is_bad} THEN {failure} ELSE {value} END")
    }

    /// A column of a table, as a value of its declared type.
    pub(super) fn read_column(&self, alias: Alias, table: usize, column: usize) -> String {
        use Conversion::*;
        let stored = self.stored_column(alias, table, column);
        let is_float = self.statement.tables[table].columns[column].base == Base::Float;
        match self.conversion(table, column) {
            // `+` removes the affinity, which would also convert the other side of a comparison.
            Some(NumericAffinity) => format!("(+{stored})"),
            Some(Varchar { has_collation: true, .. } | TextLike(_) | Uuid | Printed(_)) => {
                format!("(CAST({stored} AS text) COLLATE \"C\")")
            }
            Some(PaddedChar) => format!("(rpad({stored}, 1) COLLATE \"C\")"),
            Some(WholeNumeric) => format!("CAST({stored} AS bigint)"),
            Some(AnyNumeric) => self.guard(
                table,
                column,
                &format!("{stored} <> trunc({stored})"),
                "is declared as `Int`, but holds a fraction",
                &format!("CAST({stored} AS bigint)"),
            ),
            _ if is_float && self.dialect == Dialect::Postgres => {
                format!("CAST({stored} AS double precision)")
            }
            None | Some(Varchar { .. } | Decimal | WholeFloat) => stored,
        }
    }

    /// A value, as a column is to be given it. It is an error if the column would damage it.
    pub(super) fn write_column(&self, table: usize, column: usize, value: String) -> String {
        use Conversion::*;
        let guard =
            |is_bad: String, reason: &str| self.guard(table, column, &is_bad, reason, &value);
        // A direct cast would keep only 15 digits.
        let as_numeric = |float: &str| format!("CAST(CAST({float} AS text) AS numeric)");
        match self.conversion(table, column) {
            _ if value == "NULL" => value,
            // The comparison converts its right side exactly when the column would.
            Some(NumericAffinity) => guard(
                format!("CAST({value} AS NUMERIC) = {value}"),
                "would turn this text into a number; give it the type TEXT in the database",
            ),
            Some(Varchar { max_length: Some(most), .. }) => guard(
                format!("length({value}) > {most}"),
                &format!("cannot hold text that is too long for its limit of {most}"),
            ),
            Some(Uuid) => format!("CAST({value} AS uuid)"),
            Some(TextLike(name) | Printed(name)) => format!("CAST({value} AS {name})"),
            Some(Decimal) => as_numeric(&value),
            Some(WholeFloat) => as_numeric(&guard(
                format!("{value} <> trunc({value})"),
                "holds whole numbers, and would round this fraction",
            )),
            None | Some(Varchar { .. } | PaddedChar | WholeNumeric | AnyNumeric) => value,
        }
    }

    /// The stored form and the conversion of an expression that is a column of a table.
    fn converted(&self, expr: ExprId) -> Option<(String, &Conversion)> {
        let Statement { expressions, sources, .. } = self.statement;
        let (table, column) = Statement::origin(&expressions[expr], sources)?;
        let conversion = self.conversion(table, column)?;
        let Expr::Column(alias, _) = expressions[expr] else { return None };
        // Outside a slice there is only the converted value.
        self.hiding_slice(alias)
            .is_none()
            .then(|| (self.stored_column(alias, table, column), conversion))
    }

    /// A condition that an index can answer, and that holds wherever a converted column equals one
    /// of `others`. Each of those comes with its SQL.
    pub(super) fn index_condition(
        &self,
        column: ExprId,
        others: &[(ExprId, &str)],
    ) -> Option<String> {
        use Conversion::*;
        let (stored, conversion) = self.converted(column)?;
        let key = |&(other, text): &(ExprId, &str)| match (
            conversion,
            &self.statement.expressions[other],
        ) {
            (Uuid, Expr::Value(Scalar::Text(it))) if is_uuid(it) => {
                Some(format!("CAST({text} AS uuid)"))
            }
            // No row has it, and the cast would fail.
            (Uuid, Expr::Value(_)) => Some("NULL".into()),
            (Uuid | WholeNumeric | AnyNumeric, Expr::Column(..)) => {
                self.converted(other).filter(|it| it.1 == conversion).map(|it| it.0)
            }
            (TextLike(name), Expr::Value(_)) => Some(format!("CAST({text} AS {name})")),
            (Varchar { has_collation: true, .. } | WholeNumeric | AnyNumeric, Expr::Value(_)) => {
                Some(text.into())
            }
            _ => None,
        };
        let keys = others.iter().map(key).collect::<Option<Vec<_>>>()?;
        Some(format!("{stored} IN ({})", keys.join(", ")))
    }
}

fn is_uuid(text: &str) -> bool {
    text.split('-').map(str::len).eq([8, 4, 4, 4, 12])
        && text.bytes().all(|byte| byte == b'-' || byte.is_ascii_hexdigit())
}
