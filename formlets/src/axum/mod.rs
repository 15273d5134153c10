//! Forms on axum: one extractor, [`Visit`].

mod body;
mod csrf;
mod disposition;
#[cfg(feature = "wizard")]
mod wizard;

use std::fmt;

use axum::body::Body;
use axum::extract::{FromRequest, Request};
use axum::http::StatusCode;
use axum::http::header::{CACHE_CONTROL, LOCATION, SET_COOKIE, VARY};
use axum::http::request::Parts;
use axum::response::{AppendHeaders, Html, IntoResponse, Response};
use body::Received;
use csrf::{Csrf, RequestOrigin};
pub use csrf::{is_cross_site, is_https};
use maud::{Markup, PreEscaped};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use crate::draft::Draft;
use crate::edit_form::EditForm;
use crate::editable::Editable;
use crate::error::Error;
use crate::form::Form;
use crate::limits::{Limits, Refusal};
use crate::markup::write_hidden;
use crate::submission::Submission;
use crate::view::Method;
use crate::wire;

/// One request to a page that has forms. Route both `GET` and `POST` to the same handler.
///
/// ```
/// use std::sync::LazyLock;
///
/// use axum::{Router, response::Response, routing::get};
/// use formlets::{axum::Visit, prelude::*};
/// use maud::html;
///
/// static JOIN: LazyLock<Form<String>> =
///     LazyLock::new(|| Form::post("join", email("Email")).submit("Join"));
///
/// async fn join(mut visit: Visit) -> Response {
///     match visit.collect(&JOIN).await {
///         Ok(_address) => visit.redirect("/welcome"),
///         Err(form) => visit.respond(html! { h1 { "Join us" } (form) }),
///     }
/// }
///
/// let app: Router = Router::new().route("/", get(join).post(join));
/// ```
///
/// | The request | Status |
/// | --- | --- |
/// | is a first visit, presses a list's button, or moves through a wizard | 200 |
/// | is collected, and you [`redirect`](Self::redirect) | 303 |
/// | has a bad answer | 422 |
/// | comes from a page that is out of date | 409 |
/// | comes from another site, or has a bad token | 403 |
/// | is past one of the [`Limits`] | 413 |
/// | is damaged or is for no form of this page; has another media type | 400; 415 |
///
/// To change the limits, add `.layer(Extension(limits))` to the router or to one route. axum's
/// `DefaultBodyLimit` does not apply.
///
/// A posted form carries a CSRF token that matches a cookie, so there is no secret to set up.
/// A proxy should pass on `Host`, and set `X-Forwarded-Proto` so that the cookie is `Secure`.
pub struct Visit {
    query: Received,
    /// `None` for a method that has no body, such as `GET`.
    body: Option<Received>,
    origin: RequestOrigin,
    csrf: Csrf,
    /// Whether the response holds a token, and so needs the cookie and must not be shared.
    has_token: bool,
    /// The worst status of what was collected, or `None` while no form has claimed the request.
    status: Option<u16>,
    /// The wizard that this request finished, in case its answers are rejected.
    #[cfg(feature = "wizard")]
    finished_wizard: Option<Box<wizard::Finished>>,
}

/// A submission after the limits and the CSRF check.
enum Checked<'a> {
    Accepted(&'a Submission),
    /// It was refused. Whatever is safe to show again comes with the reason.
    Refused(Refusal, Option<&'a Submission>),
}

impl<S: Send + Sync> FromRequest<S> for Visit {
    /// This is only for an error of the server's. An error in the request is shown in the form.
    type Rejection = (StatusCode, &'static str);

    async fn from_request(request: Request, _: &S) -> Result<Self, Self::Rejection> {
        let (request, body) = request.into_parts();
        let limits = request.extensions.get::<Limits>().copied().unwrap_or_default();
        let no_randomness = (StatusCode::INTERNAL_SERVER_ERROR, "No randomness for a CSRF token.");
        let csrf = Csrf::of(&request).map_err(|_| no_randomness)?;
        let query = Received::query(request.uri.query().unwrap_or_default(), limits);
        let body = match request.method.is_safe() {
            true => None,
            false => Some(Received::body(&request.headers, body, limits).await),
        };
        Ok(Self {
            query,
            body,
            origin: RequestOrigin::of(&request),
            csrf,
            has_token: false,
            status: None,
            #[cfg(feature = "wizard")]
            finished_wizard: None,
        })
    }
}

impl Visit {
    /// Collects `form`, if it was the one submitted. Call it for each form of the page.
    ///
    /// # Errors
    /// The [`Draft`] to put in the page that you [`respond`](Self::respond) with.
    pub async fn collect<T>(&mut self, form: &Form<T>) -> Result<T, Draft> {
        let collector = form.collector();
        let result = match self.submission_for(form) {
            None => return Err(self.blank(form)),
            Some(Checked::Accepted(sent)) => collector.collect_async(sent).await,
            Some(Checked::Refused(refusal, None)) => Err(collector.blank().refused(refusal)),
            Some(Checked::Refused(refusal, Some(sent))) => {
                Err(collector.unchecked(sent).refused(refusal))
            }
        };
        self.record_status(&result);
        result.map_err(|draft| self.with_token(form, draft))
    }

    /// Like [`collect`](Self::collect), for the edit page of `value`.
    ///
    /// # Errors
    /// The [`Draft`] to show: prefilled with `value`, or with what was submitted.
    pub fn edit<'a, T: Editable, U>(
        &'a mut self,
        form: &'a EditForm<T, U>,
        value: &T,
    ) -> impl Future<Output = Result<U, Draft>> + use<'a, T, U> {
        // Done with `value` before the future starts, so that `T` need not be `Sync`.
        let submitted = match self.submission_for(&form.kept) {
            Some(_) => Ok(form.form(value)),
            None => Err(self.with_token(&form.kept, form.draft(value))),
        };
        async move { self.collect(&submitted?).await }
    }

    /// The form as it first appears, with its token, whatever was submitted.
    pub fn blank<T>(&mut self, form: &Form<T>) -> Draft {
        self.with_token(form, form.blank())
    }

    /// The form with what was submitted in it and no errors, as for a search above its results.
    pub fn filled<T>(&mut self, form: &Form<T>) -> Draft {
        let draft = match self.submission_for(form) {
            Some(Checked::Accepted(sent)) => form.collector().unchecked(sent),
            _ => form.blank(),
        };
        self.with_token(form, draft)
    }

    /// Rejects a form that was collected, as [`Form::reject`] does.
    ///
    /// After a wizard has finished, `form` may be any of its steps. That step is shown with its
    /// answer, and the answers to the other steps are kept.
    pub fn reject<T>(&mut self, form: &Form<T>, error: impl Into<Error>) -> Draft {
        let error = error.into();
        #[cfg(feature = "wizard")]
        if let Some(draft) = self.reject_step(form, &error) {
            return draft;
        }
        let draft = match self.submission_for(form) {
            Some(Checked::Accepted(sent)) => form.reject(sent, error),
            _ => form.reject(&Submission::default(), error),
        };
        self.status = self.status.max(Some(draft.status()));
        self.with_token(form, draft)
    }

    /// What was posted, once it has passed the limits and the CSRF check, or `None` if nothing
    /// was. Use it to read [hidden fields](Draft::hidden), or a form that you wrote by hand.
    ///
    /// # Errors
    /// Why it was refused. A page that you then [`respond`](Self::respond) with has that status.
    pub fn posted(&mut self) -> Result<Option<&Submission>, Refusal> {
        let Some(body) = &self.body else { return Ok(None) };
        let refusal = match self.check_request(body, true) {
            Checked::Accepted(_) => None,
            Checked::Refused(refusal, _) => Some(refusal),
        };
        self.status = self.status.max(Some(refusal.map_or(200, Refusal::status)));
        refusal.map_or(Ok(Some(&body.sent)), Err)
    }

    /// The hidden field with the CSRF token, for a form that you wrote by hand.
    pub fn csrf_field(&mut self) -> Markup {
        let mut field = String::new();
        write_hidden(wire::CSRF, &self.token(), &mut field);
        PreEscaped(field)
    }

    /// Answers with a page, with the status of the forms in it and the cookie that they need.
    pub fn respond(self, page: Markup) -> Response {
        let status = match (&self.body, self.status) {
            (_, Some(status)) => status,
            (None, None) => 200,
            (Some(unclaimed), None) => match self.check_request(unclaimed, true) {
                Checked::Accepted(_) => 400,
                Checked::Refused(refusal, _) => refusal.status(),
            },
        };
        let status = StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let private =
            self.has_token.then_some([(CACHE_CONTROL, "private, no-cache"), (VARY, "Cookie")]);
        let cookie =
            self.csrf.cookie().filter(|_| self.has_token).map(|cookie| (SET_COOKIE, cookie));
        (status, private, AppendHeaders(cookie), Html(page.0)).into_response()
    }

    /// Answers with 303 See Other, so that reloading the next page posts nothing again.
    ///
    /// Whatever cannot be in a URL is percent-encoded, so no text can add a header. A user's text
    /// still needs encoding as a query value, and should never choose the host.
    pub fn redirect(self, location: &str) -> Response {
        see_other(location)
    }

    /// The submission of `form` in this request, or `None` if it was not submitted.
    fn submission_for<T>(&self, form: &Form<T>) -> Option<Checked<'_>> {
        let received = match form.tag.method {
            Method::Get => &self.query,
            Method::Post => self.body.as_ref()?,
        };
        form.owns(&received.sent).then(|| self.check_request(received, form.guarded))
    }

    fn check_request<'a>(&self, received: &'a Received, guarded: bool) -> Checked<'a> {
        let has_token =
            || received.sent.get(wire::CSRF).is_some_and(|token| self.csrf.accepts(token));
        let forgery = match self.origin {
            _ if !guarded => None,
            RequestOrigin::CrossOrigin => Some(Refusal::CrossSite),
            RequestOrigin::SameOrigin | RequestOrigin::Opaque | RequestOrigin::Unknown => {
                (!has_token()).then_some(Refusal::BadToken)
            }
        };
        // Forged text is not drawn again: with a valid token beside it, one click would submit it.
        let is_users_own = forgery.is_none() || self.origin == RequestOrigin::SameOrigin;
        match received.refusal.or(forgery) {
            None => Checked::Accepted(&received.sent),
            Some(refusal) => Checked::Refused(refusal, is_users_own.then_some(&received.sent)),
        }
    }

    fn record_status<T>(&mut self, result: &Result<T, Draft>) {
        self.status = self.status.max(Some(result.as_ref().map_or_else(Draft::status, |_| 200)));
    }

    fn with_token<T>(&mut self, form: &Form<T>, draft: Draft) -> Draft {
        if form.guarded { draft.hidden(wire::CSRF, &self.token()) } else { draft }
    }

    fn token(&mut self) -> String {
        self.has_token = true;
        self.csrf.token()
    }
}

/// What was posted, with no check of where it came from. Make your own, as with [`is_cross_site`].
///
/// # Errors
/// It is past the limits, or is not a form.
pub async fn read_unguarded(request: &Parts, body: Body) -> Result<Submission, Refusal> {
    let limits = request.extensions.get::<Limits>().copied().unwrap_or_default();
    let Received { sent, refusal } = Received::body(&request.headers, body, limits).await;
    refusal.map_or(Ok(sent), Err)
}

/// [`Visit::redirect`], for a handler that has no visit.
pub fn see_other(location: &str) -> Response {
    const NOT_IN_URLS: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'\\');
    let location = utf8_percent_encode(location, NOT_IN_URLS).to_string();
    (StatusCode::SEE_OTHER, [(LOCATION, location)]).into_response()
}

impl fmt::Debug for Visit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Visit").field("status", &self.status).finish_non_exhaustive()
    }
}
