//! What the compiler has learnt about a `.kr` program, for a person to read.

use std::collections::BTreeSet;

use crate::location::{Inference, WorldSet};
use crate::program::{Check, Code};
use crate::query::{Dialect, LoopBody, Storage};
use crate::scope::{Item, Meaning, Scopes};
use crate::source::{Origin, Sources, Span};
use crate::syntax::{Expr, ExprId, LambdaId, LambdaKind, Tree};
use crate::types::Typing;
use crate::{Locations, Worlds};

pub(crate) struct Explanation<'a, 's> {
    pub sources: &'a Sources,
    pub tree: &'a Tree<'s>,
    pub worlds: &'a Worlds,
    pub scopes: &'a Scopes,
    pub typing: &'a Typing,
    pub inference: &'a Inference<'a, 's>,
    pub code: &'a Code,
}

impl Explanation<'_, '_> {
    pub(crate) fn text(&self, locations: Locations) -> String {
        let value = ["the program's value".to_owned(), format!(": {}", self.typing.value_type)];
        let types = self
            .typing
            .definitions
            .iter()
            .map(|(binder, ty)| [self.tree[*binder].to_owned(), format!(": {ty}")]);
        let tested = match locations {
            Locations::Inferred => "Calls whose location is tested at run time",
            Locations::Tested => {
                "Calls that would still be tested if this strategy inferred locations"
            }
        };
        [
            section("Types", types.chain([value])),
            section(
                "Where functions run",
                self.functions().filter_map(|lambda| self.location_row(lambda)),
            ),
            section(
                "What crossings carry",
                self.functions().filter_map(|lambda| self.payload_row(lambda)),
            ),
            section(tested, self.tree.expr_ids().filter_map(|call| self.tested_call_row(call))),
        ]
        .into_iter()
        .chain(self.statements())
        .collect::<Vec<_>>()
        .join("\n\n")
    }

    /// The SQL of each query, each write, and each comprehension over a table that is in no other.
    fn statements(&self) -> Option<String> {
        let (tree, queries) = (self.tree, self.code.declared.queries.as_ref()?);
        let mut bodies: Vec<_> = (tree.exprs.iter().filter(|it| it.1.origin == Origin::User))
            .filter_map(|(expr, span)| match expr {
                Expr::Call(callee, body) => match (&tree[*callee], &tree[*body.first()?]) {
                    (Expr::Sugar { function, .. }, &Expr::Lambda(body)) => {
                        Some((*span, *function, body))
                    }
                    _ => None,
                },
                _ => None,
            })
            .filter(|it| matches!(it.1, "_query" | "_write" | "_comprehend" | "_tentatively"))
            .collect();
        bodies.sort_by_key(|it| (it.0.start, std::cmp::Reverse(it.0.end)));
        let mut text =
            String::from("SQL, as SQLite gets it, with {name} for what only a run knows");
        let mut covered = 0;
        for (span, sugar, body) in bodies {
            if span.start < covered {
                continue;
            }
            let plan = |place| queries.plan_without_values(self.code.lambdas[&body].0, place);
            let (statement, remark) = match sugar {
                "_comprehend" => match plan(LoopBody::InSql) {
                    Ok(whole) => (Ok(whole), ""),
                    Err(_) => (plan(LoopBody::InMemory), ", and then the body for each row"),
                },
                _ => (plan(LoopBody::InMemory), ""),
            };
            covered = if statement.is_ok() && remark.is_empty() { span.end } else { covered };
            let sql = statement.map_err(|it| it.to_string()).and_then(|statement| {
                statement.sql(Dialect::Sqlite, &vec![Storage::default(); statement.tables().len()])
            });
            let lines = match sql {
                Ok(sql) => sql.commands.iter().map(|it| format!("\n    {it}")).collect(),
                Err(reason) => format!("\n    not shown: {reason}"),
            };
            text += &format!("\n  {}{remark}{lines}", self.place(span));
        }
        Some(text)
    }

    /// The program's own lambdas, in the order of the text.
    fn functions(&self) -> impl Iterator<Item = LambdaId> {
        let mut lambdas: Vec<_> = self
            .tree
            .lambda_ids()
            .filter(|&it| self.tree.span(it).origin == Origin::User)
            .collect();
        lambdas.sort_by_key(|&lambda| self.tree.span(lambda).start);
        lambdas.into_iter()
    }

    fn place(&self, span: Span) -> String {
        self.sources.of(span).place(span.start as usize)
    }

    fn name(&self, lambda: LambdaId) -> String {
        self.code.functions[self.code.lambdas[&lambda].0.index()].name.clone()
    }

    /// The world that a located lambda names.
    fn world(&self, lambda: LambdaId) -> Option<String> {
        self.inference.declared(lambda)?;
        Some(match *self.scopes.lambda(lambda).world.as_ref()? {
            Meaning::World(world) => self.worlds.name(world).to_owned(),
            Meaning::Variable(binder) if !self.tree[binder].contains(' ') => {
                format!("the world in `{}`", self.tree[binder])
            }
            _ => "a computed world".to_owned(),
        })
    }

    fn location_row(&self, lambda: LambdaId) -> Option<[String; 3]> {
        matches!(self.tree[lambda].kind, LambdaKind::Function | LambdaKind::Box).then_some(())?;
        let text = match (self.world(lambda), self.inference.runs_at(lambda)) {
            (Some(world), _) => format!("at {world}"),
            (_, WorldSet::One(world)) => {
                format!("where it is called, which is only at {}", self.worlds.name(world))
            }
            (_, WorldSet::Several) => "where it is called, which can be at several worlds".into(),
            (_, WorldSet::Empty) => "nowhere: nothing calls it".into(),
        };
        Some([self.name(lambda), self.place(self.tree.span(lambda)), text])
    }

    fn payload_row(&self, lambda: LambdaId) -> Option<[String; 3]> {
        let world = self.world(lambda)?;
        let arguments = match self.tree[lambda].parameters.len() {
            0 => None,
            1 => Some("its argument".to_owned()),
            count => Some(format!("its {count} arguments")),
        };
        let captures = self.code.lambdas[&lambda].1.iter().map(|&binder| match self.tree[binder] {
            hidden if hidden.contains(' ') => hidden.to_owned(),
            name => format!("`{name}`"),
        });
        let payload: Vec<_> = arguments.into_iter().chain(captures).collect();
        let payload = if payload.is_empty() { "only its label".into() } else { payload.join(", ") };
        Some([
            self.name(lambda),
            self.place(self.tree.span(lambda)),
            format!("to {world}: {payload}"),
        ])
    }

    fn tested_call_row(&self, call: ExprId) -> Option<[String; 3]> {
        let Expr::Call(callee, _) = self.tree[call] else { return None };
        let here = self.inference.evaluated_at(call);
        let tested = self.inference.check(call) == Check::Test
            && self.inference.destination(call) != WorldSet::Empty;
        (tested && here != WorldSet::Empty).then_some(())?;
        let worlds: BTreeSet<_> = self.inference.callees(call).map(|it| self.world(it)).collect();
        let worlds: Vec<_> =
            worlds.into_iter().map(|world| world.unwrap_or("no particular world".into())).collect();
        let caller =
            if here == WorldSet::Several { ", and can itself run at several worlds" } else { "" };
        let callee = if let Expr::Variable(name) = self.tree[callee] {
            format!("{name}(…)")
        } else {
            "a call".into()
        };
        let span = self.tree.span(call);
        let place = match span.origin {
            Origin::User => self.place(span),
            Origin::Library => format!("in the prelude's `{}`", self.prelude_function(span)?),
        };
        Some([callee, place, format!("meets functions of {}{caller}", worlds.join(" and of "))])
    }

    fn prelude_function(&self, span: Span) -> Option<&str> {
        let mut definitions = self.scopes.prelude.iter().flat_map(Item::definitions);
        let definition = definitions
            .find(|it| self.tree.span(it.lambda).range().contains(&span.range().start))?;
        Some(self.tree[definition.binder])
    }
}

/// A heading over aligned rows.
fn section<const N: usize>(heading: &str, rows: impl Iterator<Item = [String; N]>) -> String {
    let rows: Vec<_> = rows.collect();
    let widths: [usize; N] = std::array::from_fn(|column| {
        rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0)
    });
    let line = |row: &[String; N]| {
        let cells: Vec<_> = row
            .iter()
            .zip(widths)
            .map(|(cell, width)| format!("{cell:0$}", width.min(60)))
            .collect();
        format!("\n  {}", cells.join("  ").trim_end())
    };
    heading.to_owned()
        + &if rows.is_empty() {
            "\n  none".into()
        } else {
            rows.iter().map(line).collect::<String>()
        }
}
