//! Asks for pages, and fills in their forms as a browser without JavaScript would.

use axum::body::{Body, to_bytes};
use axum::http::{HeaderMap, Request};
use hyper_util::client::legacy::Client;
use hyper_util::rt::TokioExecutor;
use scraper::{ElementRef, Html, Selector};
use serde_json::Value;

pub(super) type Headers<'a> = &'a [(&'a str, &'a str)];

/// A host and a port.
#[derive(Clone)]
pub(super) struct Address(pub String);

#[derive(Debug)]
pub(super) struct Page {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: String,
    path: String,
}

/// What a form would send, and to which path.
#[derive(Debug, Clone)]
pub(super) struct Form {
    path: String,
    fields: Vec<(String, String)>,
}

impl Address {
    pub(super) fn ask(&self, method: &str, url: &str, headers: Headers<'_>, body: String) -> Page {
        let request = Request::builder().method(method).uri(format!("http://{}{url}", self.0));
        let request = headers.iter().fold(request, |it, &(name, value)| it.header(name, value));
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(async {
            let client = Client::builder(TokioExecutor::new()).build_http();
            let response = client.request(request.body(Body::from(body)).unwrap()).await.unwrap();
            let (head, body) = response.into_parts();
            let body = to_bytes(Body::new(body), usize::MAX).await.unwrap();
            Page {
                status: head.status.as_u16(),
                headers: head.headers,
                body: String::from_utf8(body.into()).unwrap(),
                path: url.split('?').next().unwrap().into(),
            }
        })
    }

    pub(super) fn get(&self, url: &str) -> Page {
        self.get_with(url, &[])
    }

    pub(super) fn get_with(&self, url: &str, headers: Headers<'_>) -> Page {
        self.ask("GET", url, headers, String::new())
    }

    pub(super) fn post(&self, form: &Form) -> Page {
        self.post_with(form, &[])
    }

    pub(super) fn post_with(&self, form: &Form, headers: Headers<'_>) -> Page {
        let body =
            form_urlencoded::Serializer::new(String::new()).extend_pairs(&form.fields).finish();
        let kind = [("content-type", "application/x-www-form-urlencoded")];
        self.ask("POST", &form.path, &[headers, &kind].concat(), body)
    }

    pub(super) fn cross(&self, crossing: &Value) -> Page {
        self.ask("POST", "/", &[("content-type", "application/json")], crossing.to_string())
    }
}

fn select<'a>(within: ElementRef<'a>, selector: &str) -> Vec<ElementRef<'a>> {
    within.select(&Selector::parse(selector).unwrap()).collect()
}

impl Page {
    #[track_caller]
    pub(super) fn is(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{}", self.body);
        self
    }

    #[track_caller]
    pub(super) fn shows(self, text: &str) -> Self {
        assert!(self.body.contains(text), "no {text:?} in {}", self.body);
        self
    }

    #[track_caller]
    pub(super) fn hides(self, text: &str) -> Self {
        assert!(!self.body.contains(text), "{text:?} is in {}", self.body);
        self
    }

    fn each<T>(&self, selector: &str, read: impl Fn(ElementRef<'_>) -> T) -> Vec<T> {
        let document = Html::parse_document(&self.body);
        select(document.root_element(), selector).into_iter().map(read).collect()
    }

    pub(super) fn texts(&self, selector: &str) -> Vec<String> {
        self.each(selector, |it| it.text().collect())
    }

    pub(super) fn attributes(&self, selector: &str, name: &str) -> Vec<String> {
        self.each(selector, |it| it.attr(name).unwrap_or_default().into())
    }

    /// The text of a good page's one `<output>`.
    #[track_caller]
    pub(super) fn output(&self) -> String {
        let mut outputs = self.texts("output");
        assert_eq!((self.status, outputs.len()), (200, 1), "{}", self.body);
        outputs.remove(0)
    }

    #[track_caller]
    pub(super) fn header(&self, name: &str) -> &str {
        self.headers[name].to_str().unwrap()
    }

    fn resolve(&self, url: &str) -> String {
        if url.starts_with('?') { format!("{}{url}", self.path) } else { url.into() }
    }

    #[track_caller]
    pub(super) fn location(&self) -> String {
        assert_eq!(self.status, 303, "{}", self.body);
        self.resolve(self.header("location"))
    }

    #[track_caller]
    pub(super) fn link(&self, position: usize) -> String {
        self.resolve(&self.attributes("a", "href")[position])
    }

    #[track_caller]
    pub(super) fn form(&self, position: usize) -> Form {
        let sent = |control: ElementRef<'_>| {
            let value = match (control.value().name(), control.attr("type")) {
                ("textarea", _) => control.text().collect(),
                ("select", _) => select(control, "[selected]").first()?.attr("value")?.into(),
                (_, Some("checkbox" | "radio")) => {
                    control.attr("checked").and(control.attr("value").or(Some("on")))?.into()
                }
                _ => control.attr("value").unwrap_or_default().into(),
            };
            Some((control.attr("name")?.to_owned(), value))
        };
        let fields = |form: ElementRef<'_>| {
            select(form, "input, select, textarea").into_iter().filter_map(sent).collect()
        };
        let mut forms: Vec<Vec<_>> = self.each("form", fields);
        assert!(position < forms.len(), "{}", self.body);
        Form { path: self.path.clone(), fields: forms.remove(position) }
    }

    /// What the server has for the browser's runtime, in a page or on its own.
    #[track_caller]
    pub(super) fn data(&self) -> Value {
        assert_eq!(self.status, 200, "{}", self.body);
        let is_json = self.header("content-type") == "application/json";
        let text = if is_json { self.body.clone() } else { self.texts("#kripke").concat() };
        serde_json::from_str(&text).unwrap()
    }
}

impl Form {
    /// The same form with other text in some fields. A name that is given twice is sent twice.
    pub(super) fn with(&self, typed: &[(&str, &str)]) -> Self {
        let mut form = self.clone();
        form.fields.retain(|field| typed.iter().all(|it| it.0 != field.0));
        form.fields.extend(typed.iter().map(|&(name, text)| (name.into(), text.into())));
        form
    }

    pub(super) fn without(mut self, name: &str) -> Self {
        self.fields.retain(|field| field.0 != name);
        self
    }

    #[track_caller]
    pub(super) fn value(&self, name: &str) -> &str {
        &self.fields.iter().find(|field| field.0 == name).unwrap_or_else(|| panic!("{self:?}")).1
    }
}
