//! A wizard's answers so far, and their encoding in a token.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::steps::{Step, StepName};
use crate::limits::Limits;
use crate::submission::Submission;
use crate::upload::Upload;
use crate::wire;

/// What was submitted at each step, as it was typed.
#[derive(Default)]
pub(super) struct Answers(pub(super) BTreeMap<StepName, Submission>);

/// The payload of a token, in postcard. The variant is its version: add one, and change none.
#[derive(Serialize, Deserialize)]
enum Payload<'a> {
    V1 {
        index: usize,
        name: StepName,
        #[serde(borrow)]
        answers: Vec<AnswerV1<'a>>,
    },
}

#[derive(Serialize, Deserialize)]
struct AnswerV1<'a> {
    name: StepName,
    #[serde(borrow)]
    fields: Vec<(&'a str, &'a str)>,
    /// The name of the field, then the file's name, media type and bytes.
    uploads: Vec<(&'a str, &'a str, &'a str, &'a [u8])>,
}

impl Answers {
    /// The payload for a page that shows one step. That step's answer is in the page already.
    pub(super) fn encode(&self, shown: &Step) -> Vec<u8> {
        let others = self.0.iter().filter(|(name, _)| **name != shown.name);
        let answers = others.map(|(name, sent)| AnswerV1 {
            name: name.clone(),
            fields: sent.iter().filter(|(field, _)| !wire::belongs_to_form(field)).collect(),
            uploads: (sent.all_uploads())
                .map(|(field, file)| {
                    (field, file.file_name(), file.content_type(), &file.bytes()[..])
                })
                .collect(),
        });
        let payload = Payload::V1 {
            index: shown.index,
            name: shown.name.clone(),
            answers: answers.collect(),
        };
        postcard::to_allocvec(&payload).expect("strings and bytes can always be written to a Vec")
    }

    pub(super) fn decode(payload: &[u8], limits: Limits) -> Option<(Step, Self)> {
        let Payload::V1 { index, name, answers } = postcard::from_bytes(payload).ok()?;
        let answers = answers.into_iter().map(|answer| {
            let mut sent = Submission::new(limits);
            for (field, value) in answer.fields {
                sent.push(field, value).ok()?;
            }
            for (field, file_name, content_type, bytes) in answer.uploads {
                sent.push_upload(field, Upload::new(file_name, content_type, bytes.to_vec()))
                    .ok()?;
            }
            Some((answer.name, sent))
        });
        Some((Step { index, name }, Self(answers.collect::<Option<_>>()?)))
    }

    /// About how many bytes they would take in a payload.
    pub(super) fn size(&self) -> usize {
        let size = |sent: &Submission| {
            let fields = sent.iter().filter(|(field, _)| !wire::belongs_to_form(field));
            let text: usize = fields.map(|(field, value)| field.len() + value.len() + 2).sum();
            let file_size = |file: &Upload| {
                file.file_name().len() + file.content_type().len() + file.bytes().len()
            };
            text + sent
                .all_uploads()
                .map(|(field, file)| field.len() + file_size(file) + 4)
                .sum::<usize>()
        };
        self.0.values().map(size).sum()
    }
}
