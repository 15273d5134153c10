//! Hints for mistakes that are easy to make in XML, and that would otherwise be explained as
//! mistakes in the code which the XML stands for.

use super::parser::Parser;
use super::tree::{AmbiguousSplice, FieldVariable, Tree};
use crate::diagnostic::{Error, Result};

impl FieldVariable<'_> {
    pub(crate) fn hint(&self) -> String {
        format!(
            "`{}` is bound only for {}, because a form is drawn before it has any answers",
            self.name, self.scope
        )
    }
}

impl<'s> Tree<'s> {
    /// If `error` is between braces that may not have been meant as a splice, says how to write them.
    pub(crate) fn hint_at_braces(&self, error: Error) -> Error {
        const DOUBLE: &str = "double the braces, as `{{` and `}}`";
        let innermost = self.ambiguous_splices.iter().rfind(|it| it.span.contains(error.span()));
        let Some(&AmbiguousSplice { host, looks_literal, .. }) = innermost else { return error };
        error.map_hint(|usual| match looks_literal {
            true => format!("in XML, `{{` starts a splice; to keep it in {host}, {DOUBLE}"),
            false => format!("if this is part of {host}, {DOUBLE}; otherwise, {usual}"),
        })
    }

    /// The fields' variables that have this name.
    pub(crate) fn field_variables(&self, name: &str) -> impl Iterator<Item = &FieldVariable<'s>> {
        self.field_variables.iter().filter(move |it| it.name == name)
    }
}

/// What the text of this element is, if its language has braces.
pub(super) fn host_of_element(tag: &str) -> Option<&'static str> {
    match &*tag.to_ascii_lowercase() {
        "style" => Some("the style sheet"),
        "script" => Some("the script"),
        _ => None,
    }
}

/// What the value of this attribute is, if its language has braces.
pub(super) fn host_of_attribute(name: &str) -> Option<&'static str> {
    match &*name.to_ascii_lowercase() {
        "pattern" => Some("the pattern"),
        name => name.starts_with("on").then_some("the script"),
    }
}

impl Parser<'_, '_> {
    /// Reads the splice at `offset` with `parse`, and records it if it is in the text of a `host`.
    pub(super) fn splice_in<T>(
        &mut self,
        host: Option<&'static str>,
        offset: &mut usize,
        parse: impl FnOnce(&mut Self, &mut usize) -> Result<T>,
    ) -> Result<T> {
        let Some(host) = host else { return parse(self, offset) };
        let inside = &self.text[*offset + 1..];
        let start = inside[..inside.find(['(', '}']).unwrap_or(inside.len())].trim();
        let looks_literal = start.is_empty()
            || start.starts_with(|first: char| first.is_ascii_digit())
            || start.contains([':', ';', '=', '{', ' ']);
        // Until its end is found, it covers any error that is met on the way.
        let span = self.span(*offset, self.text.len());
        let index = self.tree.ambiguous_splices.len();
        self.tree.ambiguous_splices.push(AmbiguousSplice { span, host, looks_literal });
        let parsed = parse(self, offset)?;
        self.tree.ambiguous_splices[index].span.end = *offset as u32;
        Ok(parsed)
    }

    /// The error for markup at `offset` that a document may have, but a program's XML may not.
    pub(super) fn misplaced_markup(&self, offset: usize) -> Option<Error> {
        const DOCTYPE: &str =
            "`<!DOCTYPE html>` is added for you; remove it, and start at `<html>`";
        const MARKUP: [(&str, &str, &str); 4] = [
            ("<!doctype", "XML in a program has no doctype", DOCTYPE),
            ("<?xml", "XML in a program has no declaration", "remove it; a page is sent as UTF-8"),
            (
                "<!--",
                "an XML comment must be inside an element",
                "move it inside, or start a comment with `#`",
            ),
            ("<![cdata[", "a CDATA section must be inside an element", "put it inside `<#>…</#>`"),
        ];
        MARKUP.iter().find_map(|&(opening, title, hint)| {
            let end = offset + opening.len();
            let is_there = self.text.get(offset..end)?.eq_ignore_ascii_case(opening);
            is_there.then(|| Error::new(self.span(offset, end), title, hint))
        })
    }
}
