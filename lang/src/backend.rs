//! The passes that all three languages share: from a checked tree to bytecode.

use crate::diagnostic::Result;
use crate::location::{Inference, check_regions};
use crate::program::{Code, Locations};
use crate::scope::Scopes;
use crate::syntax::{LambdaKind, Module};
use crate::types::Typing;
use crate::{Worlds, codegen};

/// A tree, and what is known about it.
pub(crate) struct Checked<'s> {
    pub module: Module<'s>,
    pub worlds: Worlds,
    pub scopes: Scopes,
    pub typing: Typing,
}

impl Checked<'_> {
    pub(crate) fn generate(&self, locations: Locations) -> Result<Code> {
        let Self { module, worlds, scopes, typing } = self;
        let tree = &module.tree;
        let inferred = locations == Locations::Inferred;
        let has_regions = tree.lambda_ids().any(|lambda| tree[lambda].kind == LambdaKind::Region);
        let inference = (inferred || has_regions).then(|| Inference::new(module, scopes)).flatten();

        let mut code =
            codegen::generate(module, scopes, typing, inference.as_ref().filter(|_| inferred));
        if let (Some(inference), true) = (&inference, has_regions) {
            code.crossing_in_region =
                check_regions(inference, typing, worlds)?.map(|expr| tree.span(expr));
        }
        Ok(code)
    }
}
