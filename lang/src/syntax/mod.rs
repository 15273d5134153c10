//! Text to a tree, by recursive descent. Each file here adds the methods for one part of the grammar.

mod comprehension;
mod expr;
mod literal;
mod modal;
mod operator;
mod parser;
mod pattern;
mod process;
mod regex;
mod statement;
mod token;
mod tree;
mod type_expr;
mod xml;

pub(crate) use tree::*;
pub use xml::is_xml_name;

use crate::Library;
use crate::diagnostic::Result;
use crate::source::Origin;
use parser::Parser;

/// Parses the library and a program into one tree.
pub(crate) fn parse<'s>(
    library: &Library,
    text: &'s str,
    nesting_limit: u32,
) -> Result<Module<'s>> {
    let mut tree = Tree::default();
    let mut builtins = Vec::new();
    for &(name, signature) in &library.builtins {
        let signature = Parser::new(&mut tree, signature, Origin::Library, u32::MAX).type_expr()?;
        builtins.push((tree.add(name, tree.span(signature)), signature));
    }
    let (prelude, _) = Parser::new(&mut tree, library.prelude, Origin::Library, u32::MAX).file()?;
    let mut parser = Parser::new(&mut tree, text, Origin::User, nesting_limit);
    let (mut starts, mut entries) = (Vec::new(), Vec::new());
    let worlds = parser.world_declarations(|worlds, entry, function| {
        starts.push(Start { worlds, function, entry: entry.lambda });
        entries.push(Statement::Functions(vec![entry]));
    })?;
    let (mut statements, result) = parser.file()?;
    statements.append(&mut entries);
    Ok(Module { tree, builtins, prelude, worlds, starts, statements, result })
}
