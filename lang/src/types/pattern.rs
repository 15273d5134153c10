//! The types of patterns.

use std::collections::BTreeMap;

use super::checker::Checker;
use super::error::Reason;
use super::store::{Constructor, Type};
use super::written::Rigidity;
use crate::diagnostic::Result;
use crate::syntax::{Field, Pattern, PatternId};

impl<'s> Checker<'_, 's> {
    /// The type that alternative patterns match, which must fit `subject` if there is one.
    pub(super) fn patterns(
        &mut self,
        alternatives: &[PatternId],
        subject: Option<Type>,
    ) -> Result<Type> {
        let ty = self.store.fresh();
        for &pattern in alternatives {
            self.check_pattern(pattern, ty, Reason::Sibling("pattern"))?;
        }
        self.close_variants(alternatives.to_vec(), ty);
        let Some(subject) = subject else { return Ok(ty) };
        let span = self.tree.span(alternatives[0]);
        self.unify(span, ty, subject, Reason::Pattern).map(|()| subject)
    }

    fn check_pattern(
        &mut self,
        pattern: PatternId,
        expected: Type,
        reason: Reason<'s>,
    ) -> Result<()> {
        let found = self.pattern(pattern)?;
        let expected = match self.tree[pattern] {
            Pattern::Variant(tag, _) => self.store.open_end_for(expected, tag),
            _ => expected,
        };
        self.unify(self.tree.span(pattern), expected, found, reason)
    }

    fn pattern(&mut self, pattern: PatternId) -> Result<Type> {
        let takes_apart = match &self.tree[pattern] {
            Pattern::List(items) => !items.is_empty(),
            other => matches!(other, Pattern::Cons(..)),
        };
        if takes_apart {
            let (syntax, span) = ("a pattern that takes a list apart", self.tree.span(pattern));
            self.make_wild(syntax, "takes a list apart with a pattern", span)?;
        }
        crate::deeper(|| {
            Ok(match &self.tree[pattern] {
                Pattern::Any => self.store.fresh(),
                &Pattern::Bind(binder) => {
                    let ty = self.store.fresh();
                    self.bind(binder, ty);
                    ty
                }
                &Pattern::Signed(binder, signature) => {
                    let ty = self.written(signature, Rigidity::Rigid)?;
                    self.bind(binder, ty);
                    ty
                }
                &Pattern::As(inner, binder) => {
                    let ty = self.pattern(inner)?;
                    self.bind(binder, ty);
                    ty
                }
                Pattern::Literal(literal) => self.literal(literal),
                Pattern::List(items) => {
                    let element = self.store.fresh();
                    for &item in items {
                        self.check_pattern(item, element, Reason::Sibling("element"))?;
                    }
                    self.store.apply(Constructor::List, [element])
                }
                &Pattern::Cons(head, tail) => {
                    let element = self.pattern(head)?;
                    let list = self.store.apply(Constructor::List, [element]);
                    self.check_pattern(tail, list, Reason::Operand("`::`"))?;
                    list
                }
                Pattern::Record(fields, rest) => {
                    let field = |&(field, pattern)| Ok((field, self.pattern(pattern)?));
                    let types = fields.iter().map(field).collect::<Result<Vec<_>>>()?;
                    let row =
                        rest.map(|_| self.store.fresh_lacking(fields.iter().map(|field| field.0)));
                    if let &Some(rest) = rest {
                        let others = self.store.of_row(Constructor::Record, Vec::new(), row);
                        self.check_pattern(rest, others, Reason::Operand("the rest of a record"))?;
                    }
                    self.store.of_row(Constructor::Record, types, row)
                }
                &Pattern::Variant(tag, payload) => {
                    let payload = self.pattern(payload)?;
                    self.open_variant(tag, payload)
                }
                &Pattern::Annotated(inner, annotation) => {
                    let ty = self.written(annotation, Rigidity::Flexible)?;
                    self.check_pattern(inner, ty, Reason::Annotation)?;
                    ty
                }
            })
        })
    }

    /// Closes the variant at each place in `ty` where no alternative accepts every tag, so that a
    /// tag without a case is a type error.
    fn close_variants(&mut self, alternatives: Vec<PatternId>, ty: Type) {
        let mut work = vec![(alternatives, ty)];
        'places: while let Some((mut alternatives, ty)) = work.pop() {
            let mut parts: BTreeMap<Field<'s>, Vec<PatternId>> = BTreeMap::new();
            let mut elements = Vec::new();
            let mut records = 0;
            while let Some(pattern) = alternatives.pop() {
                match &self.tree[pattern] {
                    Pattern::Any | Pattern::Bind(_) | Pattern::Signed(..) => continue 'places,
                    Pattern::Literal(_) => {}
                    &(Pattern::As(inner, _) | Pattern::Annotated(inner, _)) => {
                        alternatives.push(inner)
                    }
                    Pattern::List(items) => elements.extend(items),
                    &Pattern::Cons(head, tail) => {
                        elements.push(head);
                        alternatives.push(tail);
                    }
                    Pattern::Record(fields, _) => {
                        records += 1;
                        fields.iter().for_each(|&(field, inner)| {
                            parts.entry(field).or_default().push(inner)
                        });
                    }
                    &Pattern::Variant(tag, payload) => {
                        parts.entry(Field::Name(tag)).or_default().push(payload)
                    }
                }
            }
            if let (Some(&[element]), false) =
                (self.store.arguments(ty, Constructor::List), elements.is_empty())
            {
                work.push((elements, element));
            }
            let variant = self.store.row_of(ty, Constructor::Variant);
            if let Some(row) = &variant {
                // This fails, harmlessly, if a `sig` has said that the row stays open.
                let closed = self.store.base(Constructor::Closed);
                _ = self.store.unify(row.rest, closed);
            }
            if let Some(row) = variant.or_else(|| self.store.row_of(ty, Constructor::Record)) {
                let named_by_all = parts.into_iter().filter(|(_, inner)| inner.len() >= records);
                work.extend(
                    named_by_all.filter_map(|(field, inner)| Some((inner, row.get(field)?))),
                );
            }
        }
    }
}
