//! A formlet in a `<form>` element.

use std::borrow::Cow;
use std::fmt;
use std::sync::{Arc, OnceLock};

use maud::Render;

use crate::collector::Collector;
use crate::compose::IntoFormlet;
use crate::draft::Draft;
use crate::error::Error;
use crate::idiom::Formlet;
use crate::idiom::env::UNCHECKED;
use crate::markup::Attributes;
use crate::message::{Language, Message};
use crate::submission::Submission;
use crate::view::{FormTag, Method, Position};
use crate::wire;

/// A formlet in a `<form>` element. Splice it into a page to show it with its prefill.
///
/// A form works out its names and markup when it is first used, and keeps them. Keep it, in a
/// `static LazyLock` or your application's state, unless it depends on the request. For the same
/// reason, a widget, layout, wrapper or translation should depend on its argument alone. For an
/// edit page, keep an [`EditForm`](crate::EditForm).
#[must_use]
pub struct Form<T> {
    formlet: Formlet<T>,
    pub(crate) tag: FormTag,
    language: Language,
    pub(crate) guarded: bool,
    staged: OnceLock<Arc<Collector<T>>>,
}

impl<T> Form<T> {
    /// A form that is posted to the page that it is on.
    ///
    /// `id` is its element's id and starts every id inside it. It also tells which form was
    /// submitted, so forms on one page need different ones. Anything in it but letters, digits
    /// and `_` becomes `-`.
    pub fn post(id: &str, formlet: impl IntoFormlet<Value = T>) -> Self {
        Self::new(id, Method::Post, formlet.into_formlet()).attr("method", "post")
    }

    /// A form that is sent in the query string, such as a search. It has no CSRF token, so it
    /// should change nothing.
    ///
    /// A link such as `?q=maps` counts as submitting it, if it has a field of that
    /// [name](crate::Field::name). The fields that a link leaves out take their prefill.
    pub fn get(id: &str, formlet: impl IntoFormlet<Value = T>) -> Self {
        Self::new(id, Method::Get, formlet.into_formlet()).attr("method", "get")
    }

    fn new(id: &str, method: Method, formlet: Formlet<T>) -> Self {
        let id = id.replace(|c: char| !c.is_alphanumeric() && c != '_', "-");
        let tag = FormTag {
            id,
            method,
            attributes: Attributes::default(),
            submit: None,
            allows_stale: false,
        };
        let (language, guarded) = (Language::default(), method == Method::Post);
        Self { formlet, tag, language, guarded, staged: OnceLock::new() }
            .attr("class", "formlet")
            .attr("accept-charset", "utf-8")
    }

    /// Ends the form with a submit button. For a choice of buttons, see [`buttons`](crate::buttons).
    pub fn submit(self, label: impl Into<Message>) -> Self {
        self.changed(|form| form.tag.submit = Some(label.into()))
    }

    /// Sets an attribute of the `<form>`, such as `action`, `class` or `novalidate`.
    pub fn attr(self, name: impl Into<Cow<'static, str>>, value: impl Into<String>) -> Self {
        self.changed(|form| form.tag.attributes.set(name, value.into()))
    }

    /// Puts every [`Message`] through `translate`. Where that gives `None`, the English stands.
    ///
    /// ```
    /// # use formlets::prelude::*;
    /// use formlets::Message;
    ///
    /// let english = Form::post("hello", text("Name"));
    /// let french = english.clone().translate(|message| match message {
    ///     Message::Required => Some("Ce champ est obligatoire.".into()),
    ///     Message::Text(text) if text == "Name" => Some("Nom".into()),
    ///     _ => None,
    /// });
    /// let draft = french.collect(&Submission::default()).unwrap_err();
    /// assert_eq!(draft.problems()[0].to_string(), "Nom: Ce champ est obligatoire.");
    /// ```
    pub fn translate(
        self,
        translate: impl Fn(&Message) -> Option<String> + Send + Sync + 'static,
    ) -> Self {
        self.changed(|form| form.language = Language(Some(Arc::new(translate))))
    }

    /// Lets any site post this form: with the `axum` feature, its CSRF check is turned off.
    pub fn allow_cross_site(self) -> Self {
        Self { guarded: false, ..self }
    }

    /// Reads every post by its names alone, and does not check that its page is up to date.
    ///
    /// This suits a form that is rebuilt from state sealed in its own page, which cannot be out of
    /// date. For a field whose label differs on every request, [pin its name](crate::Field::name).
    pub fn allow_stale(self) -> Self {
        self.changed(|form| form.tag.allows_stale = true)
    }

    /// The form as it first appears, as a [`Draft`] that can take hidden fields.
    pub fn blank(&self) -> Draft {
        self.collector().blank()
    }

    /// Reads the value from `sent`.
    ///
    /// # Errors
    /// As [`Collector::collect`]. If it was some other form that was submitted, the draft is blank.
    pub fn collect(&self, sent: &Submission) -> Result<T, Draft> {
        if self.owns(sent) { self.collector().collect(sent) } else { Err(self.blank()) }
    }

    /// Moves a draft to this form from another, which has the same id and fields but other markup
    /// around them. The draft keeps what was typed, its errors and its status.
    pub fn adopt(&self, draft: Draft) -> Draft {
        draft.with_view(&self.collector().view)
    }

    /// As [`collect`](Self::collect), but `check` runs each check that was added with
    /// [`check_by_caller`](IntoFormlet::check_by_caller), as soon as its value has been read.
    ///
    /// Unlike a formlet's own closures, `check` can borrow, and need not be `Send`. It gives the error
    /// to show, if there is one, and may change the value. A value that is not a `V` fails its check.
    ///
    /// # Errors
    /// The first failure of `check` itself, after which it is not called again.
    pub fn collect_with<V: 'static, E>(
        &self,
        sent: &Submission,
        mut check: impl FnMut(&mut V) -> Result<Option<Error>, E>,
    ) -> Result<Result<T, Draft>, E> {
        if !self.owns(sent) {
            return Ok(Err(self.blank()));
        }
        let mut failure = None;
        let collected = self.collector().collect_with(sent, |value| {
            let value = value.downcast_mut().filter(|_| failure.is_none()).ok_or(UNCHECKED)?;
            match check(value) {
                Ok(error) => error.map_or(Ok(()), Err),
                Err(cause) => {
                    failure = Some(cause);
                    Err(UNCHECKED.into())
                }
            }
        });
        failure.map_or(Ok(collected), Err)
    }

    /// Reads the value from `sent`, and waits for its asynchronous checks.
    ///
    /// # Errors
    /// As [`collect`](Self::collect).
    pub async fn collect_async(&self, sent: &Submission) -> Result<T, Draft> {
        if self.owns(sent) { self.collector().collect_async(sent).await } else { Err(self.blank()) }
    }

    /// Draws `sent` again with an error that came to light after it was collected, such as a
    /// unique index that refused the row. If `sent` is a step of a wizard, it keeps its state.
    pub fn reject(&self, sent: &Submission, error: impl Into<Error>) -> Draft {
        let mut draft = self.collector().reject(sent, error.into());
        let Some(state) = sent.get(wire::STATE) else { return draft };
        draft.state.position = Some(Position::Later);
        draft.hidden(wire::STATE, state)
    }

    /// Whether `sent` is a submission of this form.
    pub(crate) fn owns(&self, sent: &Submission) -> bool {
        match sent.get(wire::FORM) {
            Some(id) => id == self.tag.id,
            None => self.tag.method == Method::Post || self.collector().is_mentioned_in(sent),
        }
    }

    pub(crate) fn collector(&self) -> &Collector<T> {
        self.staged.get_or_init(|| {
            Arc::new(Collector::new(&self.formlet, Some(self.tag.clone()), self.language.clone()))
        })
    }

    fn changed(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        Self { staged: OnceLock::new(), ..self }
    }
}

impl<T> Render for Form<T> {
    fn render_to(&self, out: &mut String) {
        self.collector().view.draw_blank("", out);
    }
}

impl<T> Clone for Form<T> {
    fn clone(&self) -> Self {
        Self {
            formlet: self.formlet.clone(),
            tag: self.tag.clone(),
            language: self.language.clone(),
            guarded: self.guarded,
            staged: self.staged.clone(),
        }
    }
}

impl<T> fmt::Debug for Form<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Form<{}>({:?})", std::any::type_name::<T>(), self.tag.id)
    }
}
