//! Starts one of the command's web servers, and visits it with no browser.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use axum::body::{Body, to_bytes};
use axum::http::Request;
use axum::http::header::{CONTENT_TYPE, COOKIE, LOCATION, SET_COOKIE};
use hyper_util::client::legacy::Client;
use hyper_util::rt::TokioExecutor;
use scraper::{ElementRef, Html, Selector};

use crate::support::Folder;

pub(crate) struct Server {
    process: Child,
    /// It ends in `/`.
    pub url: String,
    pub folder: Folder,
}

/// A response, once any redirect has been followed.
pub(crate) struct Page {
    pub status: u16,
    url: String,
    cookies: String,
    html: Html,
}

impl Server {
    pub(crate) fn start(folder: Folder, command: &str) -> Self {
        let mut command = folder.command(&format!("{command} --port 0"));
        let process = command.stderr(Stdio::piped()).spawn().unwrap();
        let mut server = Self { process, url: String::new(), folder };
        let remarks = BufReader::new(server.process.stderr.take().unwrap());
        let mut lines = remarks.lines().map_while(Result::ok).inspect(|line| eprintln!("{line}"));
        let url = |line: String| Some(line.strip_prefix("serving ")?.split_once(" at ")?.1.into());
        server.url = lines.find_map(url).expect("the server names its address");
        std::thread::spawn(move || lines.for_each(drop));
        server
    }

    pub(crate) fn demo() -> Self {
        Self::start(Folder::with_program(""), "demo")
    }

    pub(crate) async fn get(&self, path: &str) -> Page {
        fetch(format!("{}{path}", self.url), String::new(), None).await
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

async fn fetch(url: String, mut cookies: String, form: Option<String>) -> Page {
    let request = if form.is_some() { Request::post(&url) } else { Request::get(&url) };
    let request =
        request.header(CONTENT_TYPE, "application/x-www-form-urlencoded").header(COOKIE, &cookies);
    let client = Client::builder(TokioExecutor::new()).build_http();
    let response = client.request(request.body(form.unwrap_or_default()).unwrap()).await.unwrap();
    let (head, body) = response.into_parts();
    for cookie in head.headers.get_all(SET_COOKIE) {
        cookies = format!("{}; {cookies}", cookie.to_str().unwrap().split(';').next().unwrap());
    }
    if let Some(query) = head.headers.get(LOCATION) {
        let url = format!("{}{}", url.split('?').next().unwrap(), query.to_str().unwrap());
        return Box::pin(fetch(url, cookies, None)).await;
    }
    let body = to_bytes(Body::new(body), usize::MAX).await.unwrap();
    let html = Html::parse_document(str::from_utf8(&body).unwrap());
    Page { status: head.status.as_u16(), url, cookies, html }
}

impl Page {
    fn select(&self, selector: &str) -> Vec<ElementRef<'_>> {
        self.html.select(&Selector::parse(selector).unwrap()).collect()
    }

    pub(crate) fn texts(&self, selector: &str) -> Vec<String> {
        let text = |it: &ElementRef<'_>| it.text().collect::<String>().trim().to_owned();
        self.select(selector).iter().map(text).collect()
    }

    /// Posts the page's form as it stands, but for the fields with these labels.
    pub(crate) async fn submit(&self, answers: &[(&str, &str)]) -> Self {
        let mut form = form_urlencoded::Serializer::new(String::new());
        let inputs = "input:not([type=checkbox], [type=radio]), input[checked], textarea, select";
        for field in self.select(inputs) {
            let chosen = field.child_elements().find(|option| option.attr("selected").is_some());
            let value = chosen.unwrap_or(field).attr("value");
            let value = value.map_or_else(|| field.text().collect(), str::to_owned);
            form.extend_pairs(field.attr("name").map(|name| (name, value)));
        }
        // Of two values with one name, the last counts.
        for (label, answer) in answers {
            let labels = self.select("label");
            let found = labels.iter().find(|it| it.text().next() == Some(label)).expect(label);
            let field = self.select(&format!("[id='{}']", found.attr("for").unwrap()))[0];
            form.append_pair(field.attr("name").unwrap(), answer);
        }
        fetch(self.url.clone(), self.cookies.clone(), Some(form.finish())).await
    }
}
