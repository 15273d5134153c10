//! Names in scope: the Γ of a typing judgement.

use rustc_hash::FxHashMap;

/// What each name stands for, innermost binding last.
pub(super) struct Scope<'a, T>(FxHashMap<&'a str, Vec<T>>);

impl<T> Default for Scope<'_, T> {
    fn default() -> Self {
        Self(FxHashMap::default())
    }
}

impl<'a, T: Copy> Scope<'a, T> {
    pub(super) fn bind(&mut self, name: &'a str, meaning: T) {
        self.0.entry(name).or_default().push(meaning);
    }

    pub(super) fn unbind(&mut self, name: &str) {
        self.0.get_mut(name).and_then(Vec::pop);
    }

    pub(super) fn get(&self, name: &str) -> Option<T> {
        self.0.get(name)?.last().copied()
    }

    /// What a variable of a closed term stands for.
    pub(super) fn bound(&self, name: &str) -> T {
        self.get(name).expect("the reader refuses a variable that is not bound")
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &'a str> {
        self.0.iter().filter(|(_, bindings)| !bindings.is_empty()).map(|(&name, _)| name)
    }
}
