//! Asks for pages, and fills in their forms as a browser without JavaScript would.

use axum::body::{Body, to_bytes};
use axum::http::{HeaderMap, Request};
use hyper_util::client::legacy::Client;
use hyper_util::rt::TokioExecutor;
use scraper::{ElementRef, Html, Selector};
use serde_json::Value;

pub(crate) type Headers<'a> = &'a [(&'a str, &'a str)];

/// A host and a port.
#[derive(Clone)]
pub(crate) struct Address(pub String);

#[derive(Debug)]
pub(crate) struct Page {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: String,
    /// The path and the query that were asked for.
    url: String,
}

/// What a form would send, and where.
#[derive(Debug, Clone)]
pub(crate) struct Form {
    url: String,
    fields: Vec<(String, String)>,
}

impl Address {
    /// Its home page, for a browser.
    pub(crate) fn url(&self) -> String {
        format!("http://{}/", self.0)
    }

    pub(crate) fn ask(&self, method: &str, url: &str, headers: Headers<'_>, body: String) -> Page {
        let request = Request::builder().method(method).uri(format!("http://{}{url}", self.0));
        let request =
            headers.iter().fold(request, |it, &(name, value)| it.header(name, value.as_bytes()));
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
                url: url.into(),
            }
        })
    }

    pub(crate) fn get(&self, url: &str) -> Page {
        self.get_with(url, &[])
    }

    pub(crate) fn get_with(&self, url: &str, headers: Headers<'_>) -> Page {
        self.ask("GET", url, headers, String::new())
    }

    pub(crate) fn post(&self, form: &Form) -> Page {
        self.post_with(form, &[])
    }

    pub(crate) fn post_with(&self, form: &Form, headers: Headers<'_>) -> Page {
        let body =
            form_urlencoded::Serializer::new(String::new()).extend_pairs(&form.fields).finish();
        let kind = [("content-type", "application/x-www-form-urlencoded")];
        self.ask("POST", &form.url, &[headers, &kind].concat(), body)
    }

    /// Posts a page's form with the cookies that the page set, and follows a redirect.
    #[track_caller]
    pub(crate) fn submit(&self, page: &Page, answers: &[(&str, &str)]) -> Page {
        let set = page.headers.get_all("set-cookie").iter();
        let cookies: Vec<_> = set.filter_map(|it| it.to_str().ok()?.split(';').next()).collect();
        let next = self.post_with(&page.answered(answers), &[("cookie", &cookies.join("; "))]);
        if next.status == 303 { self.get(&next.location()) } else { next }
    }

    pub(crate) fn cross(&self, crossing: &Value) -> Page {
        self.ask("POST", "/", &[("content-type", "application/json")], crossing.to_string())
    }
}

fn select<'a>(within: ElementRef<'a>, selector: &str) -> Vec<ElementRef<'a>> {
    within.select(&Selector::parse(selector).unwrap()).collect()
}

impl Page {
    #[track_caller]
    pub(crate) fn is(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{}", self.body);
        self
    }

    #[track_caller]
    pub(crate) fn shows(self, text: &str) -> Self {
        assert!(self.body.contains(text), "no {text:?} in {}", self.body);
        self
    }

    #[track_caller]
    pub(crate) fn hides(self, text: &str) -> Self {
        assert!(!self.body.contains(text), "{text:?} is in {}", self.body);
        self
    }

    fn each<T>(&self, selector: &str, read: impl Fn(ElementRef<'_>) -> T) -> Vec<T> {
        let document = Html::parse_document(&self.body);
        select(document.root_element(), selector).into_iter().map(read).collect()
    }

    pub(crate) fn texts(&self, selector: &str) -> Vec<String> {
        self.each(selector, |it| it.text().collect())
    }

    pub(crate) fn attributes(&self, selector: &str, name: &str) -> Vec<String> {
        self.each(selector, |it| it.attr(name).unwrap_or_default().into())
    }

    /// The text of a good page's one `<output>`.
    #[track_caller]
    pub(crate) fn output(&self) -> String {
        let mut outputs = self.texts("output");
        assert_eq!((self.status, outputs.len()), (200, 1), "{}", self.body);
        outputs.remove(0)
    }

    #[track_caller]
    pub(crate) fn header(&self, name: &str) -> &str {
        self.headers[name].to_str().unwrap()
    }

    fn resolve(&self, url: &str) -> String {
        match url.split('#').next().unwrap() {
            "" => self.url.clone(),
            query if query.starts_with('?') => {
                self.url.split('?').next().unwrap().to_owned() + query
            }
            other => other.into(),
        }
    }

    #[track_caller]
    pub(crate) fn location(&self) -> String {
        assert_eq!(self.status, 303, "{}", self.body);
        self.resolve(self.header("location"))
    }

    #[track_caller]
    pub(crate) fn link(&self, position: usize) -> String {
        self.resolve(&self.attributes("a", "href")[position])
    }

    #[track_caller]
    pub(crate) fn form(&self, position: usize) -> Form {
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
        let url = self.resolve(&self.attributes("form", "action")[position]);
        Form { url, fields: forms.remove(position) }
    }

    /// The first form as it stands, but for the fields with these labels.
    #[track_caller]
    fn answered(&self, answers: &[(&str, &str)]) -> Form {
        let name = |label: &str| {
            let id = |it: ElementRef<'_>| {
                it.attr("for").filter(|_| it.text().next() == Some(label)).map(String::from)
            };
            let id = self.each("label", id).into_iter().flatten().next().expect(label);
            self.attributes(&format!("[id='{id}']"), "name").remove(0)
        };
        answers.iter().fold(self.form(0), |form, &(label, text)| form.with(&[(&name(label), text)]))
    }

    /// What the server has for the browser's runtime, in a page or on its own.
    #[track_caller]
    pub(crate) fn data(&self) -> Value {
        assert_eq!(self.status, 200, "{}", self.body);
        let is_json = self.header("content-type") == "application/json";
        let text = if is_json { self.body.clone() } else { self.texts("#kripke").concat() };
        serde_json::from_str(&text).unwrap()
    }
}

impl Form {
    /// The same form with other text in some fields. A name that is given twice is sent twice.
    pub(crate) fn with(&self, typed: &[(&str, &str)]) -> Self {
        let mut form = self.clone();
        form.fields.retain(|field| typed.iter().all(|it| it.0 != field.0));
        form.fields.extend(typed.iter().map(|&(name, text)| (name.into(), text.into())));
        form
    }

    pub(crate) fn without(mut self, name: &str) -> Self {
        self.fields.retain(|field| field.0 != name);
        self
    }

    #[track_caller]
    pub(crate) fn value(&self, name: &str) -> &str {
        &self.fields.iter().find(|field| field.0 == name).unwrap_or_else(|| panic!("{self:?}")).1
    }
}
