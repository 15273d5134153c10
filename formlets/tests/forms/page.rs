//! A user at a page: reads the form's controls, changes some, and sends what a browser would.

use formlets::prelude::*;
use maud::Render;
use scraper::{ElementRef, Html, Selector};

pub(crate) struct Page {
    pub(crate) markup: String,
    html: Html,
    controls: Vec<Control>,
}

/// An input, a textarea, or one option of a select.
struct Control {
    label: String,
    name: String,
    value: String,
    is_sent: bool,
    /// Choosing it clears the others of its name.
    is_exclusive: bool,
}

impl Page {
    pub(crate) fn of(form: impl Render) -> Self {
        let markup = form.render().into_string();
        let mut page = Self { html: Html::parse_fragment(&markup), markup, controls: Vec::new() };
        let elements = page.all("input:not([type=file]), textarea, option");
        page.controls = elements.into_iter().filter_map(|element| page.control(element)).collect();
        page
    }

    fn control(&self, element: ElementRef<'_>) -> Option<Control> {
        let parent = element.parent().and_then(ElementRef::wrap)?;
        let has = |attribute| element.attr(attribute).is_some();
        let (tag, kind) = (element.value().name(), element.attr("type").unwrap_or_default());
        let owner = if tag == "option" { parent } else { element };
        let label = match (tag, element.attr("id")) {
            ("option", _) => text_of(element),
            (_, None) if kind != "hidden" => text_of(parent),
            (_, id) => (self.texts(&format!("label[for='{}']", id.unwrap_or_default())).pop())
                .unwrap_or_else(|| element.attr("aria-label").unwrap_or_default().to_owned()),
        };
        let value = match (tag, element.attr("value")) {
            ("textarea", _) => text_of(element),
            (_, None) if kind == "checkbox" => "on".to_owned(),
            (_, value) => value.unwrap_or_default().to_owned(),
        };
        let is_toggle = tag == "option" || kind == "checkbox" || kind == "radio";
        owner.attr("disabled").is_none().then_some(Control {
            label,
            name: owner.attr("name")?.to_owned(),
            value,
            is_sent: !is_toggle || has("checked") || has("selected"),
            is_exclusive: kind == "radio" || (tag == "option" && owner.attr("multiple").is_none()),
        })
    }

    pub(crate) fn all(&self, selector: &str) -> Vec<ElementRef<'_>> {
        self.html.select(&Selector::parse(selector).unwrap()).collect()
    }

    pub(crate) fn has(&self, selector: &str) -> bool {
        !self.all(selector).is_empty()
    }

    pub(crate) fn texts(&self, selector: &str) -> Vec<String> {
        self.all(selector).into_iter().map(text_of).collect()
    }

    pub(crate) fn attrs(&self, selector: &str, attribute: &str) -> Vec<&str> {
        self.all(selector).into_iter().filter_map(|element| element.attr(attribute)).collect()
    }

    /// The text in every field with this label.
    pub(crate) fn values(&self, label: &str) -> Vec<&str> {
        self.controls
            .iter()
            .filter(|control| control.label == label)
            .map(|control| &*control.value)
            .collect()
    }

    pub(crate) fn is_chosen(&self, label: &str) -> bool {
        self.controls[self.find(label, 0)].is_sent
    }

    pub(crate) fn fill(self, label: &str, text: &str) -> Self {
        self.fill_nth(label, 0, text)
    }

    pub(crate) fn fill_nth(mut self, label: &str, nth: usize, text: &str) -> Self {
        let index = self.find(label, nth);
        self.controls[index].value = text.to_owned();
        self
    }

    /// Clicks a checkbox, a radio button or an option.
    pub(crate) fn click(self, label: &str) -> Self {
        self.click_nth(label, 0)
    }

    pub(crate) fn click_nth(mut self, label: &str, nth: usize) -> Self {
        let index = self.find(label, nth);
        let Control { name, is_sent, is_exclusive, .. } = &self.controls[index];
        let (name, will_be_sent) = (name.clone(), *is_exclusive || !is_sent);
        for other in
            self.controls.iter_mut().filter(|other| other.is_exclusive && other.name == name)
        {
            other.is_sent = false;
        }
        self.controls[index].is_sent = will_be_sent;
        self
    }

    pub(crate) fn body(&self) -> String {
        let sent = self.controls.iter().filter(|control| control.is_sent);
        encode(sent.map(|control| (&*control.name, control.value.replace('\n', "\r\n"))))
    }

    /// The body that the `nth` button with this text sends.
    pub(crate) fn body_of_press(&self, button: &str, nth: usize) -> String {
        let pressed =
            self.all("button").into_iter().filter(|element| text_of(*element) == button).nth(nth);
        let pressed = pressed.unwrap_or_else(|| panic!("no button {button:?} in {}", self.markup));
        format!("{}&{}", self.body(), encode(pressed.attr("name").zip(pressed.attr("value"))))
    }

    pub(crate) fn submit(&self) -> Submission {
        sent(&self.body())
    }

    pub(crate) fn press(&self, button: &str, nth: usize) -> Submission {
        sent(&self.body_of_press(button, nth))
    }

    /// Presses a button that leads back to the form, such as one of a list's.
    pub(crate) fn edit<T>(&self, form: &Form<T>, button: &str, nth: usize) -> Self {
        let Err(draft) = form.collect(&self.press(button, nth)) else {
            panic!("{button:?} submitted the form")
        };
        assert_eq!((draft.status(), lines(&draft)), (200, vec![]));
        Self::of(draft)
    }

    fn find(&self, label: &str, nth: usize) -> usize {
        let mut found =
            (0..self.controls.len()).filter(|index| self.controls[*index].label == label);
        found.nth(nth).unwrap_or_else(|| panic!("no field {label:?} in {}", self.markup))
    }
}

fn text_of(element: ElementRef<'_>) -> String {
    element.text().collect()
}

pub(crate) fn encode<'a>(pairs: impl IntoIterator<Item = (&'a str, impl AsRef<str>)>) -> String {
    form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish()
}

pub(crate) fn sent(body: &str) -> Submission {
    Submission::from_urlencoded(body).unwrap()
}

pub(crate) fn form<F: IntoFormlet>(formlet: F) -> Form<F::Value> {
    Form::post("t", formlet).submit("Send")
}

/// The lines of a draft's error summary.
pub(crate) fn lines(draft: &Draft) -> Vec<String> {
    draft.problems().iter().map(ToString::to_string).collect()
}

/// What a formlet of one field makes of `typed`: its value, or its one error.
pub(crate) fn read<F: IntoFormlet>(field: F, typed: &str) -> Result<F::Value, formlets::Message> {
    form(field).collect(&sent(&encode([("f0", typed)]))).map_err(|draft| {
        let [problem] = draft.problems() else { panic!("expected one problem: {draft:?}") };
        problem.message().clone()
    })
}

/// What a form yields when it is sent back untouched.
pub(crate) fn round_trip<F: IntoFormlet>(formlet: F) -> Result<F::Value, Draft> {
    let form = form(formlet);
    form.collect(&Page::of(&form).submit())
}
