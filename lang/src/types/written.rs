//! Types that a program writes down: signatures, annotations and `typename`s.

use rustc_hash::{FxHashMap, FxHashSet};

use super::checker::Checker;
use super::store::{Constructor, HEAR, Level, NAMED, Node, Type, Variable, WILD};
use crate::diagnostic::{Error, Result, did_you_mean};
use crate::source::Span;
use crate::syntax::{Arrow, Row, Statement, TypeExpr, TypeId, Typename};

/// What a type variable that is not in scope yet stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Rigidity {
    /// Every type, as in a `sig`.
    Rigid,
    /// Some type, as in an annotation.
    Flexible,
}

/// A variable's name, and the kind of row that it ends if it is not a type.
type Key<'s> = (&'s str, Option<Constructor>);

/// The names that written types can use, innermost last.
#[derive(Default)]
pub(super) struct TypeScopes<'t, 's> {
    typenames: Vec<FxHashMap<&'s str, &'t Typename<'s>>>,
    variables: Vec<(Key<'s>, Type)>,
    /// The level of the definition that new variables belong to.
    level: Level,
}

/// Where a written type is being read.
struct Reading<'t, 's> {
    rigidity: Rigidity,
    /// The variables of enclosing `mu`s, and the parameters of the `typename` being expanded.
    bound: Vec<(&'s str, Type)>,
    /// How many scopes of typenames are visible.
    visible: usize,
    /// The typenames being expanded, with their arguments and the nodes that will stand for them.
    expanding: Vec<(&'t Typename<'s>, Vec<Type>, Type)>,
}

impl<'t, 's> Checker<'t, 's> {
    /// Runs `check`, and then forgets the type variables that it met for the first time.
    pub(super) fn with_type_variables<T>(
        &mut self,
        check: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let known = self.type_scopes.variables.len();
        let outer = std::mem::replace(&mut self.type_scopes.level, self.store.level);
        let checked = check(self)?;
        self.type_scopes.variables.truncate(known);
        self.type_scopes.level = outer;
        Ok(checked)
    }

    /// Opens a scope in which a block's typenames can all name each other.
    pub(super) fn declare_typenames(&mut self, statements: &'t [Statement<'s>]) -> Result<()> {
        let typenames = statements.iter().filter_map(|statement| match statement {
            Statement::Typename(typename) => Some(typename),
            _ => None,
        });
        let mut scope = FxHashMap::default();
        for typename @ &Typename { name, span, ref parameters, .. } in typenames.clone() {
            if scope.insert(name, typename).is_some() {
                return Err(Error::new(
                    span,
                    format!("the type `{name}` is defined twice"),
                    "rename one of them",
                ));
            }
            if parameters.iter().collect::<FxHashSet<_>>().len() < parameters.len() {
                return Err(Error::new(
                    span,
                    format!("`{name}` has a parameter twice"),
                    "rename one of them",
                ));
            }
        }
        self.type_scopes.typenames.push(scope);
        // Expand each once, so that a mistake is found even if nothing uses it.
        for typename in typenames {
            let arguments = typename.parameters.iter().map(|_| self.store.fresh()).collect();
            self.named(
                typename.name,
                arguments,
                typename.span,
                &mut self.reading(Rigidity::Flexible),
            )?;
        }
        Ok(())
    }

    pub(super) fn forget_typenames(&mut self) {
        self.type_scopes.typenames.pop();
    }

    pub(super) fn has_holes(&self, written: TypeId) -> bool {
        let mut work = vec![written];
        while let Some(written) = work.pop() {
            match &self.tree[written] {
                TypeExpr::Hole => return true,
                TypeExpr::Variable(_) => {}
                TypeExpr::Named(_, arguments) => work.extend(arguments),
                TypeExpr::List(inner) | TypeExpr::Recursive(_, inner) => work.push(*inner),
                TypeExpr::Record(row) | TypeExpr::Variant(row) => {
                    work.extend(row.fields.iter().map(|field| field.1).chain(row.rest));
                }
                TypeExpr::Function(parameters, _, result, hears) => {
                    work.extend(parameters.iter().chain([result]).chain(hears))
                }
            }
        }
        false
    }

    pub(super) fn written(&mut self, written: TypeId, rigidity: Rigidity) -> Result<Type> {
        self.read(written, &mut self.reading(rigidity))
    }

    fn reading(&self, rigidity: Rigidity) -> Reading<'t, 's> {
        Reading {
            rigidity,
            bound: Vec::new(),
            visible: self.type_scopes.typenames.len(),
            expanding: Vec::new(),
        }
    }

    fn read_all(&mut self, written: &[TypeId], reading: &mut Reading<'t, 's>) -> Result<Vec<Type>> {
        written.iter().map(|&written| self.read(written, reading)).collect()
    }

    fn read(&mut self, written: TypeId, reading: &mut Reading<'t, 's>) -> Result<Type> {
        let span = self.tree.span(written);
        self.within_budget(span)?;
        crate::deeper(|| match &self.tree[written] {
            TypeExpr::Hole | TypeExpr::Variable(_) => self.read_variable(written, None, reading),
            TypeExpr::Named(name, arguments) => {
                let arguments = self.read_all(arguments, reading)?;
                self.named(name, arguments, span, reading)
            }
            &TypeExpr::List(element) => {
                let element = self.read(element, reading)?;
                Ok(self.store.apply(Constructor::List, [element]))
            }
            TypeExpr::Record(row) => self.read_row(Constructor::Record, row, reading),
            TypeExpr::Variant(row) => self.read_row(Constructor::Variant, row, reading),
            TypeExpr::Function(parameters, arrow, result, hears) => {
                let parameters = self.read_all(parameters, reading)?;
                let result = self.read(*result, reading)?;
                let mut effects = self.store.fresh();
                if let &Some(messages) = hears {
                    let messages = self.read(messages, reading)?;
                    effects = self.store.row(vec![(HEAR, messages)], effects);
                }
                if *arrow == Arrow::Wild {
                    let unit = self.store.unit();
                    effects = self.store.row(vec![(WILD, unit)], effects);
                }
                Ok(self.store.function(&parameters, effects, result))
            }
            &TypeExpr::Recursive(name, body) => {
                let itself = self.store.fresh();
                reading.bound.push((name, itself));
                let body = self.read(body, reading)?;
                reading.bound.pop();
                self.close_cycle(itself, Node::Link(body), body, span)
            }
        })
    }

    /// Closes the cycle of a recursive type, whose `body` may refer to the placeholder `itself`.
    fn close_cycle(
        &mut self,
        itself: Type,
        node: Node<'s>,
        body: Type,
        span: Span,
    ) -> Result<Type> {
        if self.store.resolve(body) == itself {
            let hint = "recursion must pass through a variant, a record, a list or a function";
            return Err(Error::new(span, "this type is defined as itself", hint));
        }
        self.store.replace(itself, node);
        Ok(itself)
    }

    fn read_row(
        &mut self,
        constructor: Constructor,
        row: &Row<'s>,
        reading: &mut Reading<'t, 's>,
    ) -> Result<Type> {
        let read = |&(field, written)| Ok((field, self.read(written, reading)?));
        let fields = row.fields.iter().map(read).collect::<Result<Vec<_>>>()?;
        let Some(written) = row.rest else {
            return Ok(self.store.of_row(constructor, fields, None));
        };
        // An annotation may name a row that inference has already added fields to.
        let rest = self.read_variable(written, Some(constructor), reading)?;
        let known = self.store.flatten(rest);
        if let Some((field, _)) = fields.iter().find(|(field, _)| known.get(*field).is_some()) {
            let title = format!("this row already has `{field}`");
            return Err(Error::new(
                self.tree.span(written),
                title,
                "give this row variable another name",
            ));
        }
        if let Node::Variable(mut end) = self.store.node(known.rest).clone() {
            end.lacks.extend(fields.iter().map(|field| field.0));
            self.store.replace(known.rest, Node::Variable(end));
        }
        Ok(self.store.of_row(constructor, fields, Some(rest)))
    }

    fn read_variable(
        &mut self,
        written: TypeId,
        constructor: Option<Constructor>,
        reading: &Reading<'t, 's>,
    ) -> Result<Type> {
        let name = match self.tree[written] {
            TypeExpr::Variable(name) => name,
            _ if reading.expanding.is_empty() => return Ok(self.store.fresh()),
            _ => "_",
        };
        if let (Some(&(_, ty)), None) =
            (reading.bound.iter().rfind(|bound| bound.0 == name), constructor)
        {
            return Ok(ty);
        }
        if let Some((typename, ..)) = reading.expanding.last() {
            let title = format!("`{name}` is not a parameter of `{}`", typename.name);
            let hint = match constructor {
                None => format!("write `typename {}(a) = …` and use `a`", typename.name),
                Some(_) => "the records and variants in a `typename` are closed".into(),
            };
            return Err(Error::new(self.tree.span(written), title, hint));
        }
        if let Some(&(_, ty)) =
            self.type_scopes.variables.iter().rfind(|known| known.0 == (name, constructor))
        {
            return Ok(ty);
        }
        let rigid = (reading.rigidity == Rigidity::Rigid).then_some(name);
        let ty =
            self.store.variable(Variable { rigid, ..Variable::default() }, self.type_scopes.level);
        self.type_scopes.variables.push(((name, constructor), ty));
        Ok(ty)
    }

    fn named(
        &mut self,
        name: &'s str,
        arguments: Vec<Type>,
        span: Span,
        reading: &mut Reading<'t, 's>,
    ) -> Result<Type> {
        let takes = |count: usize| {
            let title = format!("`{name}` is given {} type arguments", arguments.len());
            let hint = || Error::new(span, title, format!("it takes {count}"));
            if count == arguments.len() { Ok(()) } else { Err(hint()) }
        };
        let scopes = &self.type_scopes.typenames[..reading.visible];
        let found = scopes
            .iter()
            .enumerate()
            .rev()
            .find_map(|(depth, scope)| Some((depth, *scope.get(name)?)));
        if let Some((depth, typename)) = found {
            takes(typename.parameters.len())?;
            return self.expand(typename, depth, arguments, reading);
        }
        if let Some(&(_, constructor, count)) = NAMED.iter().find(|named| named.0 == name) {
            takes(count)?;
            return Ok(self.store.apply(constructor, arguments));
        }
        let known =
            scopes.iter().flat_map(|scope| scope.keys().copied()).chain(NAMED.map(|named| named.0));
        let hint =
            did_you_mean(name, known).unwrap_or(format!("define it with `typename {name} = …;`"));
        Err(Error::new(span, format!("there is no type `{name}`"), hint))
    }

    fn expand(
        &mut self,
        typename: &'t Typename<'s>,
        depth: usize,
        mut arguments: Vec<Type>,
        reading: &mut Reading<'t, 's>,
    ) -> Result<Type> {
        /// A regular type may meet itself with other arguments a few times, by permuting them.
        const MOST_REENTRIES: usize = 8;
        let same = |(a, b): (&Type, &Type)| match (self.store.node(*a), self.store.node(*b)) {
            (Node::Apply(c, none), Node::Apply(d, _)) if none.is_empty() => c == d,
            _ => a == b,
        };
        let outer = reading.expanding.iter().filter(|outer| std::ptr::eq(outer.0, typename));
        if let Some(&(_, _, itself)) =
            outer.clone().find(|outer| outer.1.iter().zip(&arguments).all(same))
        {
            return Ok(itself);
        }
        if outer.count() >= MOST_REENTRIES {
            let title = format!("`{}` uses itself with ever larger arguments", typename.name);
            return Err(Error::new(
                typename.span,
                title,
                "inside its definition, pass its parameters on unchanged",
            ));
        }
        let itself = self.store.fresh();
        let parameters =
            typename.parameters.iter().copied().zip(arguments.iter().copied()).collect();
        let bound = std::mem::replace(&mut reading.bound, parameters);
        let visible = std::mem::replace(&mut reading.visible, depth + 1);
        reading.expanding.push((typename, arguments.clone(), itself));
        let body = self.read(typename.body, reading)?;
        reading.expanding.pop();
        (reading.bound, reading.visible) = (bound, visible);
        arguments.push(body);
        self.close_cycle(itself, Node::Alias(typename.name, arguments), body, typename.span)
    }
}
