//! XML quasiquotes, which become calls to the library.

use super::parser::Parser;
use super::tree::{Expr, ExprId, Field, Literal};
use crate::diagnostic::{Error, Result};
use crate::source::Span;

/// The tag of a forest, `<#>…</#>`.
const FOREST: &str = "#";

/// Whether `text` can name a tag or an attribute.
pub fn is_xml_name(text: &str) -> bool {
    !text.is_empty() && name_prefix(text) == text
}

fn name_prefix(text: &str) -> &str {
    let starts = text.starts_with(|c: char| c.is_alphabetic() || c == '_');
    let length = text.find(|c: char| !c.is_alphanumeric() && !"_-:.".contains(c));
    if starts { &text[..length.unwrap_or(text.len())] } else { "" }
}

impl<'s> Parser<'s, '_> {
    /// Whether the `<` that comes next opens a tag.
    pub(super) fn at_xml(&self) -> bool {
        !self.tag_name(self.next.span.end as usize).is_empty()
    }

    pub(super) fn xml(&mut self) -> Result<ExprId> {
        let mut offset = self.next.span.start as usize;
        let element = self.element(&mut offset)?;
        self.resume_at(offset);
        Ok(element)
    }

    /// A block in braces at `offset`, as XML and regular expressions embed it.
    pub(super) fn splice(&mut self, offset: &mut usize) -> Result<ExprId> {
        let open = self.span(*offset, *offset + 1);
        self.resume_at(*offset + 1);
        let body = self.block_body()?;
        if !self.at("}") {
            return Err(self.unclosed("}", open));
        }
        *offset = self.next.span.end as usize;
        Ok(body)
    }

    pub(super) fn string(&mut self, text: impl Into<String>, span: Span) -> ExprId {
        self.tree.add(Expr::Literal(Literal::String(text.into())), span)
    }

    fn element(&mut self, offset: &mut usize) -> Result<ExprId> {
        let start = *offset;
        let tag = self.tag_name(start + 1);
        *offset += 1 + tag.len();
        let opening = self.span(start, *offset);
        if tag.is_empty() {
            return Err(Error::new(opening, "this `<` opens no tag", "in text, write it `&lt;`"));
        }
        let attributes = if tag == FOREST { None } else { Some(self.attributes(offset, opening)?) };
        let children = if self.skip(offset, "/>") {
            Vec::new()
        } else if self.skip(offset, ">") {
            self.children(offset, tag, opening)?
        } else {
            let title = format!("the tag `<{tag}` does not end");
            return Err(Error::new(self.span(start, *offset), title, "end it with `>` or `/>`"));
        };
        let span = self.span(start, *offset);
        let children = self.tree.add(Expr::List(children), span);
        let children = self.sugar("_forest", "XML", vec![children], span);
        let Some(attributes) = attributes else { return Ok(children) };
        let tag = self.string(tag, opening);
        Ok(self.sugar("makeXml", "XML", vec![tag, attributes, children], span))
    }

    /// The written attributes, followed by those of a spliced list.
    fn attributes(&mut self, offset: &mut usize, opening: Span) -> Result<ExprId> {
        let hint = "write an attribute as `name=\"text\"` or `name=\"{expression}\"`";
        let mut seen = std::collections::BTreeSet::new();
        let mut pairs = Vec::new();
        loop {
            self.skip_space(offset);
            let name = self.tag_name(*offset);
            if name.is_empty() || name == FOREST {
                break;
            }
            let span = self.span(*offset, *offset + name.len());
            if !seen.insert(name) {
                return Err(Error::new(
                    span,
                    format!("the attribute `{name}` is given twice"),
                    "remove one",
                ));
            }
            if name.starts_with("l:") {
                let hint = "attributes that start with `l:` are reserved for pages";
                return Err(Error::new(span, format!("`{name}` cannot be used here"), hint));
            }
            *offset += name.len();
            let mut punctuation = |mark| {
                self.skip_space(offset);
                self.skip(offset, mark)
            };
            if !(punctuation("=") && punctuation("\"")) {
                return Err(Error::new(
                    span,
                    format!("`{name}` has no value in double quotes"),
                    hint,
                ));
            }
            let pair = vec![self.string(name, span), self.attribute_value(offset, span)?];
            pairs.push(self.tree.add(Expr::Record(Field::numbered(pair)), span));
        }
        let written = self.tree.add(Expr::List(pairs), opening);
        if !self.text[*offset..].starts_with('{') {
            return Ok(written);
        }
        let spliced = self.splice(offset)?;
        self.skip_space(offset);
        Ok(self.sugar("_attributes", "a tag", vec![written, spliced], opening))
    }

    fn attribute_value(&mut self, offset: &mut usize, name: Span) -> Result<ExprId> {
        let mut value = None;
        loop {
            let start = *offset;
            let part = if let Some(text) = self.text_until(offset, '"')? {
                self.string(text, self.span(start, *offset))
            } else if self.skip(offset, "\"") {
                return Ok(value.unwrap_or_else(|| self.string("", name)));
            } else if *offset < self.text.len() {
                self.splice(offset)?
            } else {
                return Err(Error::new(
                    name,
                    "this attribute's value is never closed",
                    "add a `\"`",
                ));
            };
            let before = value.unwrap_or_else(|| self.string("", name));
            value = Some(self.sugar("_join", "an attribute", vec![before, part], name));
        }
    }

    /// The children of an element, read up to and including the closing tag.
    fn children(&mut self, offset: &mut usize, tag: &str, opening: Span) -> Result<Vec<ExprId>> {
        let mut children = Vec::new();
        loop {
            let start = *offset;
            let text = if self.skip(offset, "<![CDATA[") {
                Some(self.through(offset, "]]>", start)?.to_owned())
            } else {
                self.text_until(offset, '<')?
            };
            if let Some(text) = text {
                let text = self.string(text, self.span(start, *offset));
                children.push(self.sugar(
                    "stringToXml",
                    "XML",
                    vec![text],
                    self.span(start, *offset),
                ));
            } else if self.skip(offset, "<!--") {
                self.through(offset, "-->", start)?;
            } else if self.skip(offset, "</") {
                let closing = self.through(offset, ">", start)?.trim_end();
                if closing != tag {
                    let title = format!("this does not close `<{tag}>`");
                    let hint =
                        format!("write `</{tag}>` first, or `<{tag}/>` for an empty element");
                    return Err(Error::new(self.span(start, *offset), title, hint));
                }
                return Ok(children);
            } else if self.text[start..].starts_with('<') {
                children.push(self.nested(|parser| parser.element(offset))?);
            } else if start < self.text.len() {
                children.push(self.splice(offset)?);
            } else {
                return Err(Error::new(
                    opening,
                    format!("`<{tag}>` is never closed"),
                    format!("add `</{tag}>`"),
                ));
            }
        }
    }

    /// The text before the next `end` or splice, if there is any, with its references decoded.
    fn text_until(&self, offset: &mut usize, end: char) -> Result<Option<String>> {
        let mut text = String::new();
        loop {
            let rest = &self.text[*offset..];
            let plain = rest.find([end, '{', '}']).unwrap_or(rest.len());
            text.push_str(&html_escape::decode_html_entities(&rest[..plain]));
            *offset += plain;
            if self.skip(offset, "{{") || self.skip(offset, "}}") {
                text.push_str(&rest[plain..=plain]);
            } else if rest[plain..].starts_with('}') {
                let span = self.span(*offset, *offset + 1);
                return Err(Error::new(
                    span,
                    "this `}` closes nothing",
                    "in XML, write a brace as `}}`, or close the element first",
                ));
            } else {
                return Ok(Some(text).filter(|text| !text.is_empty()));
            }
        }
    }

    /// The text up to `end`, which is skipped too.
    fn through(&self, offset: &mut usize, end: &str, start: usize) -> Result<&'s str> {
        let Some((inside, _)) = self.text[*offset..].split_once(end) else {
            return Err(Error::new(
                self.span(start, *offset),
                "this is never closed",
                format!("add `{end}`"),
            ));
        };
        *offset += inside.len() + end.len();
        Ok(inside)
    }

    /// The name at `offset`, which is empty if there is none.
    fn tag_name(&self, offset: usize) -> &'s str {
        let rest = &self.text[offset..];
        if rest.starts_with(FOREST) { FOREST } else { name_prefix(rest) }
    }

    fn skip(&self, offset: &mut usize, text: &str) -> bool {
        let found = self.text[*offset..].starts_with(text);
        if found {
            *offset += text.len();
        }
        found
    }

    fn skip_space(&self, offset: &mut usize) {
        *offset = self.text.len() - self.text[*offset..].trim_start().len();
    }
}
