//! The forms for pages: `page`, `formlet … yields`, and the attributes that start with `l:`.

use super::parser::Parser;
use super::tree::{
    Expr, ExprId, Field, FieldVariable, LambdaId, LambdaKind, Pattern, PatternId, Statement,
};
use crate::diagnostic::{Error, Result};
use crate::source::Span;

/// The names that the first and the last world have, whatever a program calls them.
pub(crate) const BROWSER: &str = "the browser";
pub(crate) const SERVER: &str = "the server";

/// What was sent with a form, as a list of names and values.
const FIELDS: &str = "the fields";

/// A node of a quasiquote (Figure 4.8 of the thesis).
#[derive(Debug, Clone, Copy)]
pub(super) enum Quoted {
    Xml(ExprId),
    /// One with bindings in it: a formlet, and the pattern for what that yields.
    Formlet(ExprId, PatternId),
}

/// The handlers in a `<form>`, which all see the `l:name`s in it, even those that come later.
#[derive(Debug, Default)]
pub(super) struct FormScope<'s> {
    names: Vec<(&'s str, Span)>,
    /// The name and the written value of each checkbox.
    checkboxes: Vec<(&'s str, &'s str)>,
    handlers: Vec<(LambdaId, Handling)>,
}

/// What the written attributes of an element say about it as a field of a form.
#[derive(Debug, Default)]
pub(super) struct Control<'s> {
    /// Its `l:name`, and where that attribute is.
    variable: Option<(&'s str, Span)>,
    /// Its `type`.
    kind: &'s str,
    value: &'s str,
    is_multiple: bool,
}

impl<'s> Control<'s> {
    /// `value` is the attribute's source, between its quotes.
    pub(super) fn note(&mut self, name: &str, value: &'s str, span: Span) {
        match &*name.to_ascii_lowercase() {
            "l:name" => self.variable = Some((value.trim(), span)),
            "type" => self.kind = value,
            "value" => self.value = value,
            "multiple" => self.is_multiple = true,
            _ => {}
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Handling {
    Link,
    Action,
    Event,
}

/// An attribute that attaches code to its element.
pub(super) struct Handler<'s> {
    handling: Handling,
    event: &'s str,
    code: ExprId,
}

impl<'s> Parser<'s, '_> {
    /// Takes a `page`, a `formlet` or a `spawnClient`, if one comes next.
    pub(super) fn page_form(&mut self) -> Result<Option<ExprId>> {
        let start = self.next.span;
        let expr = match self.next.text {
            "page" if self.is_xml(self.second()) => {
                self.bump();
                let xml = self.xml()?;
                self.sugar("_page", "`page`", vec![xml], self.since(start))
            }
            "formlet" if self.is_xml(self.second()) => {
                self.bump();
                let body = self.quasiquote()?;
                let form = self.since(start);
                self.expect("yields", "a formlet ends with `yields` and its value")?;
                let (formlet, pattern) = self.as_formlet(body);
                for binder in self.tree.binders_of(&[pattern]) {
                    let (name, scope) = (self.tree[binder], "the `yields` of its formlet");
                    self.tree.field_variables.push(FieldVariable { name, form, scope });
                }
                let value = self.expr()?;
                let collect = self.lambda(LambdaKind::Unlocated, vec![pattern], None, value, start);
                self.sugar("_yields", "`yields`", vec![formlet, collect], self.since(start))
            }
            "spawnClient" if self.second().text == "{" => {
                self.bump();
                let (world, body) = (self.tree.add(Expr::Variable(BROWSER), start), self.block()?);
                let body = self.lambda(LambdaKind::Spawn, Vec::new(), Some(world), body, start);
                self.sugar("_spawnClient", "`spawnClient`", vec![body], self.since(start))
            }
            _ => return Ok(None),
        };
        Ok(Some(expr))
    }

    /// `{xml}`, `{formlet -> pattern}`, `{formlet => handler}` or `{| page |}`, at `offset`.
    pub(super) fn hole(&mut self, offset: &mut usize) -> Result<Quoted> {
        let open = self.span(*offset, *offset + 1);
        let is_page = self.text[*offset..].starts_with("{|");
        self.resume_at(*offset + 1 + usize::from(is_page));
        let body = if is_page { self.expr()? } else { self.block_body()? };
        let node = if is_page {
            self.expect("|", "a page goes inside another as `{| page |}`")?;
            Quoted::Xml(self.sugar("_contents", "`{| |}`", vec![body], self.since(open)))
        } else if self.eat("->") {
            let formlet = self.sugar("_bound", "`->`", vec![body], self.tree.span(body));
            Quoted::Formlet(formlet, self.pattern()?)
        } else if self.eat("=>") {
            let handler = self.expr()?;
            Quoted::Xml(self.sugar("_form", "`=>`", vec![body, handler], self.since(open)))
        } else {
            Quoted::Xml(body)
        };
        *offset = self.end_of_splice(open)?;
        Ok(node)
    }

    fn as_formlet(&mut self, node: Quoted) -> (ExprId, PatternId) {
        match node {
            Quoted::Formlet(formlet, pattern) => (formlet, pattern),
            Quoted::Xml(xml) => {
                let span = self.tree.span(xml);
                (self.sugar("xml", "XML", vec![xml], span), self.tree.add(Pattern::Any, span))
            }
        }
    }

    /// Nodes side by side. With bindings among them this is the product of Figure 4.9, taken in
    /// halves so that a long form is not a deep one.
    pub(super) fn forest(&mut self, nodes: &[Quoted], span: Span) -> Quoted {
        let plain =
            nodes.iter().map(|node| if let &Quoted::Xml(xml) = node { Some(xml) } else { None });
        if let Some(parts) = plain.collect() {
            let parts = self.tree.add(Expr::List(parts), span);
            return Quoted::Xml(self.sugar("_forest", "XML", vec![parts], span));
        }
        if let &[only] = nodes {
            return only;
        }
        let halves: [_; 2] = nodes.split_at(nodes.len() / 2).into();
        let [(left, first), (right, second)] = halves.map(|half| {
            let half = self.forest(half, span);
            self.as_formlet(half)
        });
        let pair = self.tree.add(Pattern::Record(Field::numbered(vec![first, second]), None), span);
        Quoted::Formlet(self.sugar("_both", "a formlet", vec![left, right], span), pair)
    }

    /// The value of `l:href`, `l:action` or an event such as `l:onclick`, at `offset`.
    pub(super) fn handler(
        &mut self,
        tag: &str,
        name: &'s str,
        span: Span,
        offset: &mut usize,
    ) -> Result<Handler<'s>> {
        let (handling, event) = match (name, name.strip_prefix("l:on")) {
            ("l:href", _) if tag != "form" => (Handling::Link, ""),
            ("l:action", _) if tag == "form" => (Handling::Action, ""),
            (_, Some(event)) if !event.is_empty() => (Handling::Event, event),
            _ => {
                let hint = "a link has `l:href`, a form `l:action`, a field `l:name`, and anything can have an event such as `l:onclick`";
                return Err(Error::new(span, format!("`<{tag}>` cannot have `{name}`"), hint));
            }
        };
        let unbraced = || {
            Error::new(
                span,
                format!("`{name}` takes code, and nothing else"),
                format!("write `{name}=\"{{…}}\"`"),
            )
        };
        self.skip_space(offset);
        if !self.text[*offset..].starts_with('{') {
            return Err(unbraced());
        }
        let body = self.splice(offset)?;
        self.skip_space(offset);
        if !self.skip(offset, "\"") {
            return Err(unbraced());
        }

        let (world, parameter) = match handling {
            Handling::Link => (SERVER, None),
            Handling::Action => (SERVER, Some(FIELDS)),
            Handling::Event => (BROWSER, Some("event")),
        };
        let parameter = parameter.map(|name| self.bind(name, span));
        let world = self.tree.add(Expr::Variable(world), span);
        let code =
            self.lambda(LambdaKind::Function, Vec::from_iter(parameter), Some(world), body, span);
        if let (Some(form), &Expr::Lambda(lambda)) = (&mut self.form, &self.tree[code])
            && handling != Handling::Link
        {
            form.handlers.push((lambda, handling));
        }
        Ok(Handler { handling, event, code })
    }

    fn bind(&mut self, name: &'s str, span: Span) -> PatternId {
        let binder = self.tree.add(name, span);
        self.tree.add(Pattern::Bind(binder), span)
    }

    /// The value of `l:name`, at `offset`. It is also the field's `name`.
    pub(super) fn field_name(&mut self, span: Span, offset: &mut usize) -> Result<ExprId> {
        self.resume_at(*offset);
        let name = self.name("a name for the field's variable")?;
        *offset = name.span.end as usize;
        if !self.skip(offset, "\"") {
            return Err(Error::new(
                span,
                "`l:name` takes the name of a variable",
                "write `l:name=\"city\"`",
            ));
        }
        let Some(form) = &mut self.form else {
            let hint = "its variable is for the handlers of the `<form>` that it is written in";
            return Err(Error::new(span, "`l:name` is outside any form", hint));
        };
        // The buttons of a radio group share their name.
        if form.names.iter().all(|known| known.0 != name.text) {
            form.names.push((name.text, name.span));
        }
        Ok(self.string(name.text, name.span))
    }

    /// `l:name` binds one string, so it is refused on a field that sends something else.
    pub(super) fn check_control(&mut self, tag: &str, control: &Control<'s>) -> Result<()> {
        const SEVERAL: &str = "use the formlet `multiChoice`, which yields all that were chosen";
        let (Some((name, span)), Some(form)) = (control.variable, &mut self.form) else {
            return Ok(());
        };
        let is_input =
            |kind| tag.eq_ignore_ascii_case("input") && control.kind.eq_ignore_ascii_case(kind);
        // Two with one value are the same box, such as in the two branches of an `if`.
        let is_another_choice = |it: &(&str, &str)| it.0 == name && it.1 != control.value;
        let (sent, hint) = if tag.eq_ignore_ascii_case("select") && control.is_multiple {
            ("a `<select multiple>` sends several", SEVERAL)
        } else if is_input("file") {
            ("this field sends a file", "use the formlet `inputUpload`")
        } else if is_input("checkbox") && form.checkboxes.iter().any(is_another_choice) {
            ("checkboxes that share a name send several", SEVERAL)
        } else {
            form.checkboxes.extend(is_input("checkbox").then_some((name, control.value)));
            return Ok(());
        };
        Err(Error::new(span, format!("`l:name` binds one string, but {sent}"), hint))
    }

    pub(super) fn attach(&mut self, element: ExprId, handler: Handler<'s>, span: Span) -> ExprId {
        let Handler { handling, event, code } = handler;
        match handling {
            Handling::Link => self.sugar("_link", "`l:href`", vec![element, code], span),
            Handling::Action => self.sugar("_action", "`l:action`", vec![element, code], span),
            Handling::Event => {
                let event = self.string(event.to_lowercase(), span);
                self.sugar("_listen", "an event", vec![element, event, code], span)
            }
        }
    }

    /// Starts each handler of a form with a `var` for each of its `l:name`s.
    pub(super) fn bind_names(&mut self, form: FormScope<'s>, span: Span) {
        let scope = "the `l:action` and the events of its form";
        let variables =
            form.names.iter().map(|&(name, _)| FieldVariable { name, form: span, scope });
        self.tree.field_variables.extend(variables);
        for (lambda, handling) in form.handlers {
            let variable = |&(name, span): &(&'s str, Span)| {
                let fields = if handling == Handling::Event {
                    let event = self.tree.add(Expr::Variable("event"), span);
                    self.sugar("_fields", "`l:name`", vec![event], span)
                } else {
                    self.tree.add(Expr::Variable(FIELDS), span)
                };
                let key = self.string(name, span);
                let value = self.sugar("_field", "`l:name`", vec![fields, key], span);
                Statement::Var(self.bind(name, span), value)
            };
            // A field that is called `event` must not hide the event from the others.
            let mut names = form.names.clone();
            names.sort_by_key(|name| name.0 == "event");
            let (variables, body) = (names.iter().map(variable).collect(), self.tree[lambda].body);
            self.tree.lambdas[lambda.index()].0.body =
                self.tree.add(Expr::Block(variables, body), self.tree.span(body));
        }
    }
}
