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

        let mut code = codegen::generate(
            module,
            worlds,
            scopes,
            typing,
            inference.as_ref().filter(|_| inferred),
        );
        if let (Some(inference), true) = (&inference, has_regions) {
            // Any world is home to its own processes, so with those only the machine can tell.
            let crossing = check_regions(inference, typing, worlds)?;
            code.crossing_in_region =
                crossing.filter(|_| !code.declared.has_processes).map(|expr| tree.span(expr));
        }
        Ok(code)
    }
}
