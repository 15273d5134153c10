//! XML quasiquotes, which become calls to the library.

use super::hints::{host_of_attribute, host_of_element};
use super::page::{Control, FormScope, Handler, Quoted};
use super::parser::{Lexeme, Parser};
use super::style::StylePosition;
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
    /// Whether a token is a `<` that opens a tag.
    pub(super) fn is_xml(&self, lexeme: Lexeme<'_>) -> bool {
        lexeme.text == "<" && !self.tag_name(lexeme.span.end as usize).is_empty()
    }

    pub(super) fn xml(&mut self) -> Result<ExprId> {
        match self.quasiquote()? {
            Quoted::Xml(xml) => Ok(xml),
            Quoted::Formlet(formlet, _) => {
                let hint = "write `formlet <#>…</#> yields …`; in a page, a form is `{formlet => handler}`";
                Err(Error::new(
                    self.tree.span(formlet),
                    "`{formlet -> name}` is outside any formlet",
                    hint,
                ))
            }
        }
    }

    pub(super) fn quasiquote(&mut self) -> Result<Quoted> {
        let mut offset = self.next.span.start as usize;
        let element = self.element(&mut offset)?;
        self.resume_at(offset);
        Ok(element)
    }

    /// A block in braces at `offset`, as attributes and regular expressions embed it.
    pub(super) fn splice(&mut self, offset: &mut usize) -> Result<ExprId> {
        let open = self.span(*offset, *offset + 1);
        self.resume_at(*offset + 1);
        let body = self.block_body()?;
        *offset = self.end_of_splice(open)?;
        Ok(body)
    }

    /// The offset after the `}` that comes next. What follows it is not code, so it is not taken.
    pub(super) fn end_of_splice(&self, open: Span) -> Result<usize> {
        if self.at("}") { Ok(self.next.span.end as usize) } else { Err(self.unclosed("}", open)) }
    }

    pub(super) fn string(&mut self, text: impl Into<String>, span: Span) -> ExprId {
        self.tree.add(Expr::Literal(Literal::String(text.into())), span)
    }

    fn element(&mut self, offset: &mut usize) -> Result<Quoted> {
        let start = *offset;
        let tag = self.tag_name(start + 1);
        *offset += 1 + tag.len();
        let opening = self.span(start, *offset);
        if tag.is_empty() {
            let stray = || Error::new(opening, "this `<` opens no tag", "in text, write it `&lt;`");
            return Err(self.misplaced_markup(start).unwrap_or_else(stray));
        }
        let outer = (tag == "form").then(|| self.form.replace(FormScope::default()));
        let attributes =
            (tag != FOREST).then(|| self.attributes(tag, offset, opening)).transpose()?;
        let children = if self.skip(offset, "/>") {
            Vec::new()
        } else if self.skip(offset, ">") {
            self.children(offset, tag, opening)?
        } else {
            let title = format!("the tag `<{tag}` does not end");
            return Err(Error::new(self.span(start, *offset), title, "end it with `>` or `/>`"));
        };
        let span = self.span(start, *offset);
        if let Some(form) = outer.and_then(|outer| std::mem::replace(&mut self.form, outer)) {
            self.bind_names(form, span);
        }
        let children = self.forest(&children, span);
        let Some((attributes, handlers)) = attributes else { return Ok(children) };
        let inside = match children {
            Quoted::Xml(xml) => xml,
            Quoted::Formlet(..) => self.tree.add(Expr::List(Vec::new()), span),
        };
        let tag = self.string(tag, opening);
        let bare = self.sugar("makeXml", "XML", vec![tag, attributes, inside], span);
        let element = handlers.into_iter().fold(bare, |it, handler| self.attach(it, handler, span));
        Ok(match children {
            Quoted::Xml(_) => Quoted::Xml(element),
            Quoted::Formlet(inner, pattern) => {
                Quoted::Formlet(self.sugar("_within", "XML", vec![element, inner], span), pattern)
            }
        })
    }

    /// The written attributes, followed by those of a spliced list; and those that are code.
    fn attributes(
        &mut self,
        tag: &str,
        offset: &mut usize,
        opening: Span,
    ) -> Result<(ExprId, Vec<Handler<'s>>)> {
        let hint = "write an attribute as `name=\"text\"` or `name=\"{expression}\"`";
        let mut seen = std::collections::BTreeSet::new();
        let (mut pairs, mut handlers) = (Vec::new(), Vec::new());
        let mut control = Control::default();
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
            let start = *offset;
            let pair = match name {
                "l:name" => vec![self.string("name", span), self.field_name(span, offset)?],
                _ if name.starts_with("l:") => {
                    handlers.push(self.handler(tag, name, span, offset)?);
                    continue;
                }
                _ => vec![self.string(name, span), self.attribute_value(offset, span)?],
            };
            control.note(name, &self.text[start..*offset - 1], span);
            pairs.push(self.tree.add(Expr::Record(Field::numbered(pair)), span));
        }
        self.check_control(tag, &control)?;
        let written = self.tree.add(Expr::List(pairs), opening);
        if !self.text[*offset..].starts_with('{') {
            return Ok((written, handlers));
        }
        let spliced = self.splice(offset)?;
        self.skip_space(offset);
        Ok((self.sugar("_spliceAttributes", "a tag", vec![written, spliced], opening), handlers))
    }

    fn attribute_value(&mut self, offset: &mut usize, name: Span) -> Result<ExprId> {
        // Text must stay text in an attribute that is a script, such as `onclick`, or is CSS.
        let spelling = self.text[name.range()].to_ascii_lowercase();
        let is_script = spelling.starts_with("on");
        let mut style = (spelling == "style").then(StylePosition::default);
        let mut value = None;
        loop {
            let (start, mut join) = (*offset, "_join");
            let part = if let Some(text) = self.text_until(offset, '"')? {
                if let Some(style) = &mut style {
                    style.advance(&text);
                }
                self.string(text, self.span(start, *offset))
            } else if self.skip(offset, "\"") {
                return Ok(value.unwrap_or_else(|| self.string("", name)));
            } else if *offset < self.text.len() {
                let host = host_of_attribute(&self.text[name.range()]);
                let spliced = self.splice_in(host, offset, Self::splice)?;
                if let Some(style) = &style {
                    join = style.join(&self.text[*offset..]);
                }
                if is_script {
                    self.sugar("_inScript", "an attribute", vec![spliced], name)
                } else {
                    spliced
                }
            } else {
                return Err(Error::new(
                    name,
                    "this attribute's value is never closed",
                    "add a `\"`",
                ));
            };
            // A splice alone is joined to nothing, so that it is checked to be a string.
            if value.is_none() && matches!(self.tree[part], Expr::Literal(Literal::String(_))) {
                value = Some(part);
                continue;
            }
            let before = value.unwrap_or_else(|| self.string("", name));
            value = Some(self.sugar(join, "an attribute", vec![before, part], name));
        }
    }

    /// The children of an element, read up to and including the closing tag.
    fn children(&mut self, offset: &mut usize, tag: &str, opening: Span) -> Result<Vec<Quoted>> {
        let is_code = ["script", "style"].iter().any(|it| it.eq_ignore_ascii_case(tag));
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
                let function = if is_code { "_verbatim" } else { "stringToXml" };
                children.push(Quoted::Xml(self.sugar(
                    function,
                    "XML",
                    vec![text],
                    self.span(start, *offset),
                )));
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
                children.push(self.splice_in(host_of_element(tag), offset, Self::hole)?);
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

    pub(super) fn skip(&self, offset: &mut usize, text: &str) -> bool {
        let found = self.text[*offset..].starts_with(text);
        if found {
            *offset += text.len();
        }
        found
    }

    pub(super) fn skip_space(&self, offset: &mut usize) {
        *offset = self.text.len() - self.text[*offset..].trim_start().len();
    }
}
