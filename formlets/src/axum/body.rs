//! Reading a request's fields, within limits.

use axum::body::Body;
use axum::http::HeaderMap;
use axum::http::header::CONTENT_TYPE;
use futures_util::StreamExt;
use multer::{Constraints, Multipart, SizeLimit};

use super::disposition::Disposition;
use crate::limits::{Limits, Refusal};
use crate::submission::Submission;
use crate::upload::Upload;

/// Percent-encoding makes a byte at most this many.
const ENCODING_GROWTH: usize = 3;
/// Room for the boundary and headers of one part, or for `&` and `=`.
const PART_OVERHEAD: usize = 256;
/// Past the limit on uploads, this many times as much is read and dropped. That reaches the text
/// fields after the file, and lets the browser finish sending so that it shows the answer.
const UPLOAD_DRAIN_FACTOR: usize = 4;

/// As much of a submission as could be read, and what stopped the rest.
pub(super) struct Received {
    pub(super) sent: Submission,
    pub(super) refusal: Option<Refusal>,
}

impl Received {
    pub(super) fn query(query: &str, limits: Limits) -> Self {
        let mut sent = Submission::new(limits);
        let refusal = sent.push_urlencoded(query.as_bytes()).err();
        Self { sent, refusal }
    }

    pub(super) async fn body(headers: &HeaderMap, body: Body, limits: Limits) -> Self {
        let mut received = Self { sent: Submission::new(limits), refusal: None };
        let content_type =
            headers.get(CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
        let media_type = content_type.split(';').next().unwrap_or_default().trim();
        let outcome = if media_type.eq_ignore_ascii_case("application/x-www-form-urlencoded") {
            received.urlencoded(body).await
        } else if media_type.eq_ignore_ascii_case("multipart/form-data") {
            // Its state is large, and would otherwise be part of every request's future.
            Box::pin(received.multipart(content_type, body)).await
        } else {
            Err(Refusal::MediaType)
        };
        received.refusal = received.refusal.or(outcome.err());
        received
    }

    async fn urlencoded(&mut self, body: Body) -> Result<(), Refusal> {
        let limits = self.sent.limits();
        let max = limits
            .text_bytes
            .saturating_mul(ENCODING_GROWTH)
            .saturating_add(limits.fields.saturating_mul(2));
        let (mut stream, mut encoded) = (body.into_data_stream(), Vec::new());
        while let Some(chunk) = stream.next().await {
            encoded.extend_from_slice(&chunk.map_err(|_| Refusal::Malformed)?);
            if encoded.len() > max {
                // Keep the whole fields that came first, to show them again.
                let whole = encoded[..max].iter().rposition(|byte| *byte == b'&').unwrap_or(0);
                self.sent.push_urlencoded(&encoded[..whole])?;
                return Err(Refusal::TextLimit(limits.text_bytes));
            }
        }
        self.sent.push_urlencoded(&encoded)
    }

    async fn multipart(&mut self, content_type: &str, body: Body) -> Result<(), Refusal> {
        let limits = self.sent.limits();
        let too_many_bytes = Refusal::UploadLimit(limits.upload_bytes);
        let refuse = |error| match error {
            multer::Error::StreamSizeExceeded { .. } => too_many_bytes,
            _ => Refusal::Malformed,
        };
        let max = (limits.upload_bytes.saturating_mul(UPLOAD_DRAIN_FACTOR))
            .saturating_add(limits.text_bytes)
            .saturating_add(limits.fields.saturating_mul(PART_OVERHEAD));
        let constraints = Constraints::new().size_limit(SizeLimit::new().whole_stream(max as u64));
        let boundary = multer::parse_boundary(content_type).map_err(refuse)?;
        let mut parts = Multipart::with_constraints(body.into_data_stream(), boundary, constraints);

        while let Some(mut part) = parts.next_field().await.map_err(refuse)? {
            let Disposition { name, file_name } = Disposition::of(part.headers());
            let is_file = file_name.is_some();
            let room = if is_file { self.sent.upload_room() } else { limits.text_bytes };
            let mut bytes = Vec::new();
            while let Some(chunk) = part.chunk().await.map_err(refuse)? {
                if chunk.len() <= room - bytes.len() && !(is_file && self.refusal.is_some()) {
                    bytes.extend_from_slice(&chunk);
                } else if is_file {
                    self.refusal = Some(too_many_bytes);
                } else {
                    return Err(Refusal::TextLimit(limits.text_bytes));
                }
            }

            match file_name {
                None => self.sent.push(&name, &String::from_utf8_lossy(&bytes))?,
                // A file past the limit is dropped, but still counts towards the limit on fields.
                Some(_) if self.refusal.is_some() => {
                    self.sent.push_upload(&name, Upload::new("", "", ""))?
                }
                Some(file_name) => {
                    let media_type =
                        part.content_type().map_or("application/octet-stream", AsRef::as_ref);
                    self.sent.push_upload(&name, Upload::new(&file_name, media_type, bytes))?;
                }
            }
        }
        Ok(())
    }
}
