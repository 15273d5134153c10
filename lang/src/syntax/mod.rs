//! Text to a tree, by recursive descent. Each file here adds the methods for one part of the grammar.

mod comprehension;
mod expr;
mod hints;
mod literal;
mod modal;
mod operator;
mod page;
mod parser;
mod pattern;
mod process;
mod query;
mod regex;
mod statement;
mod style;
mod token;
mod tree;
mod type_expr;
mod xml;

pub(crate) use page::{BROWSER, SERVER};
pub(crate) use tree::*;
pub use xml::is_xml_name;

use crate::diagnostic::{Error, Result};
use crate::source::{Origin, Span};
use crate::{Builtin, Library};
use bumpalo::Bump;
use parser::Parser;
use rustc_hash::FxHashSet;

/// How many links a chain may have for each level of nesting that is allowed. Each takes the passes
/// a kilobyte or two of stack.
const LINKS_PER_LEVEL: u64 = 500;

/// Parses the library and a program into one tree.
pub(crate) fn parse<'s>(
    library: &Library,
    name_arena: &'s Bump,
    text: &'s str,
    nesting_limit: u32,
) -> Result<Module<'s>> {
    let mut tree = Tree::default();
    let mut parser = Parser::new(&mut tree, name_arena, text, Origin::User, nesting_limit);
    let (mut starts, mut entries) = (Vec::new(), Vec::new());
    let worlds = parser.world_declarations(|worlds, entry, function| {
        starts.push(Start { worlds, function, entry: entry.lambda });
        entries.push(Statement::Functions(vec![entry]));
    })?;
    let (mut statements, result) = parser.file().map_err(|error| tree.hint_at_braces(error))?;
    statements.append(&mut entries);
    let library = if mentions_pages(&tree, library) { library.clone() } else { library.core() };
    let builtins = declare_builtins(&mut tree, name_arena, &library)?;
    let prelude = parse_prelude(&mut tree, name_arena, &library)?;
    Ok(Module { tree, builtins, prelude, worlds, starts, statements, result })
}

fn declare_builtins<'s>(
    tree: &mut Tree<'s>,
    name_arena: &'s Bump,
    library: &Library,
) -> Result<Vec<(BinderId, TypeId, Builtin)>> {
    let declare = |&builtin: &Builtin| {
        let signature = Parser::new(tree, name_arena, builtin.signature, Origin::Library, u32::MAX)
            .type_expr()?;
        let binder = tree.add(builtin.name, tree.span(signature));
        tree.primitives.extend(builtin.sql.map(|primitive| (binder, primitive)));
        Ok((binder, signature, builtin))
    };
    library.builtins.iter().map(declare).collect()
}

fn parse_prelude<'s>(
    tree: &mut Tree<'s>,
    name_arena: &'s Bump,
    library: &Library,
) -> Result<Vec<Statement<'s>>> {
    let (prelude, _) =
        Parser::new(tree, name_arena, library.prelude, Origin::Library, u32::MAX).file()?;
    for statement in &prelude {
        let Statement::Functions(definitions) = statement else { continue };
        for &Definition { binder, .. } in definitions {
            let listed = library.prelude_primitives.iter().find(|(name, _)| *name == tree[binder]);
            tree.primitives.extend(listed.map(|&(_, primitive)| (binder, primitive)));
        }
    }
    Ok(prelude)
}

/// Refuses a chain that has too many `links` by the time that it reaches `span`.
pub(crate) fn check_chain(links: u64, nesting_limit: u32, span: Span) -> Result<()> {
    let limit = LINKS_PER_LEVEL * u64::from(nesting_limit.max(1));
    if links <= limit {
        return Ok(());
    }
    let hint = "name its parts with `var`, or raise `nesting` under `[limits]` in a scenario";
    let start = Span { end: span.start, ..span };
    Err(Error::new(start, format!("this chain is past the limit of {limit} links"), hint))
}

/// Most programs have no page, and start sooner without that part of the library.
fn mentions_pages(tree: &Tree<'_>, library: &Library) -> bool {
    let lines = library.prelude[library.core_prelude..].lines();
    let defined = lines.filter_map(|line| line.strip_prefix("fun ")?.split('(').next());
    let builtins = library.builtins[library.core_builtins..].iter().map(|it| it.name);
    let names: FxHashSet<_> = builtins.chain(defined).collect();
    tree.exprs.iter().any(|(expr, _)| match expr {
        Expr::Variable(name) | Expr::Sugar { function: name, .. } => names.contains(name),
        _ => false,
    })
}
