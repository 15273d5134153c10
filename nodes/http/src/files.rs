//! Static files.

use std::path::Path;

use axum::body::Body;
use axum::extract::Request;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use axum::http::{HeaderValue, StatusCode};
use axum::response::Response;
use kripke_lang::Diagnostic;
use percent_encoding::percent_decode_str;
use tower_http::services::ServeDir;

/// A folder that is served under a path.
#[derive(Debug)]
pub(crate) struct Folder {
    /// It does not end in `/`.
    pub path: String,
    files: ServeDir,
    /// Endings, with their dots, whose media types are not left to be guessed.
    media_types: Vec<(String, HeaderValue)>,
}

impl Folder {
    pub(crate) fn new(
        path: &str,
        folder: &Path,
        media_types: Vec<(String, String)>,
    ) -> Result<Self, String> {
        if !Path::new(".").join(folder).is_dir() {
            let error =
                Diagnostic::new(format!("there is no folder `{}` to serve", folder.display()));
            return Err(error
                .hint("`addStaticRoute` names its folder from where the program is")
                .to_string());
        }
        let header = |(ending, media_type): (String, String)| {
            let invalid =
                |_| Diagnostic::new(format!("{media_type:?} is not a media type")).to_string();
            Ok((
                format!(".{}", ending.trim_start_matches('.')),
                HeaderValue::from_str(&media_type).map_err(invalid)?,
            ))
        };
        Ok(Self {
            path: path.trim_end_matches('/').into(),
            files: ServeDir::new(Path::new(".").join(folder))
                .append_index_html_on_directories(false),
            media_types: media_types.into_iter().map(header).collect::<Result<_, String>>()?,
        })
    }

    /// The file that a request is for, if this folder has it. Hidden files, where secrets are kept,
    /// are never served, and nor are programs unless their ending was given a media type.
    pub(crate) async fn serve(&self, request: &axum::http::request::Parts) -> Option<Response> {
        let inside =
            request.uri.path().strip_prefix(&self.path).filter(|rest| rest.starts_with('/'))?;
        let name = percent_decode_str(inside).decode_utf8_lossy();
        let media_type = self.media_types.iter().find(|it| name.ends_with(&it.0));
        let is_program = name.trim_end_matches('/').to_lowercase().ends_with(".kr");
        if name.contains("/.") || is_program && media_type.is_none() {
            return None;
        }
        let mut inner_request = Request::from_parts(request.clone(), Body::empty());
        *inner_request.uri_mut() = inside.parse().ok()?;
        let mut response = self.files.clone().try_call(inner_request).await.ok()?.map(Body::new);
        if let Some((_, media_type)) = media_type {
            response.headers_mut().insert(CONTENT_TYPE, media_type.clone());
        }
        // A browser would otherwise guess how long the file stays fresh, and miss an edit.
        response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("no-cache"));
        response.headers_mut().insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
        (!matches!(response.status(), StatusCode::NOT_FOUND | StatusCode::METHOD_NOT_ALLOWED))
            .then_some(response)
    }
}
