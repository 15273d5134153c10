//! Whether a page uses a polymorphic function at a given type.
//!
//! A function's type variables belong to the definitions around it. They stand for what they do at
//! some use of the innermost of those, which may itself be inside a polymorphic definition. So the
//! search goes from use to use until no variable is left, and it follows only the uses that could
//! have led to the page.

use std::collections::BTreeSet;

use super::solver::{Instance, Solver};
use super::types::{ProgramTypes, TypeRef, Use};
use crate::FunctionId;

/// What the server has handed to a browser.
#[derive(Debug, Default)]
pub struct PageAccess {
    /// The functions whose code the browser has.
    code: BTreeSet<FunctionId>,
    /// The functions that it has been given closures of.
    values: BTreeSet<FunctionId>,
    /// The definitions that the server may have called on the way to handing something over.
    called: BTreeSet<usize>,
}

/// Who chose a function's type.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum ChosenBy {
    /// The page's code, unless the server handed the function over.
    Page,
    /// Any code of the program.
    Program,
}

impl PageAccess {
    /// The browser can run this function.
    pub fn add_code(&mut self, function: FunctionId) {
        self.code.insert(function);
    }

    /// The server has made a closure of this function, and handed it over.
    pub fn add_value(&mut self, types: &ProgramTypes, function: FunctionId) {
        self.values.insert(function);
        let innermost = types.function(function).definition;
        let around = std::iter::successors(innermost, |&it| types.definitions[it].parent);
        self.called.extend(around.filter(|&it| types.definitions[it].function != Some(function)));
    }

    /// The server has asked the browser to call this function.
    pub fn add_callee(&mut self, types: &ProgramTypes, function: FunctionId) {
        self.add_value(types, function);
        self.called.extend(types.function(function).definition);
    }

    /// Whether `function` can have this instance. It solves nothing for good.
    pub fn allows(
        &self,
        solver: &mut Solver<'_>,
        function: FunctionId,
        instance: &Instance,
        chosen_by: ChosenBy,
    ) -> bool {
        let definition = solver.types.function(function).definition;
        let is_whole = |it: usize| solver.types.definitions[it].function == Some(function);
        let source = match chosen_by {
            ChosenBy::Page if definition.is_some_and(is_whole) => Source::Closure,
            ChosenBy::Page => Source::PageCode,
            ChosenBy::Program => Source::AnyCode,
        };
        Search { page: self, path: Vec::new() }.explains(solver, definition, instance, source)
    }
}

/// What the search needs a use of a definition to account for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Source {
    /// That the browser has a closure of the definition's own function.
    Closure,
    /// That the browser runs code inside the definition.
    PageCode,
    /// That code inside the definition runs, at either world.
    AnyCode,
}

impl Source {
    /// The same question, for the code around a definition or around a use of it.
    fn around(self) -> Self {
        if self == Self::Closure { Self::PageCode } else { self }
    }
}

struct Search<'a> {
    page: &'a PageAccess,
    /// The definitions whose uses are being followed, each with the type that it must have.
    path: Vec<(usize, Source, TypeRef)>,
}

impl Search<'_> {
    /// Whether code inside a definition can run at this instance.
    fn explains(
        &mut self,
        solver: &mut Solver<'_>,
        index: Option<usize>,
        instance: &Instance,
        source: Source,
    ) -> bool {
        let Some(index) = index.filter(|_| !instance.is_empty()) else { return true };
        let definition = &solver.types.definitions[index];
        let (depth, outer) = (definition.depth, instance.outside(definition.depth));

        // No use is needed if nothing has been decided about the definition's own parameters.
        let is_general = solver.probe(|solver| {
            instance.at(depth).all(|(parameter, ty)| solver.unify(parameter, ty))
                && self.explains(solver, definition.parent, &outer, source.around())
        });
        if is_general || outer == *instance {
            return is_general;
        }

        let mut instance = instance.clone();
        let wanted = solver.instantiate(definition.ty, &mut instance);
        if let Some(&(.., earlier)) = self.path.iter().find(|it| it.0 == index && it.1 == source) {
            // A function that calls itself at other types has no end of instances to look through.
            return definition.allows_polymorphic_recursion
                && !solver.are_equal(earlier, wanted)
                && !solver.is_exhausted();
        }
        self.path.push((index, source, wanted));
        let is_used = definition.uses.iter().any(|place| {
            let Some(source) = self.source_of(solver.types, index, place, source) else {
                return false;
            };
            solver.probe(|solver| {
                let mut instance = instance.clone();
                let defined = solver.instantiate(place.defined, &mut instance);
                let mut around = instance.outside(depth);
                let used = solver.instantiate(place.used, &mut around);
                solver.unify(defined, used)
                    && crate::deeper(|| self.explains(solver, place.definition, &around, source))
            })
        });
        self.path.pop();
        is_used
    }

    /// What is left to account for around a use of a definition, if that use can have led to the page.
    fn source_of(
        &self,
        types: &ProgramTypes,
        index: usize,
        place: &Use,
        source: Source,
    ) -> Option<Source> {
        if source == Source::AnyCode || self.page.code.contains(&place.function) {
            return Some(source.around());
        }
        let function = types.definitions[index].function;
        let was_passed =
            !place.is_call && function.is_some_and(|it| self.page.values.contains(&it));
        // A call accounts for the code that it ran, but not for a closure of the function it called.
        let was_called = source != Source::Closure && self.page.called.contains(&index);
        (was_passed || was_called).then_some(Source::AnyCode)
    }
}
