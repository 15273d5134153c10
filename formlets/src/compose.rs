//! Making formlets out of formlets.

use std::borrow::Cow;
use std::sync::Arc;

use maud::{Markup, PreEscaped};

use crate::collector::Collector;
use crate::error::Error;
use crate::idiom::context::{Context, Requirement};
use crate::idiom::env::PendingCheck;
use crate::idiom::outline::{OutlineNode, Region};
use crate::idiom::{Formlet, Reader, Stage};
use crate::markup::{Control, Parts};
use crate::message::Language;

/// A formlet that renders nothing and always yields `value`.
pub fn pure<T: Clone + Send + Sync + 'static>(value: T) -> Formlet<T> {
    ().map(move |()| value.clone())
}

/// Anything that can be a [`Formlet`], and the ways to build on one.
///
/// | This | Renders | And yields |
/// | --- | --- | --- |
/// | a [`Field`](crate::Field) | its label, help, error and control | what was entered |
/// | [`Markup`] | itself | `()` |
/// | a tuple of up to twelve formlets | each in turn | a tuple |
/// | a `Vec` of formlets | each in turn | a `Vec` |
///
/// These methods give a [`Formlet`], so call a field's own, such as `help` or `max`, first.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a formlet",
    note = "formlets are fields such as `text(\"Name\")`, markup, and tuples or `Vec`s of formlets"
)]
pub trait IntoFormlet: Sized {
    /// What it yields.
    type Value: 'static;

    /// Converts it to a [`Formlet`], whose type does not show how it was put together.
    fn into_formlet(self) -> Formlet<Self::Value>;

    /// Yields `f` of the value.
    fn map<U>(self, f: impl Fn(Self::Value) -> U + Send + Sync + 'static) -> Formlet<U>
    where
        U: 'static,
    {
        let (inner, f) = (self.into_formlet(), Arc::new(f));
        Formlet::new(move |stage, cx| {
            let (read, f) = (inner.stage(stage, cx), Arc::clone(&f));
            Box::new(move |env| read(env).map(&*f))
        })
    }

    /// Renders `self` and then `argument`, and applies the function that one yields to the value
    /// that the other does. With [`pure`], this is the idiom; a tuple is usually easier to read.
    ///
    /// ```
    /// # use formlets::prelude::*;
    /// let area = pure(|width: u32| move |height: u32| u64::from(width) * u64::from(height))
    ///     .apply(integer("Width"))
    ///     .apply(integer("Height"));
    /// let (_, collector) = area.run();
    /// assert_eq!(collector.collect(&Submission::from_urlencoded("f0=3&f1=4")?).ok(), Some(12));
    /// # Ok::<(), formlets::Refusal>(())
    /// ```
    fn apply<A: IntoFormlet, U: 'static>(self, argument: A) -> Formlet<U>
    where
        Self::Value: FnOnce(A::Value) -> U,
    {
        (self, argument).map(|(function, argument)| function(argument))
    }

    /// Puts markup around it. [`formlet!`](crate::formlet) does so for markup that is in the source.
    ///
    /// ```
    /// # use formlets::prelude::*;
    /// text("Name").wrap(|field| maud::html! { section.card { (field) } });
    /// ```
    fn wrap(
        self,
        around: impl Fn(Markup) -> Markup + Send + Sync + 'static,
    ) -> Formlet<Self::Value> {
        let (inner, around) = (self.into_formlet(), Arc::new(around));
        Formlet::new(move |stage, cx| {
            let ((inside, read), around) =
                (stage.stage_separately(&inner, cx), Arc::clone(&around));
            if stage.shape.is_in_item() {
                stage.shape.push_markup(&around(Markup::default()).0);
            }
            stage.template.push_hole(move |page| {
                let inside = page.capture(|page| inside.draw(page));
                page.out.push_str(&around(PreEscaped(inside)).0);
            });
            read
        })
    }

    /// Yields `None` if every field in it is left blank. Anything else is read as usual, so a bad
    /// answer is still an error.
    fn optional(self) -> Formlet<Option<Self::Value>> {
        optional(self, Prefill::Answer)
    }

    /// Shows its fields, but yields their prefill whatever is sent. The user cannot change that
    /// value, so the constraints and checks inside are not applied to it.
    fn disabled(self) -> Formlet<Self::Value> {
        in_context(self, |cx| cx.disabled = true)
    }

    /// Turns the value into another, or into an error. Like every check, `f` runs only if all the
    /// fields that it covers are good.
    fn try_map<U: 'static>(
        self,
        f: impl Fn(Self::Value) -> Result<U, Error> + Send + Sync + 'static,
    ) -> Formlet<U> {
        let (inner, f) = (self.into_formlet(), Arc::new(f));
        Formlet::new(move |stage, cx| {
            let ((region, read), f) = (stage_region(&inner, stage, cx), Arc::clone(&f));
            Box::new(move |env| f(read(env)?).map_err(|error| env.report(&region, error)).ok())
        })
    }

    /// Lets the value through only if `check` passes.
    fn check(
        self,
        check: impl Fn(&Self::Value) -> Result<(), Error> + Send + Sync + 'static,
    ) -> Formlet<Self::Value> {
        let inner = self.into_formlet();
        unless_disabled(inner.clone().try_map(move |value| check(&value).map(|()| value)), inner)
    }

    /// Lets the value through only if `test` holds, and reports `error` otherwise.
    fn satisfies(
        self,
        test: impl Fn(&Self::Value) -> bool + Send + Sync + 'static,
        error: impl Into<Error>,
    ) -> Formlet<Self::Value> {
        let error = error.into();
        self.check(move |value| if test(value) { Ok(()) } else { Err(error.clone()) })
    }

    /// Adds a check that has to wait, such as for a database. Collect with `collect_async`: plain
    /// `collect` reports an error rather than skip it.
    ///
    /// These checks run in order, after all the others, and even if some other field is bad. So a
    /// `map` or `check` further out may see a value that this one goes on to refuse.
    ///
    /// ```
    /// # use formlets::prelude::*;
    /// # async fn is_taken(_: &str) -> bool { false }
    /// text("User name").check_async(|name| async move {
    ///     if is_taken(&name).await { Err("That name is taken.".into()) } else { Ok(()) }
    /// });
    /// ```
    fn check_async<Outcome>(
        self,
        check: impl Fn(Self::Value) -> Outcome + Send + Sync + 'static,
    ) -> Formlet<Self::Value>
    where
        Self::Value: Clone,
        Outcome: Future<Output = Result<(), Error>> + Send + 'static,
    {
        let (inner, check) = (self.into_formlet(), Arc::new(check));
        Formlet::new(move |stage, cx| {
            if cx.disabled {
                return inner.stage(stage, cx);
            }
            let ((region, read), check) = (stage_region(&inner, stage, cx), Arc::clone(&check));
            Box::new(move |env| {
                let first_nested = env.pending.len();
                let value = read(env)?;
                let result = Box::pin(check(value.clone()));
                env.pending.push(PendingCheck {
                    result,
                    region: Arc::clone(&region),
                    first_nested,
                });
                Some(value)
            })
        })
    }

    /// Adds a check that is left to the caller of [`Form::collect_with`](crate::Form::collect_with).
    /// Collecting in any other way fails the check, so it is never skipped.
    fn check_by_caller(self) -> Formlet<Self::Value> {
        let inner = self.into_formlet();
        Formlet::new(move |stage, cx| {
            let (region, read) = stage_region(&inner, stage, cx);
            Box::new(move |env| {
                let mut value = read(env)?;
                let checked = (env.caller_check)(&mut value);
                checked.map_err(|error| env.report(&region, error)).ok().map(|()| value)
            })
        })
    }

    /// Lets a check further out put an error on this part, with [`Error::on`]. A key is never shown, and
    /// need only differ from the other keys of the formlet that is checked.
    fn key(self, key: impl Into<Cow<'static, str>>) -> Formlet<Self::Value> {
        let (inner, key) = (self.into_formlet(), key.into());
        Formlet::new(move |stage, cx| {
            let start = stage.outline.len();
            let outer = stage.shape.enter_key(&key);
            let read = inner.stage(stage, cx);
            stage.shape.leave(outer);
            let inside = stage.outline.split_off(start);
            stage.outline.push(Arc::new(OutlineNode::Key(key.clone(), inside)));
            read
        })
    }

    /// Draws the control of every field in it with `widget`, unless one nearer the field is given.
    ///
    /// ```
    /// # use formlets::prelude::*;
    /// # use maud::html;
    /// integer::<u8>("Volume").max(11).widget(|control| html! {
    ///     "Quiet" (control.attr("type", "range")) "Loud"
    /// });
    /// ```
    fn widget(
        self,
        widget: impl Fn(Control<'_>) -> Markup + Send + Sync + 'static,
    ) -> Formlet<Self::Value> {
        let widget = Arc::new(widget);
        in_context(self, move |cx| cx.widget = Some(widget.clone()))
    }

    /// Arranges every field and group in it with `layout`, unless one nearer the field is given.
    ///
    /// ```
    /// # use formlets::prelude::*;
    /// # use maud::html;
    /// text("Name").layout(|parts| html! {
    ///     @if let Some(label) = parts.label { label.form-label for=(parts.id) { (label) } }
    ///     (parts.control)
    ///     @if let Some(help) = parts.help { small id=(help.id) { (help.text) } }
    ///     @if let Some(error) = parts.error { strong id=(error.id) { (error.text) } }
    /// });
    /// ```
    fn layout(
        self,
        layout: impl Fn(Parts<'_>) -> Markup + Send + Sync + 'static,
    ) -> Formlet<Self::Value> {
        let layout = Arc::new(layout);
        in_context(self, move |cx| cx.layout = Some(layout.clone()))
    }

    /// Generates its names, and splits it into its rendering and its collector.
    ///
    /// The markup has no `<form>` around it. [`Form`](crate::Form) adds that, with the attributes
    /// that its fields need and ids that differ from those of other forms on the page.
    fn run(self) -> (Markup, Collector<Self::Value>) {
        let collector = Collector::new(&self.into_formlet(), None, Language::default());
        (maud::Render::render(&collector.blank()), collector)
    }
}

/// What the prefill inside an optional formlet stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Prefill {
    /// An answer, which is yielded if the user leaves it alone.
    Answer,
    /// Defaults for a value that is absent, and stays absent if the user changes nothing.
    Defaults,
}

pub(crate) fn optional<F: IntoFormlet>(inner: F, prefill: Prefill) -> Formlet<Option<F::Value>> {
    let inner = in_context(inner, move |cx| {
        cx.requirement = Requirement::Optional;
        cx.counts_changes |= prefill == Prefill::Defaults;
    });
    Formlet::new(move |stage, cx| {
        let read = inner.stage(stage, cx);
        Box::new(move |env| {
            let start = env.checkpoint();
            let value = read(env);
            if env.filled_since(start) && (prefill == Prefill::Answer || env.changed_since(start)) {
                return value.map(Some);
            }
            env.rewind(start);
            Some(None)
        })
    })
}

fn unless_disabled<T: 'static>(enabled: Formlet<T>, disabled: Formlet<T>) -> Formlet<T> {
    Formlet::new(move |stage, cx| {
        let formlet = if cx.disabled { &disabled } else { &enabled };
        formlet.stage(stage, cx)
    })
}

/// Stages one element of a `Vec` of formlets.
fn stage_item<T>(item: &Formlet<T>, stage: &mut Stage, cx: &Context) -> Reader<T> {
    if cx.allows_stale {
        return item.stage(stage, cx);
    }
    let outer = stage.shape.enter_item();
    let read = item.stage(stage, cx);
    stage.shape.leave_item(outer);
    read
}

fn in_context<F: IntoFormlet>(
    inner: F,
    change: impl Fn(&mut Context) + Send + Sync + 'static,
) -> Formlet<F::Value> {
    let inner = inner.into_formlet();
    Formlet::new(move |stage, cx| {
        let mut cx = cx.clone();
        change(&mut cx);
        inner.stage(stage, &cx)
    })
}

fn stage_region<T>(
    inner: &Formlet<T>,
    stage: &mut Stage,
    cx: &Context,
) -> (Arc<Region>, Reader<T>) {
    let start = stage.outline.len();
    let read = inner.stage(stage, cx);
    (Arc::new(Region { outline: stage.outline[start..].to_vec(), group: cx.group.clone() }), read)
}

impl<T: 'static> IntoFormlet for Formlet<T> {
    type Value = T;

    fn into_formlet(self) -> Self {
        self
    }
}

impl IntoFormlet for Markup {
    type Value = ();

    fn into_formlet(self) -> Formlet<()> {
        Formlet::new(move |stage, _| {
            stage.push_markup(&self.0);
            Box::new(|_| Some(()))
        })
    }
}

impl IntoFormlet for () {
    type Value = ();

    fn into_formlet(self) -> Formlet<()> {
        Markup::default().into_formlet()
    }
}

impl<F: IntoFormlet> IntoFormlet for Vec<F> {
    type Value = Vec<F::Value>;

    fn into_formlet(self) -> Formlet<Self::Value> {
        let parts: Vec<_> = self.into_iter().map(F::into_formlet).collect();
        Formlet::new(move |stage, cx| {
            let readers: Vec<_> = parts.iter().map(|part| stage_item(part, stage, cx)).collect();
            Box::new(move |env| {
                // Read every part before giving up, so that all errors are reported at once.
                let values: Vec<_> = readers.iter().map(|read| read(env)).collect();
                values.into_iter().collect()
            })
        })
    }
}

/// The idiom's product: thread the names, append the markup, and hand each reader the same
/// environment.
macro_rules! products {
    () => {};
    ($first:ident $First:ident $(, $part:ident $Part:ident)*) => {
        products!(@one $first $First $(, $part $Part)*);
        products!($($part $Part),*);
    };
    (@one $($part:ident $Part:ident),+) => {
        impl<$($Part: IntoFormlet),+> IntoFormlet for ($($Part,)+) {
            type Value = ($($Part::Value,)+);

            fn into_formlet(self) -> Formlet<Self::Value> {
                let ($($part,)+) = self;
                $(let $part = $part.into_formlet();)+
                Formlet::new(move |stage, cx| {
                    $(let $part = $part.stage(stage, cx);)+
                    Box::new(move |env| {
                        $(let $part = $part(env);)+
                        Some(($($part?,)+))
                    })
                })
            }
        }
    };
}

products!(a A, b B, c C, d D, e E, f F, g G, h H, i I, j J, k K, l L);
